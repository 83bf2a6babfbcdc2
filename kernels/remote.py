"""Machines that hold the pressure at a node further downstream.

Such an equation is not local to its arc, so it has no place in the elimination. Each of these
machines holds its outlet instead, and an outer Newton iteration finds the right outlet pressures.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from gasjax.kernels.circuit import Circuit, Inputs, Kind, Solution, Status

Squares = Float[Array, "*batch remote"]  # bar²

_MOST_STEPS = 40
_TOLERANCE = 1e-10  # relative


def solve_with_remote_pressures(
    solve: Callable[[Inputs], Solution], circuit: Circuit, inputs: Inputs
) -> Solution:
    leading = jnp.broadcast_shapes(*(value.shape[:-1] for value in inputs.values()))
    wanted = jnp.asarray(inputs.get("remote_pressure", circuit.defaults["remote_pressure"])) ** 2
    outlets = circuit.head[circuit.kind == Kind.REMOTE]

    def at(held: Squares) -> Solution:
        return solve({**inputs, "remote_outlet": jnp.sqrt(held)})

    def shortfall(solution: Solution) -> Squares:
        # No machine can serve a node that is cut off.
        reached = solution.pressure[..., circuit.remote_nodes]
        return jnp.where(jnp.isnan(reached), 0, wanted - jnp.nan_to_num(reached) ** 2)

    def settled(held: Squares, solution: Solution) -> Array:
        """Each machine has its node right, or is wide open, shut or idle and can do no more."""
        short, unused = shortfall(solution), held - solution.pressure[..., outlets] ** 2
        is_spent = (jnp.abs(unused) > 1e3 * _TOLERANCE * held) & (unused * short > 0)
        return (is_spent | ~(jnp.abs(short) > _TOLERANCE * wanted)).all(-1)

    def step(state: tuple[Squares, Array, Any]) -> tuple[Squares, Array, Any]:
        held, _, count = state
        short, slopes, solution = jax.linearize(
            lambda held: (shortfall(solution := at(held)), solution), held, has_aux=True
        )
        outlet = jnp.nan_to_num(solution.pressure[..., outlets]) ** 2
        better = jnp.where(outlet > 0, outlet, held) - _solve_linear(slopes, short)
        done = settled(held, solution) | (solution.status == Status.INVALID_INPUT.value)
        return jnp.where(done[..., None], held, jnp.maximum(better, held / 4)), done, count + 1

    def iterate(_: Any, start: Squares) -> Squares:
        first = start, jnp.zeros(leading, bool), 0
        held: Squares = jax.lax.while_loop(
            lambda state: ~state[1].all() & (state[2] < _MOST_STEPS), step, first
        )[0]
        return held

    start = jnp.broadcast_to(wanted, (*leading, len(outlets)))
    held = jax.lax.custom_root(lambda held: shortfall(at(held)), start, iterate, _solve_linear)
    solution = at(held)
    is_known = settled(held, solution) | (solution.status == Status.INVALID_INPUT.value)
    unknown = jnp.int8(Status.NOT_CONVERGED.value)
    return solution._replace(status=jnp.where(is_known, solution.status, unknown))


def _solve_linear(slopes: Callable[[Squares], Squares], values: Squares) -> Squares:
    """Where a machine has no effect, its node is taken to follow its outlet one to one."""
    unit = jnp.eye(values.shape[-1])
    changes = jnp.stack([jnp.broadcast_to(one, values.shape) for one in unit])
    matrix = jax.vmap(slopes, out_axes=-1)(changes)
    acts = jnp.abs(jnp.diagonal(matrix, axis1=-2, axis2=-1)) > 1e-9
    matrix = jnp.where(acts[..., None] & acts[..., None, :], matrix, -unit)
    solved: Squares = jnp.linalg.solve(matrix, values[..., None])[..., 0]
    return solved
