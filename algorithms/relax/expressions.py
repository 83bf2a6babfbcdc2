"""Arithmetic on affine expressions that gives each nonlinear step a variable of its own."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.relax.curves import Curves, Shape


class Affine:
    """Σ terms[v] · x[v] + constant. Operations that leave no variable give a plain float."""

    __slots__ = ("constant", "pool", "terms")

    def __init__(self, pool: "Pool", terms: Mapping[int, float], constant: float = 0.0) -> None:
        self.pool, self.terms, self.constant = pool, terms, constant

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Real):
            return Affine(self.pool, self.terms, self.constant + float(other))
        terms = dict(self.terms)
        for variable, factor in other.terms.items():
            terms[variable] = terms.get(variable, 0.0) + factor
        terms = {variable: factor for variable, factor in terms.items() if factor}
        constant = self.constant + other.constant
        return Affine(self.pool, terms, constant) if terms else constant

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return self.pool.product(self, other)
        scale = float(other)
        terms = {variable: factor * scale for variable, factor in self.terms.items()}
        return Affine(self.pool, terms, self.constant * scale) if scale else 0.0

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1.0 * other

    def __abs__(self) -> Any:
        low, high = self.range()
        return self if low >= 0 else -self if high <= 0 else self.pool.curve(self, Shape.EVEN, 1)

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, Real):
            return (self.log() * power).exp()
        if power in (0, 1):
            return self if power else 1.0
        shape = Shape.ODD if power % 2 == 1 else Shape.EVEN
        return self.pool.curve(self, shape, float(power), positive=power % 1 != 0)

    def __rpow__(self, base: float) -> Any:
        return (self * math.log(base)).exp() if base != 1 else 1.0

    def exp(self) -> Any:
        return self.pool.curve(self, Shape.EXP, 1)

    def log(self) -> Any:
        return self.pool.curve(self, Shape.LOG, 1, positive=True)

    def range(self) -> tuple[float, float]:
        low = high = self.constant
        for variable, factor in self.terms.items():
            ends = factor * self.pool.lower[variable], factor * self.pool.upper[variable]
            low, high = low + min(ends), high + max(ends)
        return low, high


def maximum(first: Any, second: Any) -> Any:
    """Where the bounds settle which is greater, no variable is needed."""
    for infinite, other in ((first, second), (second, first)):
        if isinstance(infinite, Real) and math.isinf(infinite):
            return other if infinite < 0 else infinite
    difference = first - second
    return second + (difference + abs(difference)) / 2


class Pool:
    """The variables so far, with bounds, and what defines each new one. Nothing is made twice."""

    def __init__(self, lower: Reals, upper: Reals) -> None:
        self.lower: list[float] = lower.tolist()
        self.upper: list[float] = upper.tolist()
        self.sums: dict[int, Affine] = {}
        self.curves: dict[int, tuple[int, Shape, float]] = {}
        self.products: dict[int, tuple[int, int]] = {}
        self._made: dict[Any, int] = {}

    def variable(self, index: int) -> Any:
        fixed = self.lower[index] == self.upper[index]
        return self.lower[index] if fixed else Affine(self, {index: 1.0})

    def curve(self, argument: Affine, shape: Shape, power: float, *, positive: bool = False) -> Any:
        """With `positive`, the function is undefined below zero, which becomes a bound."""
        scale, variable = self._factor(argument)
        if shape == Shape.EXP or (positive and scale < 0):
            scale, variable = 1.0, self._name(argument)
        if positive:
            self.lower[variable] = max(self.lower[variable], 0.0)
        result = Affine(self, {self._curve(variable, shape, power): 1.0})
        if shape == Shape.LOG:
            return result + math.log(scale)
        return result * (
            abs(scale) ** power * (math.copysign(1, scale) if shape == Shape.ODD else 1)
        )

    def product(self, first: Affine, second: Affine) -> Any:
        (scale, x), (other_scale, y) = self._factor(first), self._factor(second)
        (base, odd, power), (other_base, other_odd, other_power) = (
            self._as_power(x),
            self._as_power(y),
        )
        if base == other_base and power + other_power > 0 and min(power, other_power) > 0:
            shape = Shape.ODD if odd != other_odd else Shape.EVEN
            result = self._curve(base, shape, power + other_power)
        elif (result := self._made.get(key := (min(x, y), max(x, y)), -1)) < 0:
            corners = [a * b if a and b else 0.0 for a in self._bounds(x) for b in self._bounds(y)]
            result = self._new(key, min(corners), max(corners))
            self.products[result] = x, y
        return Affine(self, {result: scale * other_scale})

    def _as_power(self, variable: int) -> tuple[int, bool, float]:
        """So that q · |q| and x · x² are each seen as one curve."""
        base, shape, power = self.curves.get(variable, (variable, Shape.ODD, 1.0))
        return (base, shape == Shape.ODD, power) if shape <= Shape.ODD else (variable, True, 1.0)

    def _curve(self, variable: int, shape: Shape, power: float) -> int:
        if (key := (variable, shape, power)) not in self._made:
            curve = Curves(*(np.array([value]) for value in (0, *key)))
            low, high = curve.range(*(np.array([bound]) for bound in self._bounds(variable)))
            self.curves[self._new(key, low.item(), high.item())] = key
        return self._made[key]

    def _factor(self, expression: Affine) -> tuple[float, int]:
        """The expression as a number times one variable."""
        scale = max(expression.terms.values(), key=abs)
        if len(expression.terms) == 1 and not expression.constant:
            return scale, next(iter(expression.terms))
        return scale, self._name(expression * (1 / scale))

    def _name(self, expression: Affine) -> int:
        if list(expression.terms.values()) == [1] and not expression.constant:
            return next(iter(expression.terms))
        if (key := (frozenset(expression.terms.items()), expression.constant)) not in self._made:
            self.sums[self._new(key, *expression.range())] = expression
        return self._made[key]

    def _bounds(self, variable: int) -> tuple[float, float]:
        return self.lower[variable], self.upper[variable]

    def _new(self, key: Any, low: float, high: float) -> int:
        self._made[key] = len(self.lower)
        self.lower.append(low)
        self.upper.append(high)
        return self._made[key]
