"""The pressures in the dangling trees, whose flows are known."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool

from gasjax.kernels.arrays import any_row, take
from gasjax.kernels.circuit import Inputs, Kind
from gasjax.kernels.equations import Equations
from gasjax.kernels.iteration import PRESSURE_TOLERANCE, Iterate, iterate
from gasjax.kernels.linear import Clusters, solve_trees
from gasjax.kernels.residuals import Linearisation, Rows
from gasjax.kernels.switching import Service
from gasjax.kernels.topology import Topology


def solve_tree_pressures(
    topology: Topology, inputs: Inputs, service: Service, core: Clusters, flow: Rows
) -> tuple[Clusters, Bool[Array, " tile"]]:
    """The squared pressures of all clusters, from those of the core; and which converged."""
    squared, tile = take(core, topology.root), core.shape[1]
    if not len(topology.tree_arcs):
        return squared, jnp.ones(tile, bool)
    equations = Equations(topology.circuit, topology.tree_arcs, inputs, in_loop=False)
    pipes, one = equations.pipes, jnp.ones((1, 1))
    if pipes and topology.has_plain_trees:
        exact = Linearisation(-pipes.drop(1.0, 1.0, flow), one, one, one)
        squared += solve_trees(topology, exact, service.tree_arcs)
        return squared, ~any_row(~jnp.isfinite(squared))

    drag = pipes.drag(flow) if pipes else None

    def state_at(squared: Clusters, linear: Linearisation, off: Array, steps: Array) -> Iterate:
        unused = flow[:0]
        full = Linearisation(*(jnp.broadcast_to(x, flow.shape) for x in linear))
        return Iterate(squared, unused, full._replace(resistance=unused), off, steps)

    def step(state: Iterate, length: Array) -> Iterate:
        change = solve_trees(topology, state.linear, service.tree_arcs)
        squared = state.squared_pressure + length * change
        tail, head = take(squared, topology.tree_tail), take(squared, topology.tree_head)
        of_pipes = pipes.linearise(tail, head, flow, drag) if pipes else None
        linear = equations.linearise(tail, head, flow, of_pipes)
        level = jnp.maximum(jnp.abs(tail), jnp.abs(head)) + 1
        off = service.tree_arcs & (jnp.abs(linear.residual) > PRESSURE_TOLERANCE * level)
        return state_at(squared, linear, any_row(off), state.iterations + (length > 0))

    # The first step is on frozen coefficients, and lets all other arcs pass their pressure on.
    first = passing = Linearisation(0 * one, one, one, one)
    if pipes and drag:
        at_root = take(squared, topology.tree_tail)
        is_pipe = topology.circuit.kind[topology.tree_arcs, None] == Kind.PIPE
        rough = pipes.frozen(drag[0])(at_root, at_root, flow)
        first = jax.tree.map(partial(jnp.where, is_pipe), rough, passing)
    last = iterate(step, state_at(squared, first, jnp.ones(tile, bool), jnp.zeros(tile, jnp.int32)))
    return last.squared_pressure, last.converged
