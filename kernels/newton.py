"""Newton's method on the core of a network, for a tile of scenarios.

The first step solves a linear network. The next ones use the pipes' law with frozen coefficients,
for as long as the flows change much. Only the last few need the law itself.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gasjax.kernels.arrays import add_at, any_row, sum_rows, take
from gasjax.kernels.circuit import Inputs, Kind
from gasjax.kernels.equations import CoreEquations, nominal_resistance
from gasjax.kernels.iteration import PRESSURE_TOLERANCE, Iterate, iterate
from gasjax.kernels.linear import Clusters, CoreSystem, imbalance
from gasjax.kernels.residuals import Linearisation, Rows
from gasjax.kernels.switching import Service
from gasjax.kernels.topology import Topology

_FLOW_TOLERANCE = 1e-9  # relative, on how far a flow is from what its law asks
_BALANCE_TOLERANCE = 1e-9  # kg/s
_ROUNDING = 2e-15
_LARGEST_FLOW_STEP = 1e4  # kg/s
_COLD_FIXED_LOSS = 20  # With this, about 1 kg/s makes the whole loss.
_MOST_ROUGH_STEPS = 10
_ROUGH_CHANGE = 0.002  # of the sum of all flows, in one step
_LEAST_RESISTANCE_IN_32_BITS = 1e-5  # times the squared pressure, or rounding would become flow


class Start(NamedTuple):
    """Of the free clusters and the core arcs. A scenario with NaN in it starts cold."""

    squared_pressure: Clusters
    flow: Rows


def solve_core(
    topology: Topology,
    inputs: Inputs,
    service: Service,
    supply: Clusters,
    base_flow: Rows,
    start: Start | None,
) -> Iterate:
    """`base_flow` is what the members of series carry while their chords carry nothing.

    Given 32-bit arrays, it stops as soon as the flows change little.
    """
    circuit, tile, dtype = topology.circuit, supply.shape[1], supply.dtype
    equations = CoreEquations(topology, inputs, base_flow)
    in_32_bits = dtype == jnp.float32
    pipes = equations.pipes if circuit.laws.drop_depends_on_pressure else None
    frozen = pipes.frozen(pipes.typical_drag()) if pipes and not in_32_bits else None
    nominal = nominal_resistance(circuit)
    own = nominal[topology.core_arcs, None]
    members = nominal[topology.tree_arcs[topology.members], None]
    series = own.copy()
    np.add.at(series, topology.member_chord, members)
    series, floor = series.astype(dtype), least_resistance(series).astype(dtype)
    balance_tolerance = _BALANCE_TOLERANCE + 10 * _ROUNDING * sum_rows(jnp.abs(supply))

    def evaluate(squared: Clusters, flow: Rows, iterations: Array, is_rough: Array) -> Iterate:
        at = take(squared, topology.core_tail), take(squared, topology.core_head), flow
        is_exact = ~is_rough.any()
        of_pipes = (
            jax.lax.cond(is_exact, pipes.linearise, frozen, *at) if pipes and frozen else None
        )
        linear = Linearisation(*(x.astype(dtype) for x in equations.linearise(*at, of_pipes)))

        def is_off() -> Array:
            level = jnp.maximum(jnp.abs(at[0]), jnp.abs(at[1]))
            by_flow = _FLOW_TOLERANCE * (jnp.abs(flow) + 0.1) * linear.resistance
            allowed = jnp.minimum(PRESSURE_TOLERANCE * level, by_flow) + _ROUNDING * (level + 1)
            off = any_row(service.core_arcs & (jnp.abs(linear.residual) > allowed))
            return jax.lax.cond(off.all(), lambda: off, lambda: off | is_unbalanced())  # type: ignore[no-any-return]

        def is_unbalanced() -> Array:
            return any_row(jnp.abs(imbalance(topology, supply, flow)[:-1]) > balance_tolerance)

        if in_32_bits:
            unsettled = is_rough
        else:
            unsettled = (
                jax.lax.cond(is_exact, is_off, lambda: is_rough | True) if frozen else is_off()
            )
        return Iterate(squared, flow, linear, unsettled, iterations, is_rough, is_exact)

    def guarded(state: Iterate) -> Linearisation:
        residual, at_tail, at_head, resistance = state.linear
        # Near zero flow a pipe has no resistance to a step; the secant's keeps the step in bounds.
        size = jnp.abs(residual)
        least = jnp.maximum(jnp.sqrt(series * size) / 2, size * (1 / _LARGEST_FLOW_STEP))
        least = jnp.where(is_cold & (state.iterations == 0), floor, jnp.maximum(least, floor))
        if in_32_bits:
            least = jnp.maximum(least, _LEAST_RESISTANCE_IN_32_BITS * fixed[:1])
        ends = jnp.maximum(at_tail, 0), jnp.maximum(at_head, 0)
        return Linearisation(residual, *ends, jnp.maximum(resistance, least))

    def step(state: Iterate, length: Array) -> Iterate:
        system = CoreSystem(topology, guarded(state), service.core_arcs)
        change, flow_change = system.solve(state.linear.residual, supply, state.flow, once=True)
        change = take(change, np.minimum(np.arange(topology.core_count), topology.free_count))
        flow, iterations = state.flow + length * flow_change, state.iterations + (length > 0)
        is_rough = jnp.zeros(tile, bool)
        if frozen or in_32_bits:
            share = _ROUGH_CHANGE / (30 if in_32_bits else 1)
            changes_much = sum_rows(jnp.abs(flow - state.flow) - share * jnp.abs(flow)) > 0
            is_rough = state.is_rough & changes_much & (iterations < _MOST_ROUGH_STEPS)
        return evaluate(state.squared_pressure + length * change, flow, iterations, is_rough)

    fixed = jnp.broadcast_to(
        take(inputs["pressure"], topology.fixed_by) ** 2, (len(topology.fixed_by), tile)
    )
    free = jnp.broadcast_to(sum_rows(fixed) / len(fixed), (topology.free_count, tile))
    linear = _linear_network(
        topology, inputs, jnp.concatenate([free, fixed]), base_flow, own, members
    )
    flow, is_cold = jnp.zeros(linear.residual.shape, dtype), jnp.ones(tile, bool)
    if start:
        is_cold &= ~jnp.isfinite(sum_rows(start.squared_pressure) + sum_rows(start.flow))
        free = jnp.where(is_cold, free, start.squared_pressure)
        flow = jnp.where(is_cold | ~service.core_arcs, 0, start.flow)
    if pipes or equations.others:
        linear = Linearisation(*(jnp.broadcast_to(x, flow.shape) for x in linear))
    first = Iterate(
        jnp.concatenate([free, fixed]),
        flow,
        Linearisation(*(x.astype(dtype) for x in linear)),
        jnp.full(tile, len(topology.core_arcs) > 0),
        jnp.zeros(tile, jnp.int32),
        is_cold,
        jnp.array(False),
    )
    return iterate(step, first) if len(topology.core_arcs) else first


def least_resistance(nominal: np.ndarray) -> np.ndarray:
    """A floor for the Jacobian at zero flow, under which loops split a change as they would."""
    floor: np.ndarray = np.maximum(1e-7 * np.sqrt(nominal), 1e-12)
    return floor


def _linear_network(
    topology: Topology,
    inputs: Inputs,
    squared: Clusters,
    base_flow: Rows,
    own: np.ndarray,
    members: np.ndarray,
) -> Linearisation:
    """The cold start: pipes with resistances in proportion to √w, and machines without losses."""
    circuit = topology.circuit
    tail, head = take(squared, topology.core_tail), take(squared, topology.core_head)
    typical = 0.1 * jnp.sqrt(squared[0])  # the root of a typical drop
    series = np.sqrt(own)
    np.add.at(series, topology.member_chord, np.sqrt(members))
    # Fixed losses start nearly shut. Shutting one later floods the pipes beside it, for many steps.
    loss = np.where(circuit.kind == Kind.FIXED_LOSS, circuit.fixed_loss, 0)
    series += _COLD_FIXED_LOSS * loss[topology.core_arcs, None]
    one = jnp.ones((1, 1))
    gain, outlet = one, tail
    kind, slot = circuit.kind[topology.core_arcs], circuit.slot[topology.core_arcs]
    if len(rows := np.flatnonzero(kind == Kind.RATIO)):
        gain = add_at(jnp.ones_like(tail), rows, take(inputs["ratio"], slot[rows]) ** 2 - 1)
        outlet = gain * tail
    offset = typical * np.sqrt(members) * topology.member_sign * base_flow
    return Linearisation(
        add_at(outlet - head, topology.member_chord, -offset),
        gain,
        one,
        typical * (series + 1e-6),
    )
