"""Which arcs carry gas, and which nodes it reaches, when closures differ between scenarios."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from gasjax.kernels.arrays import Indices, take
from gasjax.kernels.circuit import Inputs
from gasjax.kernels.topology import Topology


class Service(NamedTuple):
    """Without switchable arcs these are constants, which the compiler folds away."""

    nodes: Bool[Array, "nodes #tile"]
    core_arcs: Bool[Array, "#core #tile"]
    tree_arcs: Bool[Array, "#trees #tile"]


def in_service(topology: Topology, inputs: Inputs) -> Service:
    circuit = topology.circuit
    if not len(circuit.switchable):
        every = jnp.ones((1, 1), bool)
        return Service(jnp.asarray(topology.live[:, None]), every, every)

    switch = np.full(len(circuit.tail), len(circuit.switchable))
    switch[circuit.switchable] = np.arange(len(circuit.switchable))
    passable = jnp.pad(inputs["closed"] == 0, ((0, 1), (0, 0)), constant_values=True)

    def is_open(arcs: Indices) -> Array:
        return take(passable, switch[arcs])

    # An edge leads from a cluster to one that can give it a pressure.
    core_open = is_open(topology.core_arcs)
    blocked = (held[topology.core_arcs, None] for held in (circuit.sets_outlet, circuit.sets_inlet))
    edges = jnp.concatenate([core_open & ~direction for direction in blocked]).astype(float)
    grounded = topology.elimination.reaches_ground(edges)
    core = take(grounded, np.minimum(np.arange(topology.core_count), topology.free_count))
    breaks = jnp.concatenate([~core, ~is_open(topology.tree_arcs), jnp.ones_like(core[:1])])
    reached = topology.forest.push_down(breaks.astype(float)) == 0
    return Service(
        take(reached, topology.cluster),
        core_open & take(reached, topology.core_tail) & take(reached, topology.core_head),
        reached[topology.core_count : -1],
    )
