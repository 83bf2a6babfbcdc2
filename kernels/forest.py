"""Sums and recurrences along rooted trees, in a number of rounds logarithmic in their depth."""

import numpy as np
from jax import Array
from jaxtyping import Float

from gasjax.kernels.arrays import Indices, add_at, take


class Forest:
    """Trees given by each node's parent. A root is its own parent."""

    def __init__(self, parent: Indices) -> None:
        self.parent = parent
        # Round k pairs each node with its ancestor 2^k levels up, where there is one.
        self._jumps: list[tuple[Indices, Indices]] = []
        ancestor, deep_enough = parent, parent != np.arange(len(parent))
        while deep_enough.any():
            self._jumps.append((np.flatnonzero(deep_enough), ancestor))
            ancestor, deep_enough = ancestor[ancestor], deep_enough & deep_enough[ancestor]

    def sum_up(self, values: Float[Array, "nodes tile"]) -> Float[Array, "nodes tile"]:
        """Each node's value plus those of all its descendants."""
        for nodes, ancestor in self._jumps:
            values = add_at(values, ancestor[nodes], take(values, nodes))
        return values

    def push_down(
        self, offset: Float[Array, "nodes tile"], gain: Float[Array, "nodes tile"] | None = None
    ) -> Float[Array, "nodes tile"]:
        """Solve x = offset + gain · x[parent], with x = offset at the roots."""
        for nodes, ancestor in self._jumps:
            inherited = take(offset, ancestor[nodes])
            if gain is not None:
                inherited *= take(gain, nodes)
                gain = gain * take(gain, ancestor)
            offset = add_at(offset, nodes, inherited)
        return offset
