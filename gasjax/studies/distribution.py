"""The distribution of many columns of numbers, in memory that does not grow with their length."""

from collections.abc import Sequence

import numpy as np

from gasjax.kernels.arrays import Mask, Reals

BINS = 2048
_FINEST = 2.0**-20
_VALUES_AT_A_TIME = 2**15


class Distribution:
    """A histogram per column. NaN is left out.

    Bin widths are powers of two, so bins merge exactly when a column's range grows, and the result
    does not depend on how the rows were divided. A quantile errs by under 0.1 % of the range.
    """

    def __init__(self, columns: int) -> None:
        self.least, self.greatest = np.full(columns, np.inf), np.full(columns, -np.inf)
        self._total = np.zeros(columns)
        self._width, self._first = np.full(columns, _FINEST), np.zeros(columns)
        self._counts = np.zeros((columns, BINS), dtype=np.int64)

    def add(self, rows: Reals) -> None:
        # A few columns at a time, so that they and their histograms stay in the cache.
        step = max(8, _VALUES_AT_A_TIME // max(len(rows), 1))
        for start in range(0, rows.shape[1] if len(rows) else 0, step):
            own = slice(start, start + step)
            self._add_columns(own, rows[:, own].T.copy())

    def _add_columns(self, own: slice, columns: Reals) -> None:
        self._cover(own, np.fmin.reduce(columns, 1), np.fmax.reduce(columns, 1))
        total = columns.sum(1)
        known: slice | Mask = slice(None)
        if np.isnan(total).any():
            total, known = np.nansum(columns, 1), ~np.isnan(columns)
        self._total[own] += total
        columns *= 1 / self._width[own, None]
        np.floor(columns, out=columns)
        columns += (BINS * np.arange(len(columns)) - self._first[own])[:, None]
        np.add.at(self._counts[own].reshape(-1), columns[known].astype(np.intp).ravel(), 1)

    def _cover(self, own: slice, least: Reals, greatest: Reals) -> None:
        ends = np.fmin(self.least[own], least), np.fmax(self.greatest[own], greatest)
        if np.array_equal(ends, (self.least[own], self.greatest[own])):
            return
        self.least[own], self.greatest[own] = ends
        low, high = (np.where(np.isfinite(end), end, 0) for end in ends)
        old_width, old_first, counts = self._width[own], self._first[own], self._counts[own]
        width = old_width.copy()
        while (narrow := np.floor(high / width) - np.floor(low / width) >= BINS).any():
            width[narrow] *= 2
        first = np.floor(low / width)
        for column in np.flatnonzero((width != old_width) | (first != old_first)):
            old = np.flatnonzero(counts[column])
            new = np.floor((old_first[column] + old) * old_width[column] / width[column])
            counts[column] = np.bincount(
                (new - first[column]).astype(int), counts[column, old], BINS
            )
        self._width[own], self._first[own] = width, first

    def statistics(self, quantiles: Sequence[float]) -> dict[str, Reals]:
        cumulative = self._counts.cumsum(1)
        count = np.where(cumulative[:, -1] > 0, cumulative[:, -1], np.nan)
        found = {"min": self.least, "mean": self._total / count, "max": self.greatest}
        for level in quantiles:
            bins = (cumulative < np.maximum(level * count, 1)[:, None]).sum(1)
            middle = (self._first + bins + 0.5) * self._width
            found[f"{100 * level:g}%"] = np.minimum(np.maximum(middle, self.least), self.greatest)
        return {name: np.where(np.isnan(count), np.nan, values) for name, values in found.items()}
