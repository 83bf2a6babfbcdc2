"""The functions of one variable that a problem is broken down into, over arrays of them.

Each has its only possible inflection, kink or pole at zero. Its best linear bound of any slope, on
any interval, therefore touches at an end, at zero, or where the derivative equals that slope.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from gasjax.algorithms.arrays import HUGE, Indices, Mask, Reals

_ROUNDING = 1e-15


class Shape(IntEnum):
    EVEN = 0  # |x|^p
    ODD = 1  # sign(x) |x|^p
    EXP = 2
    LOG = 3
    RAMP = 4  # max(x, 0)


@dataclass(frozen=True, eq=False)
class Curves:
    """x[result] = f(x[argument]). Methods take one value per curve, or rows of such."""

    result: Indices
    argument: Indices
    shape: Indices
    power: Reals

    def __len__(self) -> int:
        return len(self.result)

    def __getitem__(self, index: Any) -> "Curves":
        return Curves(
            self.result[index], self.argument[index], self.shape[index], self.power[index]
        )

    @property
    def turns_at_zero(self) -> Mask:
        """Whether a curve may have an inflection, a kink or a pole there."""
        return np.isin(self.shape, (Shape.EVEN, Shape.ODD, Shape.RAMP))

    def _by_shape(self, *values: Any) -> Reals:
        return np.asarray(np.select([self.shape == shape for shape in Shape], values), float)

    @np.errstate(all="ignore")
    def value(self, x: Reals) -> Reals:
        size = np.abs(x) ** self.power
        ramp = np.maximum(x, 0)
        return self._by_shape(size, np.copysign(size, x), np.exp(x), np.log(ramp), ramp)

    @np.errstate(all="ignore")
    def slope(self, x: Reals) -> Reals:
        size = self.power * np.abs(x) ** (self.power - 1)
        left = np.signbit(x)
        return self._by_shape(np.where(left, -size, size), size, np.exp(x), 1 / x, 1.0 - left)

    def curvature(self, low: Reals, high: Reals) -> Reals:
        """1 where a curve is convex from `low` to `high`, −1 where concave, and else 0."""
        side = (low >= 0).astype(float) - (high <= 0)
        on_the_right = np.where((self.power >= 1) | (self.power < 0), 1.0, -1.0)
        even = np.where(self.power >= 1, 1.0, on_the_right * np.abs(side))
        return self._by_shape(even, on_the_right * side, 1.0, -1.0, 1.0)

    def range(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        values = self.value(_turning_points(low, high))
        return values.min(0), values.max(0)

    def slope_range(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        slopes = self.slope(_turning_points(low, high))
        return slopes.min(0), slopes.max(0)

    @np.errstate(all="ignore")
    def preimage(self, low: Reals, high: Reals, within: tuple[Reals, Reals]) -> tuple[Reals, Reals]:
        """An interval around the arguments in `within` whose values lie from `low` to `high`."""
        odd, found = self.shape == Shape.ODD, []
        # A flat stretch, or an underflow, turns the rounding of a value into a wide range.
        low, high = (
            low - _ROUNDING * np.abs(low) - 1 / HUGE,
            high + _ROUNDING * np.abs(high) + 1 / HUGE,
        )
        for sign in (1, -1):
            least = np.maximum(np.where(odd & (sign < 0), -high, low), 0)
            most = np.where(odd & (sign < 0), -low, high)
            ends = sign * np.abs([least, np.maximum(most, 0)]) ** (1 / self.power)
            start, end = np.maximum(ends.min(0), within[0]), np.minimum(ends.max(0), within[1])
            possible = (most >= 0) & (start <= end + 1e-9 * (1 + np.abs(end)))
            found.append((np.where(possible, start, np.inf), np.where(possible, end, -np.inf)))
        start, end = np.minimum(found[0][0], found[1][0]), np.maximum(found[0][1], found[1][1])
        logs = np.log(np.maximum(low, 0)), np.log(np.maximum(high, 0))
        return (
            self._by_shape(start, start, logs[0], np.exp(low), np.where(low > 0, low, -np.inf)),
            self._by_shape(end, end, logs[1], np.exp(high), np.where(high < 0, -np.inf, high)),
        )

    @np.errstate(all="ignore")
    def intercepts(self, slope: Reals, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """The least and the greatest value of f(x) − slope · x, from `low` to `high`."""
        size = np.abs(slope / self.power) ** (1 / (self.power - 1))
        touch = self._by_shape(size, size, np.log(slope), 1 / slope, 0.0)
        turns = _turning_points(low, high)
        inner = [np.where((low < x) & (x < high), x, turns[0]) for x in (touch, -touch)]
        points = np.array(np.broadcast_arrays(*turns, *inner))
        gaps = self.value(points) - slope * points
        return gaps.min(0), gaps.max(0)

    @np.errstate(all="ignore")
    def envelope_slopes(self, low: Reals, high: Reals) -> Reals:
        """Rows of slopes: the chord's, and those of tangents that run through an end point."""
        chord = (self.value(high) - self.value(low)) / (high - low)
        bent = (self.shape == Shape.ODD) & (self.power > 1) & (low < 0) & (high > 0)
        reach = np.array(
            [
                _reach(power) if is_bent else 0
                for power, is_bent in zip(self.power, bent, strict=True)
            ]
        )
        return np.array(
            [chord, *(np.where(bent, self.slope(-reach * end), np.nan) for end in (low, high))]
        )


def _turning_points(low: Reals, high: Reals) -> Reals:
    """The ends, and zero from both sides. An end at zero is approached from inside."""
    ends = np.where(low == 0, 0.0, low), np.where((high == 0) & (low < 0), -0.0, high)
    across = (low < 0) & (high > 0) | (low == 0) & (high == 0)
    return np.array([*ends, *(np.where(across, zero, ends[0]) for zero in (0.0, -0.0))])


@cache
def _reach(power: float) -> float:
    """The tangent of an odd power at `_reach` passes through its point at −1: √2 − 1 for q|q|."""
    return float(brentq(lambda t: (power - 1) * t**power + power * t ** (power - 1) - 1, 0, 1))
