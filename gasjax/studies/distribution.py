"""The distribution of many columns of numbers, in memory that does not grow with their length."""

from collections.abc import Sequence

import numpy as np

from gasjax.kernels.arrays import Reals

BINS = 2048
_FINEST = 2.0**-20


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
        if not len(rows):
            return
        self._cover(np.fmin.reduce(rows), np.fmax.reduce(rows))
        index = np.floor(rows * (1 / self._width))
        index += BINS * np.arange(len(self._width)) - self._first
        self._total += rows.sum(0, where=~np.isnan(rows))
        # NaN goes to one bin past the end.
        bins = np.fmin(index, self._counts.size, out=index).astype(np.intp)
        self._counts += np.bincount(bins.ravel(), minlength=self._counts.size + 1)[:-1].reshape(
            -1, BINS
        )

    def _cover(self, least: Reals, greatest: Reals) -> None:
        self.least, self.greatest = np.fmin(self.least, least), np.fmax(self.greatest, greatest)
        low, high = (np.where(np.isfinite(end), end, 0) for end in (self.least, self.greatest))
        width = self._width.copy()
        while (narrow := np.floor(high / width) - np.floor(low / width) >= BINS).any():
            width[narrow] *= 2
        first = np.floor(low / width)
        for column in np.flatnonzero((width != self._width) | (first != self._first)):
            old = np.flatnonzero(self._counts[column])
            new = np.floor((self._first[column] + old) * self._width[column] / width[column])
            bins = (new - first[column]).astype(int)
            self._counts[column] = np.bincount(bins, self._counts[column, old], BINS)
        self._width, self._first = width, first

    def statistics(self, quantiles: Sequence[float]) -> dict[str, Reals]:
        cumulative = self._counts.cumsum(1)
        count = np.where(cumulative[:, -1] > 0, cumulative[:, -1], np.nan)
        found = {"min": self.least, "mean": self._total / count, "max": self.greatest}
        for level in quantiles:
            bins = (cumulative < np.maximum(level * count, 1)[:, None]).sum(1)
            middle = (self._first + bins + 0.5) * self._width
            found[f"{100 * level:g}%"] = np.minimum(np.maximum(middle, self.least), self.greatest)
        return {name: np.where(np.isnan(count), np.nan, values) for name, values in found.items()}
