"""What HiGHS would refuse, drop or misread in a program."""

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Reals, largest
from gasjax.algorithms.linear_program import LinearProgram

SMALLEST_ENTRY = 1e-12  # HiGHS drops what is smaller
LARGEST_ENTRY = 1e15  # and refuses what is larger
MILP_TOLERANCE = 1e-6  # A MILP's search may fix a variable whose range is no wider.


class HighsError(RuntimeError):
    """HiGHS was given something that it would refuse or misread."""


def dropped_terms(matrix: sparse.csr_array, program: LinearProgram) -> Reals:
    """For each row, the most that the entries could add which HiGHS takes for zero."""
    tiny = np.flatnonzero((np.abs(matrix.data) <= SMALLEST_ENTRY) & (matrix.data != 0))
    columns, rows = matrix.indices[tiny], np.searchsorted(matrix.indptr, tiny, "right") - 1
    size = np.maximum(np.abs(program.lower[columns]), np.abs(program.upper[columns]))
    return np.bincount(rows, np.abs(matrix.data[tiny]) * size, matrix.shape[0]).astype(float)


def narrow_terms(matrix: sparse.csr_array, program: LinearProgram) -> Reals:
    """For each row, the most that is lost if the search fixes the variables that hardly vary."""
    width = program.upper - program.lower
    return np.asarray(abs(matrix) @ np.where(width <= 2 * MILP_TOLERANCE, width, 0))


def cost_unit(program: LinearProgram, most: float) -> float:
    """A power of two, in which no cost exceeds `most`."""
    if not np.isfinite(np.append(program.cost, program.offset)).all():
        raise HighsError("the cost holds NaN or infinity")
    return float(2 ** np.ceil(np.log2(max(largest(program.cost) / most, 1))))


def checked_rows(matrix: sparse.csr_array, lower: Reals, upper: Reals) -> sparse.csr_array:
    check_numbers("matrix", matrix.data)
    check_bounds(lower, upper)
    if not matrix.has_canonical_format:  # HiGHS would skip a row with a repeated index.
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def check_numbers(what: str, values: Reals) -> None:
    if not (np.abs(values) < LARGEST_ENTRY).all():
        raise HighsError(f"the {what} holds NaN or a number beyond {LARGEST_ENTRY:g}")


def check_bounds(lower: Reals, upper: Reals) -> None:
    if not ((lower < 1e20) & (upper > -1e20)).all():
        raise HighsError("a bound is NaN, or infinite on the wrong side")
