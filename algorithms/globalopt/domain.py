"""Bring a relaxation's point to where the functions are defined."""

import numpy as np

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.run import Point, Run

_HALVINGS = 50


def evaluated(run: Run, x: Reals) -> Point:
    return run.point(x, run.functions.values(x))


def nearest_defined(run: Run, point: Point) -> Point:
    """The point, or else the first one with finite values on its way to the run's best.

    An optimum often lies on the edge of a root's domain, which a relaxation oversteps by rounding.
    """
    if point.violation < np.inf:
        return point
    known = run.best.x if run.best else run.problem.start
    outside, inside = point.x, evaluated(run, np.where(run.problem.integer, point.x, known))
    for _ in range(_HALVINGS if inside.violation < np.inf else 0):
        middle = evaluated(run, (outside + inside.x) / 2)
        outside, inside = (outside, middle) if middle.violation < np.inf else (middle.x, inside)
    return inside if inside.violation < np.inf else point
