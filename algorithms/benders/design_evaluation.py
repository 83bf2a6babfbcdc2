"""The primal subproblems of one design, solved only as far as it takes to judge the design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.benders.decomposition import Decomposition
from gasjax.algorithms.benders.primal import Settings, Task, solve_primal
from gasjax.algorithms.benders.subproblem import Cut
from gasjax.algorithms.benders.two_stage import TwoStageProblem
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.run import Point

Design = tuple[float, ...]

_ENVELOPE_ROUNDS = 8
_OVER = 1.001  # so that rounding does not leave a sum of ceilings just short of the cut-off


@dataclass
class DesignEvaluation:
    """Raises the design's bound in `state.visited`, and records its points in the run."""

    problem: TwoStageProblem
    state: Decomposition
    settings: Settings
    design: Design
    own_cost: float
    cuts: Mapping[int, Cut]

    def __post_init__(self) -> None:
        self._lower = np.array([cut.value for cut in self.cuts.values()])
        self._best: dict[int, Point] = {}

    @property
    def _deficit(self) -> float:
        bound = self.state.visited[self.design]
        return self.state.search.cutoff - bound if bound < np.inf else 0.0

    @property
    def _allowance(self) -> float:
        search, known = self.state.search, self.state.search.run.upper_bound
        return 0.9 * search.allowance(known if known < np.inf else self.state.visited[self.design])

    def search_locally(self, start: Reals) -> None:
        tasks = [self._task(n, np.inf)._replace(start=start, allowance=np.inf) for n in self.cuts]
        self._solve("local", list(self.cuts), tasks)

    def bound_at_once(self, envelope: Factored) -> bool:
        """Whether the envelope's bound, which holds for each scenario, was enough."""
        needed = self.state.search.cutoff - self.own_cost
        ceiling = needed + (_OVER - 1) * max(self._deficit, 0)
        task = self._task(int(self.problem.probabilities.argmax()), ceiling)
        task = task._replace(factored=envelope, rounds=_ENVELOPE_ROUNDS)
        with self.state.counted("envelope"):
            (answer,) = self.state.workers.map_with_jax(solve_primal, [(task, self.settings)])
        self._lower = np.maximum(self._lower, answer.bound)
        self._raise_bound()
        return self._deficit <= 0

    def bound_each(self) -> bool:
        """False if the subproblems got stuck before the design was judged."""
        weights, strictest, haste = self.problem.probabilities, self.state.strictest, _OVER
        while (deficit := self._deficit) > 0 and not self.state.search.run.budget.spent:
            upper = np.array(
                [self._best[n].objective if n in self._best else np.inf for n in self.cuts]
            )
            still_open = upper - self._lower > self._allowance
            # The open scenarios share the deficit; in the end each has it alone (Li's Remark 7).
            with np.errstate(divide="ignore"):
                ceilings = self._lower + deficit / np.maximum(
                    weights[still_open].sum() / haste, weights / _OVER
                )
            numbers = np.flatnonzero(still_open).tolist()
            if probe := strictest in numbers and len(numbers) > 1:
                numbers, strictest = [strictest], None
            moved = self._solve("primal", numbers, [self._task(n, ceilings[n]) for n in numbers])
            if not (moved or probe or self.state.search.run.budget.spent):
                return False
            haste *= 1 if probe else 2
        return True

    def _task(self, number: int, ceiling: float) -> Task:
        part, relaxed = self.state.parts[number], np.asarray(self.cuts[number].x)
        return Task(
            self.problem.scenarios[number],
            part.factored,
            part.tangents_near(relaxed),
            np.array(self.design),
            self._best[number].x if number in self._best else relaxed,
            ceiling,
            self._allowance,
        )

    def _solve(self, kind: str, numbers: Sequence[int], tasks: Sequence[Task]) -> bool:
        """Whether a bound or a point has improved."""
        state, run, best, moved = self.state, self.state.search.run, self._best, False
        with state.counted(kind, len(tasks)):
            answers = state.workers.map_with_jax(solve_primal, [(t, self.settings) for t in tasks])
        for number, answer in zip(numbers, answers, strict=True):
            if answer.bound == np.inf:
                state.strictest = number
            moved |= answer.bound > self._lower[number]
            self._lower[number] = max(self._lower[number], answer.bound)
            if answer.best and (
                number not in best or answer.best.objective < best[number].objective
            ):
                best[number], moved = answer.best, True
        self._raise_bound()
        if len(best) == len(self.cuts):
            x = self.problem._joined(np.array(self.design), [best[n].x for n in self.cuts])
            run.record(kind, run.point(x, run.functions.values(x)))
        return moved

    def _raise_bound(self) -> None:
        visited, feasible = self.state.visited, (self._lower < np.inf).all()
        expected = float(self.problem.probabilities @ self._lower) if feasible else np.inf
        visited[self.design] = max(visited[self.design], self.own_cost + expected)
