"""A damped BFGS estimate of a Hessian, held as its last updates rather than as a matrix."""

import numpy as np

from gasjax.algorithms.arrays import Reals


class Bfgs:
    def __init__(self, memory: int) -> None:
        self._memory, self._scale = memory, 1.0
        self._pairs: list[tuple[Reals, Reals]] = []
        self._terms: Reals | None = None  # rows whose outer products are added and removed in turn

    def times(self, vectors: Reals) -> Reals:
        """The product with one vector, or with each row of a matrix."""
        product = self._scale * vectors
        if self._terms is not None:
            signs = np.tile([1, -1], len(self._terms) // 2)
            product += (vectors @ self._terms.T * signs) @ self._terms
        return product

    def update(self, step: Reals, change: Reals) -> None:
        """`change` is that of the gradient along `step`."""
        if not self._pairs and step @ change > 0:
            self._scale = float(step @ change / (step @ step))
        self._pairs.append((step, change))
        if len(self._pairs) <= self._memory:
            self._add(step, change)
            return
        self._pairs, self._terms = self._pairs[self._memory // 2 :], None
        for pair in self._pairs:
            self._add(*pair)

    def _add(self, step: Reals, change: Reals) -> None:
        expected = self.times(step)
        curvature = step @ expected
        if not 1e-200 < curvature < np.inf:
            return
        if step @ change < 0.2 * curvature * 1e-3:  # Powell's damping keeps the estimate definite.
            weight = (1 - 2e-4) * curvature / (curvature - step @ change)
            change = weight * change + (1 - weight) * expected
        if step @ change > 0:
            new = np.array([change / np.sqrt(step @ change), expected / np.sqrt(curvature)])
            self._terms = new if self._terms is None else np.concatenate([self._terms, new])
