"""Newton's method for a tile of scenarios: first the core, then the pressures in the trees."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from gasjax.kernels.arrays import add_at, sum_rows, take
from gasjax.kernels.circuit import Inputs, Kind
from gasjax.kernels.equations import (
    core_residual,
    nominal_resistance,
    tree_residual,
)
from gasjax.kernels.linear import Clusters, CoreSystem, imbalance, solve_trees
from gasjax.kernels.residuals import Linearisation, Rows, linearise
from gasjax.kernels.switching import Service
from gasjax.kernels.topology import Topology

MAX_ITERATIONS = 100
_PRESSURE_TOLERANCE = 1e-11  # relative, on an arc's residual
_FLOW_TOLERANCE = 1e-9  # relative, on how far a flow is from what its law asks
_BALANCE_TOLERANCE = 1e-9  # kg/s
_ROUNDING = 2e-15
_LARGEST_FLOW_STEP = 1e4  # kg/s
_UNDAMPED_ITERATIONS = 16
_COLD_FIXED_LOSS = 20  # With this, about 1 kg/s makes the whole loss.


class Iterate(NamedTuple):
    squared_pressure: Clusters
    flow: Rows
    linear: Linearisation
    surplus: Clusters
    unsettled: Bool[Array, " tile"]  # false for NaN, so that a hopeless scenario stops
    iterations: Int[Array, " tile"]

    @property
    def converged(self) -> Bool[Array, " tile"]:
        return ~self.unsettled & jnp.isfinite(self.linear.residual).all(0)


def solve_core(
    topology: Topology, inputs: Inputs, service: Service, supply: Clusters, tree_flow: Rows
) -> Iterate:
    """`tree_flow` is what the tree arcs carry while the chords carry nothing."""
    circuit, tile = topology.circuit, supply.shape[1]
    base_flow = take(tree_flow, topology.members)
    residual = core_residual(topology, inputs, base_flow)
    nominal = nominal_resistance(circuit)
    own = nominal[topology.core_arcs, None]
    members = nominal[topology.tree_arcs[topology.members], None]
    series = own.copy()
    np.add.at(series, topology.member_chord, members)
    balance_tolerance = _BALANCE_TOLERANCE + 10 * _ROUNDING * sum_rows(jnp.abs(supply))

    def evaluate(squared: Clusters, flow: Rows, iterations: Array) -> Iterate:
        tail, head = take(squared, topology.core_tail), take(squared, topology.core_head)
        linear = linearise(residual, tail, head, flow)
        size, surplus = jnp.abs(linear.residual), imbalance(topology, supply, flow)
        level = jnp.maximum(jnp.abs(tail), jnp.abs(head))
        by_flow = _FLOW_TOLERANCE * (jnp.abs(flow) + 0.1) * linear.resistance
        allowed = jnp.minimum(_PRESSURE_TOLERANCE * level, by_flow) + _ROUNDING * (level + 1)
        unsettled = (service.core_arcs & (size > allowed)).any(0)
        unsettled |= (jnp.abs(surplus[:-1]) > balance_tolerance).any(0)
        # Near zero flow a pipe has no resistance to a step; the secant's keeps the step in bounds.
        least = jnp.maximum(jnp.sqrt(series * size) / 2, size * (1 / _LARGEST_FLOW_STEP))
        guarded = Linearisation(
            linear.residual,
            jnp.maximum(linear.at_tail, 0),
            jnp.maximum(linear.at_head, 0),
            jnp.maximum(linear.resistance, jnp.maximum(least, least_resistance(series))),
        )
        return Iterate(squared, flow, guarded, surplus, unsettled, iterations)

    def step(state: Iterate, length: Array) -> Iterate:
        system = CoreSystem(topology, state.linear, service.core_arcs)
        change, flow_change = system.solve(state.linear.residual, state.surplus)
        change = take(change, np.minimum(np.arange(topology.core_count), topology.free_count))
        return evaluate(
            state.squared_pressure + length * change,
            state.flow + length * flow_change,
            state.iterations + (length > 0),
        )

    fixed = jnp.broadcast_to(
        take(inputs["pressure"], topology.fixed_by) ** 2, (len(topology.fixed_by), tile)
    )
    mean = sum_rows(fixed) / len(fixed)
    squared = jnp.concatenate([jnp.broadcast_to(mean, (topology.free_count, tile)), fixed])
    linear = _linear_network(topology, inputs, squared, base_flow, own, members)
    start = Iterate(
        squared,
        jnp.zeros_like(linear.residual),
        linear,
        supply[: topology.free_count + 1],
        jnp.full(tile, len(topology.core_arcs) > 0),
        jnp.zeros(tile, jnp.int32),
    )
    return _iterate(step, start) if len(topology.core_arcs) else start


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
    gain, outlet = jnp.ones_like(tail), tail
    kind, slot = circuit.kind[topology.core_arcs], circuit.slot[topology.core_arcs]
    if len(rows := np.flatnonzero(kind == Kind.RATIO)):
        gain = add_at(
            gain,
            rows,
            jnp.broadcast_to(take(inputs["ratio"], slot[rows]) ** 2 - 1, take(tail, rows).shape),
        )
        outlet = gain * tail
    offset = typical * np.sqrt(members) * topology.member_sign * base_flow
    return Linearisation(
        add_at(outlet - head, topology.member_chord, -offset),
        gain,
        jnp.ones_like(tail),
        jnp.broadcast_to(typical * (series + 1e-6), tail.shape),
    )


def solve_tree_pressures(
    topology: Topology, inputs: Inputs, service: Service, core: Iterate, flow: Rows
) -> Iterate:
    residual = tree_residual(topology, inputs)

    def evaluate(squared: Clusters, iterations: Array) -> Iterate:
        tail, head = take(squared, topology.tree_tail), take(squared, topology.tree_head)
        linear = linearise(residual, tail, head, flow)
        level = jnp.maximum(jnp.abs(tail), jnp.abs(head)) + 1
        off = service.tree_arcs & (jnp.abs(linear.residual) > _PRESSURE_TOLERANCE * level)
        unused = flow[:0]
        return Iterate(
            squared, unused, linear._replace(resistance=unused), unused, off.any(0), iterations
        )

    def step(state: Iterate, length: Array) -> Iterate:
        change = solve_trees(topology, state.linear, service.tree_arcs)
        return evaluate(state.squared_pressure + length * change, state.iterations + (length > 0))

    start = evaluate(take(core.squared_pressure, topology.root), jnp.zeros_like(core.iterations))
    return _iterate(step, start) if len(topology.tree_arcs) else start


def _iterate(step: Callable[[Iterate, Array], Iterate], start: Iterate) -> Iterate:
    """A scenario that is done stands still, so that its result owes nothing to its tile."""

    def unfinished(state: Iterate) -> Bool[Array, " tile"]:
        return state.unsettled & (state.iterations < MAX_ITERATIONS)

    def advance(state: Iterate) -> Iterate:
        # Late steps vary in length without a period, which breaks cycles between regulator states.
        late = state.iterations - _UNDAMPED_ITERATIONS
        length = jnp.where(late > 0, jnp.minimum(1, 0.03 + 2 * (late * 0.618034 % 1) ** 2), 1)
        return step(state, jnp.where(unfinished(state), length, 0))

    return jax.lax.while_loop(lambda state: unfinished(state).any(), advance, start)
