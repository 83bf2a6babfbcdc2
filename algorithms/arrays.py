"""Array types of the optimisation algorithms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

HUGE = 1e300  # near the end of float64, with room left for sums


class Box(NamedTuple):
    lower: Reals
    upper: Reals

    def at(self, index: Indices) -> "Box":
        return Box(self.lower[index], self.upper[index])


def largest(values: Reals) -> float:
    """The ∞-norm, which is 0 for no values."""
    return float(np.abs(values).max(initial=0))
