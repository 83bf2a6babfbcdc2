"""The sequential cutting plane method of Still and Westerlund (2009).

An iteration is a series of LPs, each followed by a line search. From the second on, an LP keeps
its direction conjugate to the earlier ones, under a BFGS estimate of the Lagrangian's Hessian.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasjax.algorithms.arrays import Reals, largest
from gasjax.algorithms.functions import Linearisation, Values
from gasjax.algorithms.local.line_search import line_search
from gasjax.algorithms.local.quasi_newton import Bfgs
from gasjax.algorithms.local.runaway import runaway
from gasjax.algorithms.local.start import starting_point, usable
from gasjax.algorithms.local.subproblem import Step, StepSolver, natural_penalty, variable_scale
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.run import Ending, Point, Run, stationarity

_QUADRATIC_PENALTY = 0.1  # the paper's ρ
_SHRINK_BELOW, _GROW_ABOVE = 0.2, 0.8
_SUFFICIENT_DECREASE = 1e-4
_RELAXATION_COST = 1e5  # the paper's C, in units of each row's natural penalty
_MEMORY = 60
_INSIDE, _RESTARTS = 0.01, 2
_STUCK = Ending("converged to a point that is not feasible")

Merit = Callable[[Values], float]


@dataclass(frozen=True)
class Scp:
    """Without `conjugate` directions an iteration has one LP. `accuracy` is for the KKT test."""

    conjugate: bool = True
    iterations: int = 1000
    directions: int = 20
    accuracy: float = 1e-7

    def __call__(self, run: Run, problem: Problem) -> tuple[Ending, Point | None]:
        # A start on a bound is often a saddle, which first derivatives cannot tell from a minimum.
        scale = variable_scale(problem, problem.start)
        inside = problem.lower + _INSIDE * scale, problem.upper - _INSIDE * scale
        ending, last = self._descend(run, replace(problem, start=np.clip(problem.start, *inside)))
        # Likewise for the violation, at points of symmetry.
        for seed in range(_RESTARTS):
            if last is None or ending != _STUCK:
                break
            nudge = np.random.default_rng(seed).uniform(-0.1, 0.1, len(scale)) * scale
            ending, last = self._descend(run, replace(problem, start=last.x + nudge))
        return ending, last

    def _descend(self, run: Run, problem: Problem) -> tuple[Ending, Point | None]:
        start = starting_point(run, problem)
        if isinstance(start, Ending):
            return start, None
        search = _Search(run, problem, start, self)
        ending = None
        for _ in range(self.iterations):
            if ending := run.out_of_time() if run.budget.spent else search.iterate():
                break
        last = run.point(search.linear.x, search.linear.values, search.multipliers)
        run.record("scp", last, final=True)
        return ending or Ending("the iteration limit was reached"), last


class _Search:
    def __init__(self, run: Run, problem: Problem, linear: Linearisation, settings: Scp) -> None:
        self.run, self.problem, self.linear, self.settings = run, problem, linear, settings
        self.steps, self.hessian = StepSolver(problem, run.budget), Bfgs(_MEMORY)
        self.scale = variable_scale(problem, linear.x)
        self.radius = 0.3
        self.multipliers: Reals | None = None
        self.weights = np.zeros(len(linear.values.rows))  # of the merit function
        self.natural = natural_penalty(problem, linear)
        self.idle, self.last_start = 0, linear.x
        # Far from feasibility the merit function may fall without end.
        self.worst_violation = 1e3 * (1 + largest(problem.violation(linear.values.rows)))

    def iterate(self) -> Ending | None:
        run, start = self.run, self.linear
        point = run.point(start.x, start.values)
        run.record("scp", point)
        feasible = run.is_feasible(point)
        if ending := runaway(run, self.problem, self.last_start, point):
            return ending
        self.last_start = start.x
        self.natural = np.maximum(natural_penalty(self.problem, start), self.natural / 2)
        if (first := self._direction(start, [])) is None:
            return run.out_of_time() if run.budget.spent else Ending("HiGHS failed on a step")
        self.multipliers = first.multipliers
        kkt = stationarity(self.problem, start, first.multipliers)
        if feasible and kkt.relative <= self.settings.accuracy:
            return Ending("converged")
        violation = self.problem.violation(start.values.rows)
        gain = self.natural @ (violation - first.violation)
        if not feasible and gain <= 1e-9 * (self.natural @ violation) and self.radius > 1e-6:
            return _STUCK

        needed = 2 * np.abs(first.multipliers) + 1e-3 * self.natural * (violation > 0)
        self.weights = np.maximum(needed, (self.weights + needed) / 2)
        promised = self.weights @ (violation - first.violation) - start.gradient @ first.change
        end, directions, first_length = self._subiterate(start, first)
        demanded = self._merit(start.values) - _SUFFICIENT_DECREASE * first_length * promised
        if not (first_length > 0 and self._merit(end.values) <= demanded):
            end = self._restart(start, directions)

        moved = largest((end.x - start.x) / np.where(self.scale > 0, self.scale, 1)) / self.radius
        if moved < _SHRINK_BELOW:
            self.radius *= max(moved / _SHRINK_BELOW, 0.05)
        elif moved > _GROW_ABOVE:
            self.radius *= 2 * min(moved, 5)
        before, self.linear = self._merit(start.values), end
        self.idle = self.idle + 1 if before - self._merit(end.values) <= 1e-15 * abs(before) else 0
        if self.idle >= 6 or self.radius < 1e-14:
            return Ending("no further progress is possible")
        return None

    def _direction(self, linear: Linearisation, earlier: list[Reals]) -> Step | None:
        rows = self.hessian.times(np.reshape(earlier, (len(earlier), len(linear.x))))
        rows /= np.abs(rows).max(-1, keepdims=True, initial=1e-300)
        penalty = _RELAXATION_COST * self.natural
        return self.steps.solve(
            linear, self.radius * self.scale, penalty, orthogonal_to=rows, never_worse=True
        )

    def _subiterate(
        self, linear: Linearisation, step: Step
    ) -> tuple[Linearisation, list[Reals], float]:
        """The point after the LP subiterations, their directions, and the first step length."""
        directions: list[Reals] = []
        lengths = []
        most = min(len(linear.x), self.settings.directions) if self.settings.conjugate else 1
        while True:
            directions.append(step.change)
            lengths.append(
                self._search(linear.x, linear.values, step.change, self._lagrangian(step))[0]
            )
            if not lengths[-1] or not usable(
                moved := self.run.functions.linearise(linear.x + lengths[-1] * step.change)
            ):
                break
            self._learn(linear, moved, step.multipliers)
            linear = moved
            if len(directions) >= most or lengths[-1] > 0.99:
                break
            following = self._direction(linear, directions)
            if following is None or following.violation.any():
                break
            if largest(following.change) <= 1e-9 * largest(directions[0]):
                break
            step = following
        return linear, directions, lengths[0]

    def _restart(self, start: Linearisation, directions: list[Reals]) -> Linearisation:
        """Follow the same directions again, minimising the merit function itself."""
        x, values = start.x, start.values
        for direction in directions:
            length, values = self._search(x, values, direction, self._merit)
            x = x + length * direction
        moved = start if np.array_equal(x, start.x) else self.run.functions.linearise(x)
        return moved if usable(moved) else start

    def _search(
        self, x: Reals, values: Values, direction: Reals, merit: Merit
    ) -> tuple[float, Values]:
        seen, problem = {0.0: values}, self.problem
        allowed = problem.violation(values.rows) + self.run.tolerance / 10
        allowed[problem.nonlinear_rows] = self.worst_violation

        def along(length: float) -> float:
            # A direction that was found at another point may leave the linear constraints.
            trial = x + length * direction
            if largest(trial - np.clip(trial, problem.lower, problem.upper)) > 1e-12 * (
                1 + largest(x)
            ):
                return np.inf
            seen[length] = there = self.run.functions.values(
                np.clip(trial, problem.lower, problem.upper)
            )
            inside = there.finite and (problem.violation(there.rows) <= allowed).all()
            return merit(there) if inside else np.inf

        length = line_search(along, merit(values))
        return length, seen[length]

    def _merit(self, values: Values) -> float:
        return values.objective + float(self.weights @ self.problem.violation(values.rows))

    def _lagrangian(self, step: Step) -> Merit:
        def lagrangian(values: Values) -> float:
            violation = self.problem.violation(values.rows)
            penalty = np.abs(step.multipliers) @ (violation + _QUADRATIC_PENALTY * violation**2)
            return values.objective + float(penalty)

        return lagrangian

    def _learn(self, old: Linearisation, new: Linearisation, multipliers: Reals) -> None:
        change = (
            new.gradient - old.gradient + multipliers @ new.jacobian - multipliers @ old.jacobian
        )
        self.hessian.update(new.x - old.x, change)
