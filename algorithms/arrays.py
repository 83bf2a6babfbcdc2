"""Array types of the optimisation algorithms."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def largest(values: Reals) -> float:
    """The ∞-norm, which is 0 for no values."""
    return float(np.abs(values).max(initial=0))
