"""The relaxed master problem: the first stage, and what is known of the scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Indices, Reals
from gasjax.algorithms.benders.subproblem import NO_DISTANCE, Cut, Subproblem
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.globalopt.refining import refine
from gasjax.algorithms.highs import LEAN_SEARCH, LinearSolver
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.outcomes import (
    Failed,
    Infeasible,
    Stopped,
    Unbounded,
    Unfinished,
    incumbent_of,
    proven_bound,
)
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.relax.piecewise import Refinement, Relaxation


class Proposal(NamedTuple):
    """Without a point, either the master is infeasible or its search was cut short."""

    bound: float
    x: Reals | None = None
    expected: float = -np.inf  # what the cuts promise for the scenarios that are not retained
    retained: Mapping[int, Reals] = {}


class Master:
    """A cut is a row of a constant and slopes by `links`; an optimality cut has one per scenario.

    A retained scenario stands in the master itself, with a piecewise relaxation.
    """

    def __init__(self, factored: Factored, links: Indices, probabilities: Reals) -> None:
        self.factored, self.links, self.probabilities = factored, links, probabilities
        self.optimality_cuts = np.zeros((0, len(probabilities), 1 + len(links)))
        self.feasibility_cuts = np.zeros((0, 1 + len(links)))
        self.retained: dict[int, Refinement] = {}
        self._refinement = Refinement()
        self._original = factored.box.at(links)

    def add(self, cuts: Sequence[Cut]) -> None:
        """Either one cut from each scenario, or some of which one is a feasibility cut."""
        rows = np.array([[cut.constant, *cut.slope] for cut in cuts])
        if all(cut.feasible for cut in cuts):
            self.optimality_cuts = np.concatenate([self.optimality_cuts, rows[None]])
        else:
            deepest = np.argmax([-np.inf if cut.feasible else cut.value for cut in cuts])
            self.feasibility_cuts = np.concatenate([self.feasibility_cuts, rows[[deepest]]])

    def program(
        self,
        embedded: Mapping[int, tuple[LinearProgram, Indices]],
        cutoff: float,
        excluded: Sequence[Reals] = (),
    ) -> tuple[LinearProgram, Reals, list[int]]:
        """With some scenarios' programs and copies in place of their cuts.

        Also the scale of the first stage's variables, and where each scenario's variables begin.
        """
        relaxation = Relaxation(
            self.factored, self.factored.program, self._refinement, own_units=True
        )
        parts = [relaxation.program, *(program for program, _ in embedded.values())]
        weights = [1.0, *self.probabilities[list(embedded)]]
        builder = ProblemBuilder()
        columns = [
            builder.variables(p.lower, p.upper, integer=False if p.integer is None else p.integer)
            for p in parts
        ]
        y = columns[0][self.links]
        for own, (_, copies) in zip(columns[1:], embedded.values(), strict=True):
            builder.rows((1, own[copies]), (-1, y), lower=0, upper=0)
        rest = self.probabilities * ~np.isin(np.arange(len(self.probabilities)), list(embedded))
        cuts = np.einsum("s,csn->cn", rest, self.optimality_cuts) if rest.any() else None
        if len(excluded):
            self._exclude(builder, y, np.array(excluded))
        # The expected cost comes last.
        expected = builder.variables(0 if cuts is None else -np.inf, np.inf)
        if cuts is not None:
            rows = builder.rows((-1, expected), upper=-cuts[:, 0])
            builder.add_terms(rows[:, None], (cuts[:, 1:], y))
        rows = builder.rows(upper=NO_DISTANCE / 2 - self.feasibility_cuts[:, 0])
        builder.add_terms(rows[:, None], (self.feasibility_cuts[:, 1:], y))

        added = builder.build()
        cost = np.concatenate([w * p.cost for w, p in zip(weights, parts, strict=True)])
        cost = np.pad(cost, (0, len(added.lower) - len(cost)))
        cost[expected] = 1
        matrix = sparse.block_diag([p.matrix for p in parts], "csr")
        matrix.resize((matrix.shape[0], len(cost)))
        program = LinearProgram(
            cost,
            added.lower,
            added.upper,
            sparse.csr_array(matrix),
            np.concatenate([p.row_lower for p in parts]),
            np.concatenate([p.row_upper for p in parts]),
            added.integer,
            float(np.dot(weights, [p.offset for p in parts])),
        ).with_rows(added.matrix, added.row_lower, added.row_upper)
        return program.below(cutoff), relaxation.scale, [int(own[0]) for own in columns[1:]]

    def _exclude(self, builder: ProblemBuilder, y: Indices, points: Reals) -> None:
        """Integer cuts, on the binary digits of the variables. All others are fixed."""
        whole = self.factored.integer[self.links]
        lower, upper = np.ceil(self._original.lower[whole]), np.floor(self._original.upper[whole])
        # A point beyond the bounds would share its digits with one inside them.
        inside = (self._original.lower <= points) & (points <= self._original.upper)
        y, points = y[whole], points[inside.all(1)][:, whole]
        lengths = [int(span).bit_length() for span in upper - lower]
        owner = np.repeat(np.arange(len(y)), lengths)
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        digits = builder.variables(np.zeros(len(owner)), 1, integer=True)
        builder.add_terms(
            builder.rows((1, y), lower=lower, upper=lower)[owner], (-(2**place), digits)
        )
        ones = (points - lower).astype(int)[:, owner] >> place & 1
        builder.add_terms(builder.rows(lower=1 - ones.sum(1))[:, None], (1 - 2 * ones, digits))

    def propose(
        self,
        parts: Sequence[Subproblem],
        cutoff: float,
        gap: float,
        budget: Budget,
        excluded: Sequence[Reals] = (),
    ) -> Proposal | Unfinished:
        relaxations = {
            number: Relaxation(
                parts[number].factored, parts[number].factored.program, refinement, own_units=True
            )
            for number, refinement in self.retained.items()
        }
        embedded = {n: (r.program, parts[n].copies) for n, r in relaxations.items()}
        program, scale, starts = self.program(embedded, cutoff, excluded)
        solver = LinearSolver(tolerance=1e-8, proving=True, **LEAN_SEARCH)
        solver.load(program)
        outcome = solver.solve(budget, gap=gap)
        bound = proven_bound(outcome)
        if isinstance(outcome, Unbounded | Failed):
            # Before the first optimality cut, any point serves that the feasibility cuts allow.
            solver.load(replace(program, cost=np.zeros(len(program.cost))))
            outcome = solver.solve(budget)
            bound = np.inf if isinstance(outcome, Infeasible) else -np.inf
        if (solution := incumbent_of(outcome)) is None:
            if bound > -np.inf:
                return Proposal(bound)
            return Stopped() if isinstance(outcome, Stopped) else Failed()
        x = solution.x
        retained = {
            number: relaxation.point(x[start : start + len(relaxation.scale)])
            for (number, relaxation), start in zip(relaxations.items(), starts, strict=True)
        }
        expected = x[-1] if np.isfinite(bound) else -np.inf
        return Proposal(bound, x[: len(scale)] * scale, expected, retained)

    def refine(self, proposal: Proposal, parts: Sequence[Subproblem], *, breaks: bool) -> bool:
        """Tighten the relaxations where the proposal breaks them. False if nothing was added."""
        assert proposal.x is not None
        places = [(self.factored, self._refinement, proposal.x)]
        places += [(parts[n].factored, self.retained[n], x) for n, x in proposal.retained.items()]
        return sum(refine(f, own, f.box, x, breaks=breaks) for f, own, x in places) > 0
