"""Nonconvex generalised Benders decomposition, as in Li (2016).

GBD on the convex relaxation proposes designs, each of them once. The one with the least relaxed
objective is solved globally, scenario by scenario, as soon as the master has no better one.
"""

from dataclasses import dataclass, field

import numpy as np

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.benders.decomposition import Decomposition
from gasjax.algorithms.benders.design_evaluation import Design, DesignEvaluation
from gasjax.algorithms.benders.envelope import envelope
from gasjax.algorithms.benders.primal import Settings
from gasjax.algorithms.benders.subproblem import Cut
from gasjax.algorithms.benders.two_stage import TwoStageProblem
from gasjax.algorithms.functions import Functions
from gasjax.algorithms.relax.piecewise import Refinement
from gasjax.algorithms.relax.tightening import tighten
from gasjax.algorithms.run import Ending


@dataclass
class Ngbd:
    problem: TwoStageProblem
    state: Decomposition
    settings: Settings
    scenario_start: Reals | None = None  # a good point of a scenario, under the first design
    _undecided: set[Design] = field(default_factory=set)  # by their primal subproblems

    def __post_init__(self) -> None:
        self._first_stage = Functions(self.problem.first_stage)
        many = len(self.state.parts) > 2
        self._envelope = envelope([part.factored for part in self.state.parts]) if many else None
        self._credit = 3  # The envelope is given up once it has failed this much more than served.
        self._accuracy = max(self.state.search.run.gap / 4, 1e-7)

    def __call__(self, start: Reals | None = None) -> Ending:
        state, search = self.state, self.state.search
        if start is not None:
            state.visited.setdefault(self._design_at(start), -np.inf)
        unvisited, is_current = -np.inf, False  # the master's bound on the other designs
        while not (ending := search.ending()):
            waiting = {d: b for d, b in state.visited.items() if d not in self._undecided}
            design = min(waiting, key=waiting.__getitem__, default=None)
            bound = np.inf if design is None else waiting[design]
            if state.contract():
                is_current = False
            elif design is not None and bound < search.cutoff and bound <= unvisited:
                self._settle(design, unvisited if is_current else -np.inf)
            elif unvisited >= search.cutoff:
                return Ending("the primal subproblems of a design could not be decided")
            else:
                unvisited, is_current = max(unvisited, self._explore()), True
            search.prove(min([unvisited, *state.visited.values()]), "master")
            state.save()
        return ending

    def _design_at(self, y: Reals) -> Design:
        """A variable that is not an integer is a fixed one."""
        first = self.problem.first_stage
        return tuple((np.where(first.integer, y.round(), first.lower) + 0.0).tolist())

    def _explore(self) -> float:
        """One step of GBD on the relaxation. Gives the master's bound."""
        state = self.state
        proposal = state.propose(state.search.relative_gap / 10)
        if proposal.x is not None:
            design = self._design_at(proposal.x[state.master.links])
            known = len(state.master.feasibility_cuts)
            bound, cuts = self._relax(design)
            state.master.refine(proposal, state.parts, breaks=True)
            # A deep feasibility cut keeps the design out by itself.
            if len(state.master.feasibility_cuts) == known or _deepest(cuts) < 1e-3:
                state.visited[design] = bound
        return proposal.bound

    def _relax(self, design: Design) -> tuple[float, dict[int, Cut]]:
        """A bound on the design, which is infinite if it is infeasible."""
        state, first, y = self.state, self.problem.first_stage, np.array(design)
        values = self._first_stage.values(y)
        inside = (first.lower <= y).all() and (y <= first.upper).all() and values.finite
        if not inside or first.violation(values.rows).max(initial=0) > self.settings.tolerance:
            return np.inf, {}
        cuts = state.cuts_at(y, self._accuracy, probe=True)
        if all(cut.feasible for cut in cuts.values()):
            expected = self.problem.probabilities @ [cut.value for cut in cuts.values()]
            return values.objective + float(expected), cuts
        self._retain_strictest()
        return np.inf, cuts

    def _retain_strictest(self) -> None:
        """A scenario without costs gives only feasibility cuts, which say little about others."""
        state, number = self.state, self.state.strictest
        assert number is not None
        part, budget = state.parts[number], state.search.run.budget
        if number not in state.master.retained and not part.factored.program.cost.any():
            tighter = tighten(part.factored, part.factored.program, Refinement(), budget)
            if tighter is None:
                state.search.program = None
            else:
                state.parts[number] = part.narrowed(tighter)
                state.master.retained[number] = Refinement()

    def _settle(self, design: Design, next_best: float) -> None:
        """Raise the design's bound to the cut-off, which it may itself lower."""
        state = self.state
        before = state.visited[design]
        bound, cuts = self._relax(design)
        state.visited[design] = max(before, bound)
        if bound >= state.search.cutoff or (bound > next_best > -np.inf and bound > before + 1e-9):
            return
        state.counts["designs"] += 1
        own_cost = self._first_stage.values(np.array(design)).objective
        evaluation = DesignEvaluation(self.problem, state, self.settings, design, own_cost, cuts)
        if self.scenario_start is not None and state.search.cutoff == np.inf:
            evaluation.search_locally(self.scenario_start)
        if self._envelope and self._credit > 0 and state.search.cutoff < np.inf:
            self._credit += 1 if evaluation.bound_at_once(self._envelope) else -1
        if not evaluation.bound_each():
            self._undecided.add(design)
        if state.visited[design] == np.inf and state.strictest is not None:
            self._retain_strictest()


def _deepest(cuts: dict[int, Cut]) -> float:
    return max((cut.value for cut in cuts.values() if not cut.feasible), default=0.0)
