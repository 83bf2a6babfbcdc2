"""Put a relaxation into units that suit HiGHS, whose tolerances are absolute.

The problem's own variables and rows keep their units unless their sizes are extreme.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import HUGE, Box, Indices, Mask, Reals
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.problem import Problem

_SIZE = 100.0  # the most that a scaled variable or term amounts to
_TINY, LARGE = 1e-3, 1e6  # Sizes between these are ordinary.
_NEGLIGIBLE = 1e-9  # HiGHS's MILP search ignores smaller entries.


class Roles(NamedTuple):
    """What the variables and rows of a program stand for."""

    own_count: int  # So many of the first variables are the problem's own.
    in_terms: Indices  # the variables that nonlinear terms depend on
    definitions: Sequence[int] = ()  # the rows that define a variable, and have no tolerance


class Scaled(NamedTuple):
    """A point x of `program` stands for shift + scale · x."""

    program: LinearProgram
    scale: Reals
    shift: Reals


@np.errstate(all="ignore")
def scaled(base: LinearProgram, added: Problem, roles: Roles, *, own_units: bool = False) -> Scaled:
    """`base` with the rows of `added`, whose variables begin with those of `base`.

    With `own_units`, nothing is shifted and the problem's own variables are not scaled.
    """
    joined, shift = _joined(base, added), np.zeros(len(added.lower))
    if not own_units:
        joined, shift = _shifted(joined)
    variables, rows = np.arange(len(shift)), np.arange(len(joined.row_lower))
    own, size = variables < roles.own_count, np.maximum(-joined.lower, joined.upper)
    scalable = ~added.integer & ~(own & own_units)
    # A linear variable's huge bound may only mean that it has none, so its rows give its unit.
    is_open = scalable & own & (size > LARGE) & ~np.isin(variables, roles.in_terms)
    sure_size = np.where(is_open, _distance_from_zero(joined.lower, joined.upper), size)
    is_extreme = (sure_size > LARGE) | (size < _TINY)
    scalable &= (is_extreme | ~own) & (size > _SIZE / HUGE) & np.isfinite(sure_size)
    scale = np.where(scalable, sure_size / np.clip(sure_size, 1, _SIZE), 1)
    reach = scale * np.clip(sure_size / scale, 1, _SIZE)

    is_added = rows >= len(base.row_lower)
    norm = _row_norms(joined, reach, is_added, np.isin(rows, roles.definitions))
    if is_open.any():
        wanted = np.minimum(_balanced_units(joined, reach, norm), size / _SIZE)
        scale = np.where(is_open & (wanted * _TINY > scale) & (wanted < np.inf), wanted, scale)
    scale[own] = 2 ** np.log2(scale[own]).round()  # so that their bounds come back exactly
    return Scaled(_in_units(joined, scale, norm), scale, shift)


def _joined(base: LinearProgram, added: Problem) -> LinearProgram:
    matrix = base.matrix.copy()
    matrix.resize((matrix.shape[0], len(added.lower)))
    cost = np.pad(base.cost, (0, len(added.lower) - len(base.cost)))
    wider = replace(
        base, cost=cost, lower=added.lower, upper=added.upper, matrix=matrix, integer=added.integer
    )
    return wider.with_rows(added.matrix, added.row_lower, added.row_upper)


def _shifted(program: LinearProgram) -> tuple[LinearProgram, Reals]:
    """A variable that is large but hardly varies is measured from its lower bound."""
    distance = _distance_from_zero(program.lower, program.upper)
    is_far = (distance > LARGE) & (program.upper - program.lower < distance)
    shift = np.where(is_far, np.floor(program.lower), 0.0)
    if not is_far.any():
        return program, shift
    moved, rounding = program.matrix @ shift, 1e-15 * (abs(program.matrix) @ np.abs(shift))
    return replace(
        program,
        offset=program.offset + float(program.cost @ shift),
        lower=program.lower - shift,
        upper=program.upper - shift,
        row_lower=program.row_lower - moved - rounding,
        row_upper=program.row_upper - moved + rounding,
    ), shift


def _row_norms(program: LinearProgram, reach: Reals, is_added: Mask, defines: Mask) -> Reals:
    """What to divide each row by, if its variables are of the size `reach`."""
    matrix = program.matrix
    extent = _distance_from_zero(program.row_lower, program.row_upper) * ~is_added
    np.maximum.at(extent, _row_of_entries(matrix), np.abs(matrix.data) * reach[matrix.indices])
    is_extreme = (extent > LARGE * _SIZE) | defines & (extent < _TINY)
    return np.where((is_added | is_extreme) & (extent > _SIZE / HUGE), extent / _SIZE, 1)


def _balanced_units(program: LinearProgram, reach: Reals, norm: Reals) -> Reals:
    """For each variable, the unit in which its entries in the scaled rows and costs are near 1."""
    cost, matrix = np.abs(program.cost), program.matrix
    entries = np.abs(matrix.data) / norm[_row_of_entries(matrix)]
    most = cost / max((cost * reach).max() / LARGE, 1)
    least = np.where(most > 0, most, np.inf)
    np.maximum.at(most, matrix.indices, entries)
    np.minimum.at(least, matrix.indices, np.where(entries > 0, entries, np.inf))
    return np.asarray(np.minimum(1 / np.sqrt(least * most), LARGE / most))


def _in_units(program: LinearProgram, scale: Reals, norm: Reals) -> LinearProgram:
    matrix, box = program.matrix.copy(), Box(program.lower / scale, program.upper / scale)
    row = _row_of_entries(matrix)
    matrix.data = matrix.data * scale[matrix.indices] / norm[row]
    # What HiGHS would drop is dropped here, and its row widened by all that it could add.
    most = np.abs(matrix.data) * np.maximum(-box.lower, box.upper)[matrix.indices]
    tiny = (np.abs(matrix.data) < _NEGLIGIBLE) & np.isfinite(most)
    widen = np.bincount(row[tiny], most[tiny], len(norm))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return replace(
        program,
        cost=program.cost * scale,
        lower=box.lower,
        upper=box.upper,
        matrix=matrix,
        row_lower=np.minimum(program.row_lower / norm - widen, 1e18),  # HiGHS takes no more.
        row_upper=np.maximum(program.row_upper / norm + widen, -1e18),
    )


def _distance_from_zero(lower: Reals, upper: Reals) -> Reals:
    return np.asarray(np.abs(np.clip(0, lower, upper)))


def _row_of_entries(matrix: sparse.csr_array) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
