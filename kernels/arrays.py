"""Array types, and row operations with indices that are known at compile time.

Sums of floats over rows go through these functions too: XLA hands `sum` and `max` to a library
that, for a tile, is tens of times slower than a scatter.
"""

from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Value = Array | Reals | float
Arrays = TypeVar("Arrays")


def take(rows: Array, index: Indices) -> Array:
    """`rows[index]` for a matrix, without bounds checks, and as a slice where it is one."""
    start = int(index[0]) if len(index) else 0
    if np.array_equal(index, np.arange(start, start + len(index))):
        return lax.slice_in_dim(rows, start, start + len(index))
    numbers = lax.GatherDimensionNumbers((1,), (0,), (0,))
    return lax.gather(rows, _column(index), numbers, (1, rows.shape[1]), mode="promise_in_bounds")


def add_at(rows: Array, index: Indices, values: Array) -> Array:
    """The matrix `rows` with `values` added at `index`, which may repeat."""
    if not len(index):
        return rows
    values = jnp.broadcast_to(values, (len(index), rows.shape[1]))
    numbers = lax.ScatterDimensionNumbers((1,), (0,), (0,))
    return lax.scatter_add(rows, _column(index), values, numbers, mode="promise_in_bounds")


def sum_by(index: Indices, values: Array, count: int) -> Array:
    """`count` rows, each the sum of the `values` whose `index` names it."""
    return add_at(jnp.zeros((count, values.shape[1])), index, values)


def sum_rows(values: Array) -> Array:
    return sum_by(np.zeros(len(values), dtype=int), values, 1)[0]


def opaque(arrays: Arrays) -> Arrays:
    """Hide constants from XLA, which takes seconds to evaluate one scatter at compile time."""
    hidden: Arrays = lax.optimization_barrier(arrays)
    return hidden


def _column(index: Indices) -> NDArray[np.int32]:
    return index.astype(np.int32)[:, None]
