"""Fit the pipes' roughness or efficiency to measured pressures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from gasjax.errors import InputError, unknown
from gasjax.kernels.arrays import Reals
from gasjax.network.network import Network
from gasjax.simulation.inputs import Inputs, lists_inputs
from gasjax.simulation.simulator import Simulator

_PRIOR_SPREAD = {"roughness": 1.5, "efficiency": 0.3}
_IDENTIFIED = 0.1  # of the prior's spread
_RESTARTS, _STEPS = 10, 25


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """`pipes` has the columns `initial`, `fitted`, `uncertainty` and `identifiable`.

    The uncertainty is the standard deviation of the fitted value's logarithm, so 0.05 is about
    5 %. A pipe is identifiable if the data shrink that to a tenth of the prior's.
    """

    network: Network  # with the fitted values
    pipes: pd.DataFrame
    rms_before: float  # bar
    rms_after: float  # bar
    converged: bool

    @property
    def unidentifiable(self) -> tuple[str, ...]:
        """The pipes whose fitted value owes much to the initial one."""
        return tuple(self.pipes.index[~self.pipes["identifiable"]])

    def __repr__(self) -> str:
        return (
            f"<Calibration{'' if self.converged else ', not converged'}: error "
            f"{self.rms_before:.3g} to {self.rms_after:.3g} bar; "
            f"{len(self.unidentifiable)} of {len(self.pipes)} pipes unidentifiable>"
        )


@lists_inputs
def calibrate(
    simulate: Simulator,
    measured: ArrayLike | pd.DataFrame,
    *,
    at: Sequence[str] | None = None,
    parameter: str = "roughness",
    noise: float = 0.05,
    prior_spread: float | None = None,
    **inputs: Unpack[Inputs],
) -> Calibration:
    """The most probable `parameter` of each pipe, given pressures in the scenarios of `inputs`.

    `measured` is (scenarios, nodes in `at`) in bar, with NaN for gaps, or a table from
    `read_measurements`. `noise` is its standard deviation.
    The prior is lognormal around the network's values; `prior_spread` is the standard
    deviation of the logarithm, by default 1.5 for "roughness" and 0.3 for "efficiency".
    """
    if parameter not in _PRIOR_SPREAD:
        raise unknown("parameter", parameter, _PRIOR_SPREAD)
    spread = _PRIOR_SPREAD[parameter] if prior_spread is None else prior_spread
    if not (0 < noise < np.inf and 0 < spread < np.inf):
        raise InputError("noise and prior_spread should be positive")
    network = simulate.network
    given: dict[str, Any] = {name: np.asarray(x) for name, x in inputs.items() if x is not None}
    initial = np.broadcast_to(
        given.pop(parameter, simulate.default(parameter)), len(network.pipe_ids)
    )
    if at is None and isinstance(measured, pd.DataFrame):
        at = [str(id) for id in measured.columns]
    nodes = np.array([network.node_index(id) for id in (network.node_ids if at is None else at)])
    target = np.asarray(measured, dtype=float)
    given[parameter] = initial
    known = _usable(simulate(**given), nodes, target, network)

    def misfit(shift: Array) -> tuple[Array, Array]:
        """Both `shift` and the misfit are in standard deviations."""
        state = simulate(**given | {parameter: initial * jnp.exp(spread * shift)})
        error = jnp.where(known, state.pressure[..., nodes] - np.nan_to_num(target), 0)
        return error.ravel() / noise, state.converged.all()

    shift, covariance, converged = _most_probable(misfit, len(initial))
    fitted = initial * np.exp(spread * shift)
    deviation = np.sqrt(np.diag(covariance))
    values = dict(zip(network.pipe_ids, fitted.tolist(), strict=True))
    changes: dict[str, dict[str, Any]] = {id: {parameter: value} for id, value in values.items()}
    arcs = tuple(replace(arc, **changes.get(arc.id, {})) for arc in network.arcs)
    before, after = (
        noise * float(jnp.linalg.norm(misfit(jnp.asarray(x))[0])) / float(np.sqrt(known.sum()))
        for x in (0 * shift, shift)
    )
    table = {
        "initial": initial,
        "fitted": fitted,
        "uncertainty": spread * deviation,
        "identifiable": deviation < _IDENTIFIED,
    }
    pipes = pd.DataFrame(table, pd.Index(network.pipe_ids, name="pipe"))
    return Calibration(replace(network, arcs=arcs), pipes, before, after, converged)


def _usable(state: Any, nodes: np.ndarray, target: Reals, network: Network) -> np.ndarray:
    """Which measurements there are, after checking that the model has a value for each."""
    modelled = np.asarray(state.pressure)[..., nodes]
    if target.shape != modelled.shape:
        raise InputError(f"measured should have the shape {modelled.shape}, not {target.shape}")
    for scenario in np.argwhere(~np.asarray(state.converged)):
        where = tuple(scenario.tolist())
        raise InputError(f"scenario {where} with the initial values is {state[where].diagnose()}")
    known: np.ndarray = ~np.isnan(target)
    if not known.any():
        raise InputError("measured holds no value")
    for *_, node in np.argwhere(known & ~((target > 0) & np.isfinite(target + modelled))):
        id = network.node_ids[nodes[node]]
        raise InputError(f"node {id!r} is cut off, or its measurement is no absolute pressure")
    return known


def _most_probable(
    misfit: Callable[[Array], tuple[Array, Array]], size: int
) -> tuple[Reals, Reals, bool]:
    """Minimise |misfit(x)|² + |x|²; also the covariance there, and whether it is a minimum.

    The data fix some directions a million times better than others. L-BFGS therefore works in
    coordinates that the Gauss-Newton matrix makes round, renewed at each restart.
    """

    @jax.jit
    def curvature(x: Array) -> tuple[Array, Array]:
        (error, _), derivative = jax.linearize(misfit, x)
        jacobian = jax.lax.map(lambda direction: derivative(direction)[0], jnp.eye(size))
        return jacobian @ jacobian.T + jnp.eye(size), jacobian @ error + x

    @jax.jit
    def loss_and_gradient(x: Array) -> tuple[Array, Array]:
        def loss(x: Array) -> Array:
            error, physical = misfit(x)
            return jnp.where(physical, (error @ error + x @ x) / 2, jnp.inf)

        value, gradient = jax.value_and_grad(loss)(x)
        return value, gradient

    direction_of = jax.jit(optax.scale_by_lbfgs(scale_init_precond=False).update)
    x = np.zeros(size)
    for _ in range(_RESTARTS):
        hessian, gradient = map(np.asarray, curvature(x))
        basis = np.linalg.inv(np.linalg.cholesky(hessian)).T
        if converged := bool(np.linalg.norm(basis.T @ gradient) < 1e-2):
            break
        y, memory = np.zeros(size), optax.scale_by_lbfgs().init(jnp.zeros(size))
        value, gradient = loss_and_gradient(x)
        for _ in range(_STEPS):
            direction, memory = direction_of(basis.T @ gradient, memory, y)
            # No step goes further than one standard deviation of the prior.
            longest = 1 / max(1.0, float(np.abs(basis @ direction).max()))
            for length in longest * 0.5 ** np.arange(12):
                trial, trial_gradient = loss_and_gradient(x - length * basis @ direction)
                if trial < value:
                    break
            else:
                break
            x, y = x - length * basis @ direction, y - length * direction
            value, gradient = trial, trial_gradient
    return np.asarray(x), basis @ basis.T, converged
