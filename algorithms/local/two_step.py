"""The two-step method of González Rueda et al. (2019), for NLP and MINLP.

Steps without a trust region choose the integer variables, and PSLP finishes with them fixed. Here
every choice is finished, not only the last, since a PSLP run costs less than one MILP.

A tangent is too hopeful far from its point, so the paper's free steps tend to cycle between
choices that only look good. A guided step starts from the last finished point instead, and keeps
the tangents of the earlier ones. Those can hide a good choice, so there are two walks: one guided
throughout, and one that begins with free steps.

If the first MILP reaches the least objective that the bounds allow, it has ties, and rounding
decides where a walk leads. On a problem whose MILPs are too hard to finish, more walks then follow,
each with another seed for HiGHS.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gasjax.algorithms.arrays import Reals, largest
from gasjax.algorithms.functions import Linearisation
from gasjax.algorithms.local.neighbourhood import search_neighbourhoods
from gasjax.algorithms.local.ntr import TangentSteps
from gasjax.algorithms.local.pslp import Pslp
from gasjax.algorithms.local.resting import sloped
from gasjax.algorithms.local.start import UNDEFINED, defined_near
from gasjax.algorithms.outcomes import Infeasible, Outcome, incumbent_of
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.relax.factored import factor
from gasjax.algorithms.relax.jaxprs import UnsupportedOperation
from gasjax.algorithms.relax.propagation import propagate
from gasjax.algorithms.run import Ending, Point, Run

_QUICK = Pslp(iterations=60, accuracy=1e-7)
_NOTHING_FOUND = Ending("no step led to a feasible point")


@dataclass(frozen=True)
class TwoStep:
    """A walk has at most `steps` MILPs, each solved to `gap` or for `nodes` nodes.

    It ends when no choice promises a gain, or when more than `repeats` choices were known ones.
    With more than `integers` integer variables, MILPs on a few of them are tried first.
    """

    free_steps: int = 4
    steps: int = 15
    repeats: int = 3
    restarts: int = 4
    gap: float = 0.01
    nodes: int = 300
    integers: int = 500

    def __call__(self, run: Run) -> Ending:
        if (linear := defined_near(run, run.problem, run.problem.start)) is None:
            return UNDEFINED
        run.record("start", run.point(linear.x, linear.values))
        explore = self._walk_repeatedly if run.problem.integer.any() else self._settle
        ending = explore(run, linear)
        if ending.status or run.best is None:
            return ending
        if run.budget.spent:
            return run.out_of_time()
        last = Pslp()(run, run.problem.with_integers_fixed(run.best.x))[0]
        return ending if last.status == "infeasible" else last

    def _settle(self, run: Run, start: Linearisation) -> Ending:
        """Without integer variables, the free steps only offer PSLP a second start."""
        steps, linear = TangentSteps(run, start, penalised=True), start
        for _ in range(2 * self.free_steps):
            if (solution := incumbent_of(outcome := steps.solve(sloped(run, linear)))) is None:
                return steps.why_none(outcome)
            if steps.ran_off:
                break
            x, before = steps.point_of(solution), linear.x
            linear = defined_near(run, run.problem, x) or linear
            if largest((linear.x - before) / np.maximum(np.abs(x), 1)) < 1e-4:
                break
        for point in (linear, start):
            ending = _QUICK(run, run.problem.with_integers_fixed(point.x))[0]
            if ending.status or ending.message == "converged":
                return ending
        return _NOTHING_FOUND

    def _walk_repeatedly(self, run: Run, start: Linearisation) -> Ending:
        if (run.problem.integer & (run.problem.lower < run.problem.upper)).sum() > self.integers:
            if _bounds_contradict(run.problem):
                return Ending("propagating the bounds leaves no point", "infeasible")
            search_neighbourhoods(run, start, self.gap)
            if run.upper_bound < np.inf:
                return Ending("converged")
        first_steps: dict[int, Outcome] = {}
        cut_short, restarts = False, [(seed + 1, self.free_steps) for seed in range(self.restarts)]
        for seed, free_steps in [(0, 1), (0, self.free_steps), *restarts]:
            if seed and not (cut_short and _has_ties(run, first_steps[0])):
                break
            steps = TangentSteps(run, start, penalised=True, seed=seed)
            if seed not in first_steps:
                first_steps[seed] = steps.solve(sloped(run, start), gap=self.gap, nodes=self.nodes)
            if ending := self._walk(run, steps, first_steps[seed], free_steps):
                return ending
            cut_short |= steps.cut_short
        return _NOTHING_FOUND

    def _walk(
        self, run: Run, steps: TangentSteps, outcome: Outcome, free_steps: int
    ) -> Ending | None:
        """An ending rules out further walks."""
        problem, best, repeats = run.problem, np.inf, 0
        visited: set[bytes] = set()
        unremembered: list[Linearisation] = []
        for count in range(1, self.steps + 1):
            if (solution := incumbent_of(outcome)) is None:
                exhausted = count > 1 and isinstance(outcome, Infeasible)
                return None if exhausted else steps.why_none(outcome)
            x = steps.point_of(solution)
            ending, last = _QUICK(run, problem.with_integers_fixed(x))
            if ending.status == "unbounded":
                return ending
            if run.upper_bound <= _least_objective(run) + 1e-9:
                return Ending("converged")
            value = last.objective if last and run.is_feasible(last) else np.inf
            worthwhile = best - self.gap * abs(best) if best < np.inf else best
            best, choice = min(best, value), x[problem.integer].astype(int).tobytes()
            is_new = choice not in visited
            repeats += not is_new and count > free_steps
            if (
                min(solution.objective, value) >= worthwhile
                or repeats > self.repeats
                or count == self.steps
            ):
                break
            visited.add(choice)
            if not is_new or count > free_steps:
                steps.exclude(x)
            there = defined_near(run, problem, last.x) if last else None
            if there and is_new:
                unremembered.append(there)
                steps.insist(there)
            while count >= free_steps and unremembered:
                steps.remember(unremembered.pop())
            # A choice that comes up again looked good at the step's own point, so look there.
            guided = is_new and count >= free_steps
            if (
                linear := there if there and guided else defined_near(run, problem, x) or there
            ) is None:
                break
            known = run.best.x if run.best else None
            outcome = steps.solve(sloped(run, linear), gap=self.gap, nodes=self.nodes, start=known)
        return None


def with_chosen_integers(
    descend: Callable[[Run, Problem], tuple[Ending, Point | None]],
) -> Callable[[Run], Ending]:
    """Extend a method for NLP to MINLP: one step without a trust region picks the integers."""

    def method(run: Run) -> Ending:
        problem = run.problem
        if not problem.integer.any():
            return descend(run, problem)[0]
        if (linear := defined_near(run, problem, problem.start)) is None:
            return UNDEFINED
        steps = TangentSteps(run, linear, penalised=True)
        outcome = steps.solve(linear, gap=TwoStep.gap, nodes=TwoStep.nodes)
        if (solution := incumbent_of(outcome)) is None:
            return steps.why_none(outcome)
        ending = descend(run, problem.with_integers_fixed(steps.point_of(solution)))[0]
        return _NOTHING_FOUND if ending.status == "infeasible" else ending

    return method


def _bounds_contradict(problem: Problem) -> bool:
    """Seconds that may save a long search, where the functions can be bounded at all."""
    try:
        factored = factor(problem)
    except UnsupportedOperation:
        return False
    return propagate(factored, factored.program) is None


def _has_ties(run: Run, outcome: Outcome) -> bool:
    found = incumbent_of(outcome)
    return found is not None and found.objective <= _least_objective(run) + 1e-6


def _least_objective(run: Run) -> float:
    """What the variables' bounds alone allow."""
    problem = run.problem
    if any((block.rows < 0).any() for block in problem.blocks):
        return -np.inf
    cheapest: Reals = np.select(
        [problem.cost > 0, problem.cost < 0], [problem.lower, problem.upper]
    )
    return float(problem.cost @ cheapest) + problem.offset
