"""Rigorous intervals for the derivatives of a factored problem's variables, over many boxes."""

import numpy as np

from gasjax.algorithms.arrays import Box, Indices
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.relax.propagation import times


@np.errstate(all="ignore")
def enclose(
    factored: Factored, terms: dict[int, float], variables: Indices, box: Box
) -> tuple[Box, Box]:
    """Intervals for Σ factor · x[variable] over `terms`, and for its derivatives by `variables`.

    `box` and the derivatives are (boxes, variables); the values are (boxes, 1).
    """
    curve_of = {result: position for position, result in enumerate(factored.curves.result.tolist())}
    factors_of = {result: pair for result, *pair in factored.products.tolist()}
    known: dict[int, tuple[Box, Box]] = {}
    for position, unit in enumerate(np.eye(len(variables))):
        known[int(variables[position])] = Box(*(end[:, [position]] for end in box)), Box(unit, unit)

    def weighted(parts: dict[int, float], constant: float = 0.0) -> tuple[Box, Box]:
        total = Box(np.array(constant), np.array(constant)), Box(np.zeros(1), np.zeros(1))
        for part, factor in parts.items():
            scaled = (times(Box(np.array(factor), np.array(factor)), each) for each in of(part))
            total = _plus(total[0], next(scaled)), _plus(total[1], next(scaled))
        return total

    def of(variable: int) -> tuple[Box, Box]:
        if variable in known:
            return known[variable]
        if variable in factors_of:
            (x, dx), (y, dy) = map(of, factors_of[variable])
            known[variable] = times(x, y), _plus(times(x, dy), times(y, dx))
        elif variable in curve_of:
            curve = factored.curves[[curve_of[variable]]]
            x, dx = of(int(curve.argument[0]))
            known[variable] = Box(*curve.range(*x)), times(Box(*curve.slope_range(*x)), dx)
        else:
            parts = factored.row(factored.sums[variable])
            del parts[variable]
            known[variable] = weighted(parts, -factored.program.row_lower[factored.sums[variable]])
        return known[variable]

    values, slopes = weighted(terms)
    return Box(*(np.broadcast_to(v, (len(box.lower), 1)) for v in values)), Box(
        *(np.broadcast_to(s, box.lower.shape) for s in slopes)
    )


def _plus(first: Box, second: Box) -> Box:
    return Box(first.lower + second.lower, first.upper + second.upper)
