"""The minimum of a function on [0, 1], which may have kinks and be undefined in places."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar


def line_search(function: Callable[[float], float], at_zero: float) -> float:
    """A step length that lowers `function` about as far as it goes; 0 if none does."""
    length, value, longer = 1.0, function(1.0), 1.0
    if value < at_zero and function(0.999) >= value:
        return 1.0
    while not value < at_zero:
        longer, length = length, length / 4
        if length < 1e-12:
            return 0.0
        value = function(length)
    # The search cannot compare infinities, so it gets a high finite value in their place.
    ceiling = at_zero + 1e6 * (at_zero - value) + 1
    found = minimize_scalar(
        lambda x: min(function(x), ceiling),
        bounds=(0, longer),
        method="bounded",
        options={"xatol": 1e-4 * length, "maxiter": 30},
    )
    return float(found.x) if found.fun < value and np.isfinite(found.fun) else length
