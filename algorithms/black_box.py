"""A function that can only be evaluated."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from jax import Array

from gasjax.algorithms.arrays import Reals


@dataclass(frozen=True, eq=False)
class BlackBox:
    """Any Python function from a NumPy vector to a number or a vector, for the Lipschitz method.

    No value may change by more than `lipschitz` times the largest change of an argument. For a
    smooth function, that is a bound on the 1-norm of the gradient.
    """

    function: Callable[[Reals], Any]
    _: KW_ONLY
    lipschitz: float

    def __post_init__(self) -> None:
        if not 0 < self.lipschitz < math.inf:
            raise ValueError(f"lipschitz should be a positive number, but is {self.lipschitz}")

    def evaluate(self, x: Reals) -> Reals:
        values = np.ravel(np.asarray(self.function(np.array(x, dtype=float)), dtype=float))
        if not np.isfinite(values).all():
            raise ValueError(f"the black box gives {values} at {x}")
        return values

    def __call__(self, x: Array, parameters: Any = None) -> Array:
        raise ValueError("a black box has no derivatives; only method='lipschitz' can use it")
