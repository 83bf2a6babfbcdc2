"""Spatial branch and bound on gasjax's own relaxation: the alternative to piecewise MILPs."""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from gasjax.algorithms.arrays import Box
from gasjax.algorithms.globalopt.search import Search
from gasjax.algorithms.globalopt.violations import violations
from gasjax.algorithms.highs import LinearSolver
from gasjax.algorithms.local.two_step import TwoStep
from gasjax.algorithms.relax.piecewise import Refinement, Relaxation
from gasjax.algorithms.relax.propagation import propagate
from gasjax.algorithms.relax.tightening import tighten


def spatial_branching(run):
    """Best first, with the same start and root tightening, and propagation at every node."""
    search, solver, order = (
        Search(run),
        LinearSolver(tolerance=1e-7, proving=True),
        itertools.count(),
    )
    TwoStep()(run)
    factored = search.factored
    root = search.program and tighten(
        factored, search.with_cutoff(search.program), Refinement(), run.budget
    )
    queue = [(-np.inf, next(order), Box(root.lower, root.upper))] if root else []
    while queue and queue[0][0] < search.cutoff and not run.budget.spent:
        box = heapq.heappop(queue)[2]
        base = search.with_cutoff(replace(search.program, lower=box.lower, upper=box.upper))
        if (box := propagate(factored, base, rounds=5)) is None:
            continue
        relaxation = Relaxation(
            factored, replace(base, lower=box.lower, upper=box.upper), Refinement()
        )
        solver.load(replace(relaxation.program, integer=None))
        solution = solver.solve(run.budget.part(np.inf))
        if solution.x is None:
            if solution.status != "infeasible":
                return run.out_of_time()
            continue
        x = relaxation.point(solution.x)[: len(box.lower)]
        fraction = np.abs(x - x.round()) * factored.integer
        if fraction.max() > 1e-6:
            variable = fraction.argmax()
            cuts = np.floor(x[variable]), np.ceil(x[variable])
        else:
            search.improve_from(x)
            term, curves = violations(factored, x).weight.argmax(), factored.curves
            choices = (
                curves.argument[[term]]
                if term < len(curves)
                else factored.products[term - len(curves), 1:]
            )
            variable = max(
                choices,
                key=lambda v: (box.upper - box.lower)[v] / (root.upper - root.lower + 1e-12)[v],
            )
            cuts = (0.5 * x[variable] + 0.25 * (box.lower + box.upper)[variable],) * 2
        for side, cut in zip((1, 0), cuts, strict=True):
            child = Box(box.lower.copy(), box.upper.copy())
            child[side][variable] = cut
            heapq.heappush(queue, (solution.objective, next(order), child))
    search.prove(queue[0][0] if queue else np.inf, "branching")
    return search.ending()
