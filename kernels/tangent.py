"""The implicit derivative of one tile's steady state: one solve with the exact Jacobian."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from gasjax.kernels.arrays import opaque, sum_rows, take
from gasjax.kernels.circuit import Inputs, Solution, Status
from gasjax.kernels.equations import CoreEquations, Equations, nominal_resistance
from gasjax.kernels.linear import (
    Clusters,
    CoreSystem,
    gather_supply,
    imbalance,
    solve_trees,
    with_chord_flows,
)
from gasjax.kernels.newton import least_resistance
from gasjax.kernels.residuals import Rows
from gasjax.kernels.switching import Service, in_service
from gasjax.kernels.topology import Topology


def tangent_of_tile(
    topology: Topology, given: Inputs, solution: Solution, changes: Inputs
) -> tuple[Float[Array, "nodes tile"], Rows]:
    """The changes of pressure and flow for these `changes` of some of the inputs."""
    circuit, tile = topology.circuit, len(solution.status)
    failed = solution.status != Status.CONVERGED.value
    # A failed scenario is linearised at a harmless state, so that it adds nothing but zeros.
    inputs = circuit.complete(
        {
            name: jnp.where(failed, 1.0, value) if value.shape[1] > 1 or tile == 1 else value
            for name, value in given.items()
        }
    )
    service = in_service(topology, inputs)
    pressure = take(solution.pressure, topology.representative)
    pressure = jnp.where(failed | jnp.isnan(pressure), 1, pressure)
    squared = pressure * jnp.abs(pressure)
    core_flow, tree_flow = (
        jnp.where(failed, 0, take(solution.flow, arcs))
        for arcs in (topology.core_arcs, topology.tree_arcs)
    )

    supply_change = changes["supply"] if "supply" in changes else opaque(jnp.zeros(()))
    supply_change = jnp.broadcast_to(supply_change, (circuit.node_count, tile))
    if len(circuit.switchable):
        supply_change = jnp.where(service.nodes, supply_change, 0)
    core_supply, tree_change = gather_supply(topology, supply_change)
    fixed_change = jnp.zeros((len(topology.fixed_by), tile))
    if "pressure" in changes:
        held = pressure[topology.free_count : topology.core_count]
        fixed_change = 2 * held * take(changes["pressure"], topology.fixed_by)
    law_changes = {k: value for k, value in changes.items() if k not in ("supply", "pressure")}

    core_change, flow_change = _core_tangent(
        topology, inputs, service, (squared, core_flow, tree_flow),
        law_changes, core_supply, fixed_change, tree_change,
    )  # fmt: skip
    tree_change = with_chord_flows(topology, tree_change, flow_change)
    change = _tree_tangent(
        topology, inputs, service, (squared, tree_flow), law_changes, core_change, tree_change
    )
    pressure_change = take(change / (2 * jnp.abs(pressure)), topology.cluster)
    if len(topology.can_be_cut_off):
        pressure_change = jnp.where(service.nodes, pressure_change, 0)
    flow_change = topology.lossless(supply_change, jnp.concatenate([flow_change, tree_change]))
    touched = sum(map(sum_rows, changes.values()), jnp.zeros(tile))
    return _withhold(failed, pressure_change, flow_change, touched)


def _core_tangent(
    topology: Topology,
    inputs: Inputs,
    service: Service,
    state: tuple[Clusters, Rows, Rows],
    law_changes: Inputs,
    supply_change: Clusters,
    fixed_change: Clusters,
    tree_change: Rows,
) -> tuple[Clusters, Rows]:
    squared, flow, tree_flow = state
    change = jnp.pad(fixed_change, ((topology.free_count, 0), (0, 0)))
    if not len(topology.core_arcs):
        return change, jnp.zeros_like(flow)
    base_flow = take(with_chord_flows(topology, tree_flow, -flow), topology.members)
    tail, head = take(squared, topology.core_tail), take(squared, topology.core_head)
    linear = CoreEquations(topology, inputs, base_flow).linearise(tail, head, flow)
    floor = least_resistance(nominal_resistance(topology.circuit)[topology.core_arcs, None])
    linear = linear._replace(resistance=jnp.maximum(linear.resistance, floor))
    system = CoreSystem(topology, linear, service.core_arcs)

    residual = jax.jvp(
        lambda laws, base: CoreEquations(topology, {**inputs, **laws}, base).residual(
            tail, head, flow
        ),
        (_values_of(law_changes, inputs), base_flow),
        (_like(law_changes, inputs), take(tree_change, topology.members)),
    )[1]
    residual += linear.at_tail * take(change, topology.core_tail)
    residual -= linear.at_head * take(change, topology.core_head)
    free_change, flow_change = system.solve(residual, supply_change)
    # An arc of nearly no resistance magnifies rounding errors into its flow; one more solve
    # restores the mass balance.
    left = imbalance(topology, supply_change, flow_change)
    free_fix, flow_fix = system.solve(jnp.zeros_like(residual), left)
    rows = np.minimum(np.arange(topology.core_count), topology.free_count)
    return change + take(free_change + free_fix, rows), flow_change + flow_fix


def _tree_tangent(
    topology: Topology,
    inputs: Inputs,
    service: Service,
    state: tuple[Clusters, Rows],
    law_changes: Inputs,
    core_change: Clusters,
    flow_change: Rows,
) -> Clusters:
    squared, flow = state
    change = take(core_change, topology.root)
    tail, head = take(squared, topology.tree_tail), take(squared, topology.tree_head)

    def equations(inputs: Inputs) -> Equations:
        return Equations(topology.circuit, topology.tree_arcs, inputs, in_loop=False)

    linear = equations(inputs).linearise(tail, head, flow)
    residual = (
        linear.at_tail * take(change, topology.tree_tail)
        - linear.at_head * take(change, topology.tree_head)
        - linear.resistance * flow_change
    )
    if law_changes:
        residual += jax.jvp(
            lambda laws: equations({**inputs, **laws}).residual(tail, head, flow),
            (_values_of(law_changes, inputs),),
            (_like(law_changes, inputs),),
        )[1]
    return change + solve_trees(topology, linear._replace(residual=residual), service.tree_arcs)


def _values_of(changes: Inputs, inputs: Inputs) -> dict[str, Array]:
    return {name: inputs[name] for name in changes}


def _like(changes: Inputs, inputs: Inputs) -> dict[str, Array]:
    return {name: jnp.broadcast_to(value, inputs[name].shape) for name, value in changes.items()}


def _withhold(
    failed: Bool[Array, " tile"], pressure: Array, flow: Array, touched: Array
) -> tuple[Array, Array]:
    """Make a failed scenario's derivative NaN, except where the loss gives it no weight.

    In reverse mode the NaN reaches every input through `touched`, the sum of their changes.
    `custom_linear_solve` is used because it lets a linear map choose its own transpose.
    """

    def forwards(_: Any, changes: Array) -> Array:
        return jnp.where(failed, jnp.nan, changes)

    def backwards(_: Any, weights: Array) -> Array:
        used = failed & (weights[:-1] != 0).any(0)
        is_last = np.arange(len(weights))[:, None] == len(weights) - 1
        return jnp.where(is_last & used, jnp.nan, jnp.where(failed, 0, weights))

    joined = jnp.concatenate([pressure, flow, touched[None]])
    joined = jax.lax.custom_linear_solve(lambda changes: changes, joined, forwards, backwards)
    return joined[: len(pressure)], joined[len(pressure) : -1]
