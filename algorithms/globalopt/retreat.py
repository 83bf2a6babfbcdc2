"""Move a relaxation's point towards the best one, until the problem itself admits it.

An optimum often lies on the edge of a root's domain or of a steep constraint, which a relaxation
oversteps by rounding, and where no local search can start.
"""

import numpy as np

from gasjax.algorithms.arrays import HUGE, Reals
from gasjax.algorithms.run import Point, Run

_HALVINGS = 50


def evaluated(run: Run, x: Reals) -> Point:
    return run.point(x, run.functions.values(x))


def retreat(run: Run, point: Point, violation: float = HUGE) -> Point:
    """The first point on the way with at most this violation, or else `point` itself.

    By default, that is the first at which the functions are defined.
    """
    if point.violation <= violation:
        return point
    known = run.best.x if run.best else run.problem.start
    outside, inside = point, evaluated(run, np.where(run.problem.integer, point.x, known))
    if inside.violation > violation:
        return point
    for _ in range(_HALVINGS):
        middle = evaluated(run, (outside.x + inside.x) / 2)
        outside, inside = (outside, middle) if middle.violation <= violation else (middle, inside)
    return inside
