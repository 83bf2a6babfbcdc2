"""The steady state of one tile of scenarios, from its inputs to its verdicts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from gasjax.kernels.arrays import any_row, sum_rows, take
from gasjax.kernels.circuit import START_INPUTS, Circuit, Inputs, Kind, Solution, Status
from gasjax.kernels.iteration import Iterate
from gasjax.kernels.linear import Clusters, gather_supply, with_chord_flows
from gasjax.kernels.newton import Start, solve_core
from gasjax.kernels.residuals import Rows
from gasjax.kernels.switching import Service, in_service
from gasjax.kernels.topology import Topology
from gasjax.kernels.trees import solve_tree_pressures

FLOW_TOLERANCE = 1e-6  # kg/s: less than this is no reverse flow and no unserved demand


def solve_tile(topology: Topology, given: Inputs, mixed_precision: bool) -> Solution:
    """Each input is (size, tile), or (size, 1) if the scenarios share it."""
    circuit = topology.circuit
    inputs = circuit.complete(given)
    tile = max(value.shape[1] for value in inputs.values())
    service = in_service(topology, inputs)
    asked = jnp.broadcast_to(inputs["supply"], (circuit.node_count, tile))
    supply = jnp.where(service.nodes, asked, 0) if len(circuit.switchable) else asked

    core_supply, tree_flow = gather_supply(topology, supply)
    core = _solve_core(topology, inputs, service, core_supply, tree_flow, mixed_precision)
    tree_flow = with_chord_flows(topology, tree_flow, core.flow)
    squared, trees_converged = solve_tree_pressures(
        topology, inputs, service, core.squared_pressure, tree_flow
    )
    flow = topology.lossless(supply, jnp.concatenate([core.flow, tree_flow]))

    cut_off = take(~service.nodes, topology.can_be_cut_off)
    cut_off_supply = jnp.where(cut_off, take(asked, topology.can_be_cut_off), 0)
    stranded = (jnp.abs(cut_off_supply) > FLOW_TOLERANCE).any(0)
    # Cut-off supplies that cancel, or that a machine with a set pressure could pass, may have a
    # state; but no pressure node fixes it.
    net = sum_rows(cut_off_supply)
    unserved = (net < -FLOW_TOLERANCE) & ~circuit.sets_inlet.any()
    unserved |= (net > FLOW_TOLERANCE) & ~circuit.sets_outlet.any()
    tail, head = (
        take(squared, topology.cluster[end[circuit.one_way]])
        for end in (circuit.tail, circuit.head)
    )
    backwards = runs_backwards(circuit, take(flow, circuit.one_way), tail, head).any(0)
    by_flow = take(flow, np.flatnonzero(circuit.kind == Kind.FLOW))
    overrun = is_overrun(circuit, by_flow, inputs["flow_rate"]).any(0)
    unphysical = backwards | overrun | any_row(squared[:-1] <= 0)
    unphysical &= not circuit.is_continued
    # A lift that rises with the flow may give a loop a second solution.
    is_unique = not (circuit.lift_curve[topology.core_arcs, 1:] > 0).any()

    valid = _is_valid(topology, given, core_supply) & jnp.isfinite(net)
    solved = valid & core.converged & trees_converged
    infeasible = unserved | solved & ~stranded & unphysical & is_unique
    status = jnp.select(
        [~valid, infeasible, ~solved | stranded | unphysical],
        [Status.INVALID_INPUT.value, Status.INFEASIBLE.value, Status.NOT_CONVERGED.value],
        Status.CONVERGED.value,
    )
    # Failed scenarios stay finite, since a NaN would leak through a masked loss into gradients.
    if circuit.is_continued:
        pressure = jnp.sign(squared) * jnp.sqrt(jnp.abs(squared))
    else:
        pressure = jnp.sqrt(jnp.maximum(squared, 0))
    pressure = take(jnp.where(solved, pressure, 0), topology.cluster)
    return Solution(
        jnp.where(service.nodes, pressure, jnp.nan) if len(topology.can_be_cut_off) else pressure,
        jnp.where(solved, flow, 0),
        jnp.where(valid, cut_off_supply, 0),
        status.astype(jnp.int8),
        core.iterations,
    )


def _solve_core(
    topology: Topology,
    inputs: Inputs,
    service: Service,
    supply: Clusters,
    tree_flow: Rows,
    mixed_precision: bool,
) -> Iterate:
    base_flow, start, free = take(tree_flow, topology.members), None, topology.free_count
    if START_INPUTS[0] in inputs:
        pressure, flow = (inputs[name] for name in START_INPUTS)
        # A pressure of 0 marks a failed scenario.
        pressure = take(pressure, topology.representative[:free])
        start = Start(jnp.where(pressure > 0, pressure**2, jnp.nan), take(flow, topology.core_arcs))
    elif mixed_precision:
        short = jax.tree.map(lambda x: x.astype(jnp.float32), (inputs, supply, base_flow))
        near = solve_core(topology, short[0], service, short[1], short[2], None)
        start = Start(near.squared_pressure[:free].astype(float), near.flow.astype(float))
    return solve_core(topology, inputs, service, supply, base_flow, start)


def runs_backwards(circuit: Circuit, flow: Any, tail: Any, head: Any) -> Any:
    """For rows over the one-way arcs: whether gas passes in a direction in which it cannot."""
    arcs = circuit.one_way[:, None]
    rises, falls = head > tail * (1 + 1e-9), head < tail * (1 - 1e-9)
    may_return = circuit.reversible[arcs] & (~falls | circuit.below_one[arcs])
    against = (flow < -FLOW_TOLERANCE) & ~may_return
    return against | (flow > FLOW_TOLERANCE) & rises & ~circuit.compresses[arcs]


def is_overrun(circuit: Circuit, flow: Any, set_flow: Any) -> Any:
    """For rows over the arcs with a set flow: more than a valve lets by, or less than a station."""
    compresses = circuit.compresses[circuit.kind == Kind.FLOW, None]
    return (flow - set_flow) * np.where(compresses, -1, 1) > FLOW_TOLERANCE


def _is_valid(topology: Topology, given: Inputs, core_supply: Array) -> Bool[Array, " tile"]:
    circuit = topology.circuit
    valid = jnp.isfinite(core_supply).all(0)
    for name, value in given.items():
        if name not in ("supply", "closed", *START_INPUTS):
            in_range = value >= 0 if name in ("length", "flow_rate") else value > 0
            valid &= (in_range & jnp.isfinite(value)).all(0)
    if "ratio" in given:
        ratio, arcs = given["ratio"], np.flatnonzero(circuit.kind == Kind.RATIO)[:, None]
        lowers = (ratio <= 1) | circuit.reversible[arcs]
        raises = (ratio >= 1) | circuit.below_one[arcs]
        valid &= jnp.where(circuit.compresses[arcs], raises, lowers).all(0)
    if "pressure" in given:
        valid &= (given["pressure"] == take(given["pressure"], topology.speaker)).all(0)
    return valid
