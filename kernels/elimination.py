"""Sparse Gaussian elimination of nodal equations, with a pivot order fixed in advance.

An edge i → j of weight w moves w · x[i] from node i to node j. The equations say that each node's
net outflow is its right-hand side. Node `count` is the ground, where x is zero. A pivot is the sum
of the weights that leave its node, as in Grassmann, Taksar and Heyman (1985): nothing is
subtracted, so weights may differ by any factor, and a node with no way to the ground is told by a
pivot of exactly zero.

The pivots of a round are not adjacent, so a round is a few gathers over all scenarios at once.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from gasjax.kernels.arrays import Indices, add_at, sum_by, take


@dataclass(frozen=True)
class _Round:
    pivots: Indices
    # A column per pivot and a row per neighbour, filled up with the ground and its zero weight.
    neighbour: Indices
    leaving: Indices  # the weight from the pivot to the neighbour
    entering: Indices  # the weight from the neighbour to the pivot
    # For each path through a pivot:
    through: Indices  # the pivot's position in `pivots`
    first: Indices  # the weight into the pivot
    second: Indices  # the weight out of it
    shortcut: Indices  # the weight that replaces the path


class Factors(NamedTuple):
    """The eliminated weights, and the inverse pivots of each round."""

    weights: Float[Array, "slots tile"]
    inverses: list[Float[Array, "pivots tile"]]


class Elimination:
    """The schedule for one graph, whose edges run from `source` to `target`."""

    def __init__(self, count: int, source: Indices, target: Indices) -> None:
        self.count = count
        self._slots: dict[tuple[int, int], int] = {}
        self._edges = np.flatnonzero((source != target) & (source != count))
        pairs = list(zip(source[self._edges].tolist(), target[self._edges].tolist(), strict=True))
        self._edge_slots = np.array([self._slot(*pair) for pair in pairs], dtype=int)
        neighbours: dict[int, set[int]] = {node: set() for node in range(count + 1)}
        for i, j in pairs:
            neighbours[i].add(j)
            neighbours[j].add(i)
        self._rounds: list[_Round] = []
        while len(neighbours) > 1:
            self._rounds.append(self._eliminate(self._choose_pivots(neighbours), neighbours))

    def _slot(self, source: int, target: int) -> int:
        # Nothing leaves the ground, so all such weights share one slot that stays zero.
        key = (source, source) if source == self.count else (source, target)
        return self._slots.setdefault(key, len(self._slots))

    def _choose_pivots(self, neighbours: dict[int, set[int]]) -> list[int]:
        degree = {node: len(near - {self.count}) for node, near in neighbours.items()}
        del degree[self.count]
        # Degrees a little above the least cause slightly more fill, in far fewer rounds.
        limit = min(degree.values()) * 3 // 2 + 2
        pivots, blocked = [], set()
        for node in sorted(
            (node for node in degree if degree[node] <= limit), key=degree.__getitem__
        ):
            if node not in blocked:
                pivots.append(node)
                blocked |= neighbours[node]
        return pivots

    def _eliminate(self, pivots: list[int], neighbours: dict[int, set[int]]) -> _Round:
        depth = max(1, *(len(neighbours[pivot]) for pivot in pivots))
        unused = self._slot(self.count, self.count)
        table = np.full((depth, len(pivots), 3), (self.count, unused, unused))
        paths: list[tuple[int, int, int, int]] = []
        for position, pivot in enumerate(pivots):
            near = sorted(neighbours.pop(pivot))
            for row, i in enumerate(near):
                table[row, position] = i, self._slot(pivot, i), self._slot(i, pivot)
                neighbours[i].update(near)
                neighbours[i] -= {i, pivot}
                paths += [
                    (position, self._slot(i, pivot), self._slot(pivot, j), self._slot(i, j))
                    for j in near
                    if i not in (j, self.count)
                ]
        neighbour, leaving, entering = table.transpose(2, 0, 1)
        through, first, second, shortcut = np.array(paths, dtype=int).reshape(-1, 4).T
        return _Round(
            np.array(pivots), neighbour, leaving, entering, through, first, second, shortcut
        )

    def factor(self, weight: Float[Array, "edges tile"]) -> Factors:
        weights = sum_by(self._edge_slots, take(weight, self._edges), len(self._slots) + 1)
        inverses = []
        for step in self._rounds:
            pivot = reduce(add, (take(weights, row) for row in step.leaving))
            inverses.append(1 / jnp.where(pivot == 0, jnp.inf, pivot))
            share = take(weights, step.second) * take(inverses[-1], step.through)
            weights = add_at(weights, step.shortcut, take(weights, step.first) * share)
        return Factors(weights, inverses)

    def solve(
        self, factors: Factors, outflow: Float[Array, "count+1 tile"]
    ) -> Float[Array, "count+1 tile"]:
        """The x that gives each node this net outflow. The ground's entry is ignored."""
        rounds = list(zip(self._rounds, factors.inverses, strict=True))
        for step, inverse in rounds:
            row, position = np.nonzero(step.neighbour != self.count)
            share = take(factors.weights, step.leaving[row, position]) * take(inverse, position)
            passed_on = share * take(outflow, step.pivots[position])
            outflow = add_at(outflow, step.neighbour[row, position], passed_on)
        x = jnp.zeros_like(outflow)
        for step, inverse in reversed(rounds):
            arriving = _weighted_sum(factors.weights, step.entering, x, step.neighbour)
            x = add_at(x, step.pivots, (take(outflow, step.pivots) + arriving) * inverse)
        return x

    def reaches_ground(self, weight: Float[Array, "edges tile"]) -> Array:
        """For each node and the ground, whether edges of positive weight lead to the ground."""
        weights, inverses = self.factor(weight)
        chance = jnp.zeros((self.count + 1, weight.shape[1])).at[-1].set(1)
        for step, inverse in zip(self._rounds[::-1], inverses[::-1], strict=True):
            onward = _weighted_sum(weights, step.leaving, chance, step.neighbour)
            chance = add_at(chance, step.pivots, onward * inverse)
        return chance > 0


def _weighted_sum(weights: Array, slots: Indices, x: Array, nodes: Indices) -> Array:
    terms = (take(weights, s) * take(x, n) for s, n in zip(slots, nodes, strict=True))
    total: Array = reduce(add, terms)
    return total
