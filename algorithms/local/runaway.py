"""Tell iterates that run off without end from those of a problem whose numbers are large."""

import numpy as np

from gasjax.algorithms.arrays import HUGE, Reals, largest
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.run import Ending, Point, Run

_FAR = 1e12  # Only from here on is a step worth following.
_STRIDE = 1e3  # the factor from one point on a ray to the next
_UNBOUNDED = Ending("the objective falls without end along feasible points", "unbounded")


def runaway(run: Run, problem: Problem, before: Reals, point: Point) -> Ending | None:
    """Why to stop after the step from `before` to `point`, if that leads off without end."""
    step = point.x - before
    step = np.where(np.isinf(np.where(step > 0, problem.upper, problem.lower)), step, 0)
    if (distance := largest(point.x[step != 0])) < _FAR:
        return None
    if not run.is_feasible(point):
        has_run_off = distance > _STRIDE * largest(problem.start)
        return Ending("the iterates diverge") if has_run_off else None
    # Variables that are only settling down would spoil the ray.
    for least in (1e-6 * largest(step), 0):
        if _falls_for_ever(run, problem, point, np.where(np.abs(step) > least, step, 0)):
            return _UNBOUNDED
    return None


@np.errstate(all="ignore")
def _falls_for_ever(run: Run, problem: Problem, point: Point, step: Reals) -> bool:
    """Whether the ray stays feasible, and the objective's fall keeps up, until float64 ends."""
    objective, fall = point.objective, 0.0
    while largest(step) < HUGE:
        there = run.functions.linearise(point.x + step)
        rows, before, objective = there.values.rows, objective, there.values.objective
        rounding = np.nan_to_num(1e-12 * (abs(there.jacobian) @ np.abs(there.x)), posinf=0)
        slack = run.tolerance + rounding
        if not ((problem.row_lower - slack <= rows) & (rows <= problem.row_upper + slack)).all():
            return False
        if not before - objective > 0.9 * fall:
            return False
        if objective == -np.inf:
            break
        fall, step = before - objective, _STRIDE * step
    return True
