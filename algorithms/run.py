"""The running state that all methods share: the clock, the history and the best point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasjax.algorithms.arrays import Reals, largest
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.functions import Functions, Linearisation, Values
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.result import Iteration, Result, Status

Progress = Callable[[Iteration], object]

KKT_TOLERANCE = 1e-4  # relative to the terms of the Lagrangian's gradient


class Point(NamedTuple):
    x: Reals
    objective: float
    violation: float
    multipliers: Reals | None = None


class Ending(NamedTuple):
    """Why a method stopped, with a status only if it is one that the best point cannot tell."""

    message: str
    status: Status | None = None


class Stationarity(NamedTuple):
    residual: float
    relative: float
    bound_multipliers: Reals


@dataclass
class Run:
    problem: Problem
    functions: Functions
    budget: Budget
    tolerance: float
    progress: Progress | None = None
    gap: float = 1e-3  # relative, for methods that prove a bound

    def __post_init__(self) -> None:
        self._clock = self.budget
        self.history: list[Iteration] = []
        self.best: Point | None = None
        self.least: Point | None = None  # feasible; `best` may be a cleaner one just above it
        self.bound: float | None = None

    @property
    def upper_bound(self) -> float:
        """The objective of the best feasible point, or infinity."""
        return self.best.objective if self.best and self.is_feasible(self.best) else np.inf

    def is_feasible(self, point: Point) -> bool:
        return point.violation <= self.tolerance

    def point(self, x: Reals, values: Values, multipliers: Reals | None = None) -> Point:
        problem = self.problem
        outside = np.maximum(np.maximum(problem.lower - x, x - problem.upper), 0)
        off = (problem.violation(values.rows), outside, (x - x.round())[problem.integer])
        violation = max(map(largest, off)) if values.finite else np.inf
        return Point(x, values.objective, violation, multipliers)

    def rank(self, point: Point) -> tuple[float, float]:
        """Feasible points come first, by their objective."""
        return 0.0 if self.is_feasible(point) else point.violation, point.objective

    def record(self, stage: str, point: Point, *, final: bool = False) -> None:
        """A method's `final` point also displaces one that gains only by using the tolerance."""
        if self.is_feasible(point) and (not self.least or point.objective < self.least.objective):
            self.least = point
        if self.best is None or self.rank(point) < self.rank(self.best):
            self.best = point
        elif final and self.is_feasible(point):
            weight = 1.0 if point.multipliers is None else 1 + np.abs(point.multipliers).sum()
            if point.objective <= self.best.objective + weight * self.tolerance:
                self.best = point
        self.report(stage, point.objective, point.violation)

    def report(self, stage: str, objective: float, violation: float) -> None:
        best = self.upper_bound if self.upper_bound < np.inf else None
        bound = self.bound if self.bound is not None and np.isfinite(self.bound) else None
        self.history.append(
            Iteration(self._clock.elapsed, stage, objective, violation, best, bound)
        )
        if self.progress:
            self.progress(self.history[-1])

    def out_of_time(self) -> Ending:
        return Ending("interrupted" if self.budget.interrupted else "the time limit was reached")

    def result(self, ending: Ending) -> Result:
        if ending.status == "infeasible" and self.upper_bound < np.inf:
            ending = Ending("the constraints can be met only within the tolerance")
        status = ending.status or ("feasible" if self.upper_bound < np.inf else "no_solution")
        best = None if status == "infeasible" else self.best
        feasible = status in ("optimal", "feasible")
        kkt = None
        if best and best.multipliers is not None:
            fixed = self.problem.with_integers_fixed(best.x)
            kkt = stationarity(fixed, self.functions.linearise(best.x), best.multipliers)
        return Result(
            status=status,
            message=ending.message,
            x=best.x if best else None,
            objective=best.objective if best and feasible else None,
            bound=self.bound if self.bound is not None and np.isfinite(self.bound) else None,
            violation=best.violation if best else None,
            stationary=feasible and kkt is not None and kkt.relative <= KKT_TOLERANCE,
            kkt_residual=kkt.residual if kkt else None,
            multipliers=best.multipliers if best else None,
            bound_multipliers=kkt.bound_multipliers if kkt else None,
            function_evaluations=self.functions.value_count,
            gradient_evaluations=self.functions.gradient_count,
            seconds=self.budget.elapsed,
            history=tuple(self.history),
        )


def stationarity(problem: Problem, linear: Linearisation, multipliers: Reals) -> Stationarity:
    """The largest error in the Lagrangian's gradient and in complementary slackness."""
    gradient = linear.gradient + multipliers @ linear.jacobian
    # A variable's bound can take up the gradient, at the price of its distance from there.
    room = np.where(gradient > 0, linear.x - problem.lower, problem.upper - linear.x)
    bound = np.where(multipliers > 0, problem.row_upper, problem.row_lower)
    slack = np.minimum(np.abs(bound - linear.values.rows), 1)
    residual = max(largest(gradient * np.minimum(room, 1)), largest(multipliers * slack))
    free = problem.lower < problem.upper
    at_bound = room <= 1e-6 * np.maximum(1, np.abs(linear.x))
    scale = max(1.0, largest(linear.gradient[free]))
    return Stationarity(residual, residual / scale, np.where(at_bound, -gradient, 0.0))
