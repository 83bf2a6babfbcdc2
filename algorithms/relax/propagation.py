"""Tighten bounds by passing intervals through the rows, curves and products, in both directions."""

import numpy as np

from gasjax.algorithms.arrays import HUGE, Box, Indices, Reals
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.relax.factored import Factored

SAFETY = 1e-9  # relative; every derived bound is widened by it, against rounding
BEFORE_LP = 8  # rounds that pay when an LP follows
_ROW_SLACK = 1e-9  # or noise in a row, over a tiny coefficient, would become a bound
_TOLERANCE = 1e-6  # bounds must cross by more than this to prove anything
_TINY = 1e-3


@np.errstate(all="ignore")
def propagate(factored: Factored, program: LinearProgram, rounds: int = 30) -> Box | None:
    """A box around all points of `program` that meet the terms, or `None` if there are none."""
    box = Box(program.lower.copy(), program.upper.copy())
    curves, (result, first, second) = factored.curves, factored.products.T
    entries = program.matrix.tocoo()
    entries.eliminate_zeros()
    # Tolerances that are absolute for most variables shrink along with tiny ones.
    unit = np.minimum(np.maximum(-factored.box.lower, factored.box.upper) / _TINY, 1)
    unit = np.where(factored.box.lower < factored.box.upper, unit, 1)
    slack = np.full(len(program.row_lower), _ROW_SLACK)
    slack[list(factored.sums.values())] *= unit[list(factored.sums)]

    def narrow(index: Indices, low: Reals, high: Reals) -> None:
        # A value that overflows is no contradiction: 1 / (1 + exp(x)) is 0 there.
        low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)
        np.fmax.at(box.lower, index, low - SAFETY * np.abs(low))
        np.fmin.at(box.upper, index, high + SAFETY * np.abs(high))

    for _ in range(rounds):
        width = box.upper - box.lower
        finite = np.isfinite(box.lower).sum() + np.isfinite(box.upper).sum()
        narrow(
            entries.col, *_by_rows(program, slack, entries.row, entries.data, box.at(entries.col))
        )
        narrow(curves.result, *curves.range(*box.at(curves.argument)))
        narrow(result, *times(box.at(first), box.at(second)))
        narrow(curves.argument, *curves.preimage(*box.at(curves.result), box.at(curves.argument)))
        for factor, other in ((first, second), (second, first)):
            narrow(factor, *_quotient(box.at(result), box.at(other)))
        if program.integer is not None:
            box.lower[program.integer] = np.ceil(box.lower[program.integer] - _TOLERANCE)
            box.upper[program.integer] = np.floor(box.upper[program.integer] + _TOLERANCE)
        size = unit + np.minimum(np.abs(box.lower), np.abs(box.upper))
        if (box.lower > box.upper + _TOLERANCE * size).any():
            return None
        box = Box(np.minimum(*box), np.maximum(*box))
        shrank = (box.upper - box.lower < 0.99 * width) & (width > 1e-6 * size)
        if (
            not shrank.any()
            and finite == np.isfinite(box.lower).sum() + np.isfinite(box.upper).sum()
        ):
            break
    return Box(*(np.clip(bound, program.lower, program.upper) for bound in box))


def _by_rows(
    program: LinearProgram, slack: Reals, row: Indices, factor: Reals, box: Box
) -> tuple[Reals, Reals]:
    """For each entry of the matrix, what the rest of its row leaves to its variable."""
    ends, count = (factor * box.lower, factor * box.upper), len(program.row_lower)
    rest = []
    for own, sign in ((np.minimum(*ends), -1), (np.maximum(*ends), 1)):
        finite = np.where(np.isfinite(own), own, 0)
        others_open = np.bincount(row, np.isinf(own), count)[row] > np.isinf(own)
        rounding = slack[row] + 1e-14 * np.bincount(row, np.abs(finite), count)[row]
        rest.append(
            np.where(
                others_open,
                sign * np.inf,
                np.bincount(row, finite, count)[row] - finite + sign * rounding,
            )
        )
    limits = (
        (program.row_lower[row] - rest[1]) / factor,
        (program.row_upper[row] - rest[0]) / factor,
    )
    return np.minimum(*limits), np.maximum(*limits)


@np.errstate(all="ignore")
def times(first: Box, second: Box) -> Box:
    corners = np.array([np.where((a == 0) | (b == 0), 0, a * b) for a in first for b in second])
    return Box(corners.min(0), corners.max(0))


def _quotient(product: Box, other: Box) -> Box:
    """Where `other` can be zero this says something only if the product cannot."""
    positive = (other.lower > 0) | (other.lower == 0) & ((product.lower > 0) | (product.upper < 0))
    negative = (other.upper < 0) | (other.upper == 0) & ((product.lower > 0) | (product.upper < 0))
    inverse = Box(1 / np.where(other.upper == 0, -0.0, other.upper), 1 / (other.lower + 0.0))
    low, high = times(product, inverse)
    known = positive ^ negative
    return Box(np.where(known, low, -np.inf), np.where(known, high, np.inf))
