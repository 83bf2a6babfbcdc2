"""Where nodes stand on a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gasjax.kernels.arrays import Indices, Reals
from gasjax.network.network import column

_PIVOTS, _MOST_TO_RELAX, _STEPS = 50, 600, 200


def places(nodes: Sequence[Any], tail: Indices, head: Indices) -> Reals:
    """Their own coordinates, as (nodes, 2); if most have none, a drawing of the graph."""
    given = np.stack([column(nodes, "x"), column(nodes, "y")], axis=1)
    known = np.isfinite(given).all(1)
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(nodes),) * 2)
    if 2 * len(np.unique(given[known], axis=0)) <= len(nodes):
        return _drawn(graph)
    size = np.ptp(given[known], axis=0).max()
    for node in np.flatnonzero(~known):
        steps = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=node)
        near = known & (steps == steps[known].min())
        given[node] = given[near].mean(0) + 0.02 * size * np.array([np.cos(node), np.sin(node)])
    return given


def _drawn(graph: sparse.csr_array) -> Reals:
    """Multidimensional scaling of the distances along arcs, then stress majorisation."""
    count = graph.shape[0]
    small = count <= _MOST_TO_RELAX
    pivots = np.arange(count) if small else np.linspace(0, count - 1, _PIVOTS).astype(int)
    steps = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() / 2 + 2
    centred = steps**2 - (steps**2).mean(0)
    vectors, values, _ = np.linalg.svd(
        centred - centred.mean(1, keepdims=True), full_matrices=False
    )
    found: Reals = np.pad(vectors * np.sqrt(values), ((0, 0), (0, 1)))[:, :2]
    found += np.random.default_rng(0).normal(0, 0.05, found.shape)
    for _ in range(_STEPS if small and count > 1 else 0):
        weight = np.where(steps > 0, 1 / np.maximum(steps, 1) ** 2, 0)
        apart = found[:, None] - found
        wanted = found + apart * (steps / (np.linalg.norm(apart, axis=2) + 1e-9))[..., None]
        found = (found + np.einsum("ij,ijk->ik", weight, wanted) / weight.sum(1)[:, None]) / 2
    return found
