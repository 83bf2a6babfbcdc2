"""The variables that a problem gains as its functions are broken down."""

import math
from typing import Any

import numpy as np

from gasjax.algorithms.arrays import HUGE, Reals
from gasjax.algorithms.relax.curves import Curves, Shape
from gasjax.algorithms.relax.entries import Conditional
from gasjax.algorithms.relax.expressions import Affine
from gasjax.algorithms.relax.origins import Origin, current_origin

_MOST_DECADES = 30  # of a factor that is drawn out of a power, so that neither part overflows


class Pool:
    """The variables so far, with bounds, and what defines each new one. Nothing is made twice.

    A bound holds wherever the variables before it are within theirs. None assumes a domain, as the
    entry that needs it may yet be discarded.
    """

    def __init__(self, lower: Reals, upper: Reals) -> None:
        self.lower: list[float] = lower.tolist()
        self.upper: list[float] = upper.tolist()
        self.sums: dict[int, Affine] = {}
        self.curves: dict[int, tuple[int, Shape, float]] = {}
        self.products: dict[int, tuple[int, int]] = {}
        self.origins: dict[int, Origin] = {}
        self._made: dict[Any, int] = {}

    def variable(self, index: int) -> Any:
        fixed = self.lower[index] == self.upper[index]
        return self.lower[index] if fixed else Affine(self, {index: 1.0})

    def curve(self, argument: Affine, shape: Shape, power: float, *, positive: bool = False) -> Any:
        """With `positive`, the function is undefined below zero."""
        size = max(argument.terms.values(), key=abs)
        one_sided = positive or shape == Shape.RAMP
        if (
            shape == Shape.EXP
            or (one_sided and size < 0)
            or abs(power * math.log10(abs(size))) > _MOST_DECADES
        ):
            scale, variable = 1.0, self._name(argument)
        else:
            scale, variable = self._factor(argument)
        result = Affine(self, {self._curve(variable, shape, power): 1.0})
        if shape == Shape.LOG:
            result += math.log(scale)
        else:
            result *= abs(scale) ** power * (math.copysign(1, scale) if shape == Shape.ODD else 1)
        if positive and self.lower[variable] < 0:
            return Conditional(result, frozenset({variable}))
        return result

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
        self.origins[len(self.lower)] = current_origin.get()
        # An end that overflowed, or became NaN by it, still leaves room for the value.
        self.lower.append(min(low, HUGE) if low > -math.inf else -math.inf)
        self.upper.append(max(high, -HUGE) if high < math.inf else math.inf)
        return self._made[key]
