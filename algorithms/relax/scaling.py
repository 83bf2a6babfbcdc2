"""Put a relaxation into units that suit HiGHS, whose tolerances are absolute.

The problem's own variables and rows keep their units unless their sizes are extreme.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Box, Indices, Mask, Reals
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.relax.factored import Factored

_SIZE = 100.0  # the most that a scaled variable or term amounts to
_TINY, _LARGE = 1e-3, 1e6  # Sizes between these are ordinary.
_NEGLIGIBLE = 1e-9  # HiGHS's MILP search ignores smaller entries.


class Scaled(NamedTuple):
    """A point x of `program` stands for shift + scale · x."""

    program: LinearProgram
    scale: Reals
    shift: Reals


@np.errstate(all="ignore")
def scaled(
    factored: Factored, base: LinearProgram, added: Problem, *, own_units: bool = False
) -> Scaled:
    """`base` with the rows of `added`, whose variables begin with those of `base`."""
    old = base.matrix.copy()
    old.resize((old.shape[0], len(added.lower)))
    matrix = sparse.vstack([old, added.matrix], "csr")
    row, column = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices
    cost = np.pad(base.cost, (0, len(added.lower) - len(base.cost)))
    sides = Box(
        np.concatenate([base.row_lower, added.row_lower]),
        np.concatenate([base.row_upper, added.row_upper]),
    )

    # A variable that is large but hardly varies is measured from its lower bound.
    nearest = np.abs(np.clip(0, added.lower, added.upper))
    far = (nearest > _LARGE) & (added.upper - added.lower < nearest) & (not own_units)
    shift = np.where(far, np.floor(added.lower), 0.0)
    box = Box(added.lower - shift, added.upper - shift)
    moved, rounding = matrix @ shift, 1e-15 * (abs(matrix) @ np.abs(shift))
    sides = Box(sides.lower - moved - rounding, sides.upper - moved + rounding)

    size = np.maximum(-box.lower, box.upper)
    scalable = np.isfinite(size) & (size > 1e-280) & ~added.integer
    scale = np.where(scalable, size / np.clip(size, 1, _SIZE), 1)
    own = np.arange(len(size)) < factored.own_count
    wide_open = ~added.integer & (size > _LARGE) & own & ~_in_terms(factored, len(size))
    scale[own & (own_units | wide_open | (size >= _TINY) & (size <= _LARGE))] = 1
    wide_open &= not own_units
    # A linear variable's huge bound may only mean that it has none, so its rows give its unit.
    nearest = np.abs(np.clip(0, *box))
    scale = np.where(wide_open & (nearest > _LARGE), nearest / _SIZE, scale)

    is_added = np.arange(matrix.shape[0]) >= old.shape[0]
    is_sum = np.isin(np.arange(matrix.shape[0]), list(factored.sums.values()))
    span = np.clip(np.where(wide_open, nearest, size) / scale, 1, _SIZE)
    terms = np.abs(matrix.data) * (scale * span)[column]
    extent = np.maximum(_largest(row, terms, len(is_sum)), np.abs(np.clip(0, *sides)) * ~is_added)
    extreme = (extent > _LARGE * _SIZE) | is_sum & (extent < _TINY)
    norm = np.where((is_added | extreme) & (extent > 1e-280), extent / _SIZE, 1)
    strength = _largest(column, np.abs(matrix.data) / norm[row], len(size))
    cost_unit = max((np.abs(cost) * scale * span).max(initial=0) / _LARGE, 1)
    strength = np.maximum(strength, np.abs(cost) / cost_unit)
    faint = wide_open & (strength * scale < _TINY) & (strength > 0)
    scale = np.where(faint, np.maximum(np.minimum(1 / strength, size / _SIZE), scale), scale)
    scale[own] = 2 ** np.log2(scale[own]).round()  # so that their bounds come back exactly
    matrix.data *= scale[column]
    matrix.data /= norm[row]

    # What HiGHS would drop is dropped here, and its row widened by all that it could add.
    most = np.abs(matrix.data) * (size / scale)[column]
    tiny = (np.abs(matrix.data) < _NEGLIGIBLE) & np.isfinite(most)
    widen = np.bincount(row[tiny], most[tiny], len(norm))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    program = replace(
        base,
        cost=cost * scale,
        offset=base.offset + float(cost @ shift),
        lower=box.lower / scale,
        upper=box.upper / scale,
        matrix=matrix,
        row_lower=np.minimum(sides.lower / norm - widen, 1e18),
        row_upper=np.maximum(sides.upper / norm + widen, -1e18),
        integer=added.integer,
    )
    return Scaled(program, scale, shift)


def _in_terms(factored: Factored, count: int) -> Mask:
    found = np.zeros(count, bool)
    found[factored.curves.argument] = found[factored.products] = True
    found[factored.program.matrix[list(factored.sums.values())].indices] = True
    return found


def _largest(group: Indices, values: Reals, count: int) -> Reals:
    found = np.zeros(count)
    np.maximum.at(found, group, values)
    return found
