"""NGBD's primal subproblem: one scenario with the first stage fixed, solved globally."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasjax.algorithms.arrays import Box, Indices, Reals
from gasjax.algorithms.benders.decomposition import Decomposition, Stuck
from gasjax.algorithms.benders.gbd import gbd
from gasjax.algorithms.benders.master import Master
from gasjax.algorithms.benders.subproblem import Subproblem
from gasjax.algorithms.benders.workers import OutOfTime, Workers
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.functions import Functions, Kernel, evaluate_blocks
from gasjax.algorithms.globalopt.partitioning import close_gap
from gasjax.algorithms.globalopt.search import Search
from gasjax.algorithms.highs import LinearSolver
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.local.pslp import Pslp
from gasjax.algorithms.outcomes import Solved, proven_bound
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.relax.factored import Factored
from gasjax.algorithms.relax.piecewise import Refinement, Relaxation
from gasjax.algorithms.relax.propagation import BEFORE_LP, propagate
from gasjax.algorithms.run import Point, Run

_POLISH = Pslp(iterations=200, accuracy=1e-9)


class Settings(NamedTuple):
    tolerance: float
    range_reduction: bool
    convex_part: Indices | None  # for an inner GBD


class Task(NamedTuple):
    problem: Problem
    factored: Factored
    tangents: list[tuple[int, float]]
    y: Reals
    start: Reals  # the best point so far, or that of the relaxation
    ceiling: float  # no need to look above it
    allowance: float  # the absolute gap; if infinite, a local solve is all
    rounds: float = np.inf  # of MILPs


class Answer(NamedTuple):
    bound: float
    best: Point | None  # feasible


def solve_primal(kernel: Kernel | None, task: Task, settings: Settings, budget: Budget) -> Answer:
    def fixed(bound: Reals) -> Reals:
        return np.concatenate([task.y, bound[len(task.y) :]])

    problem = replace(
        task.problem, lower=fixed(task.problem.lower), upper=fixed(task.problem.upper)
    )
    factored = task.factored.within(Box(*map(fixed, task.factored.box)))
    run = Run(problem, Functions(problem, kernel or evaluate_blocks), budget, settings.tolerance)
    # A ceiling that nothing reaches would hide that the scenario has no point at all.
    ceiling = task.ceiling if task.ceiling < _greatest_cost(factored.program) else np.inf
    run.gap = 0.0
    search = Search(run, factored, ceiling=ceiling, absolute_gap=task.allowance, is_bounded=True)
    refinement = Refinement()
    if task.allowance == np.inf:
        search.improve_from(task.start)
    elif _narrow(search, refinement, task, settings):
        if settings.convex_part is None or task.rounds < np.inf:
            close_gap(search, refinement, task.rounds)
        else:
            _inner_gbd(search, settings.convex_part)
    if run.best and run.upper_bound < task.ceiling:
        _POLISH(run, problem.with_integers_fixed(run.best.x))
    best = run.best if run.upper_bound < np.inf else None
    return Answer(-np.inf if run.bound is None else run.bound, best)


def _greatest_cost(program: LinearProgram) -> float:
    ends = np.select([program.cost > 0, program.cost < 0], [program.upper, program.lower])
    return float(program.cost @ ends) + program.offset


def _narrow(search: Search, refinement: Refinement, task: Task, settings: Settings) -> bool:
    """Cheap steps first: the cut-off, a local solve, and the reduced costs. True if more is due."""
    factored, run, program = search.factored, search.run, search.program
    assert program is not None
    if (box := propagate(factored, search.with_cutoff(program), BEFORE_LP)) is None:
        search.program = None
        return not search.ending()
    search.program = program = replace(program, lower=box.lower, upper=box.upper)
    refinement.tangents = list(task.tangents)
    if search.cutoff == np.inf:
        search.improve_from(task.start)
    if settings.range_reduction and search.cutoff < np.inf:
        relaxation = Relaxation(factored, program, refinement)
        solver = LinearSolver(tolerance=1e-8, proving=True)
        solver.load(replace(relaxation.program, integer=None))
        solution = solver.solve(run.budget)
        search.prove(proven_bound(solution), "relaxation")
        if isinstance(solution, Solved):
            scaled = Box(relaxation.program.lower, relaxation.program.upper)
            found = _by_reduced_costs(solution, scaled, search.cutoff)
            lower, upper = (relaxation.point(end)[: len(box.lower)].clip(*box) for end in found)
            search.program = replace(program, lower=lower, upper=upper)
    return not search.ending()


def _by_reduced_costs(solution: Solved, box: Box, cutoff: float) -> Box:
    """A variable can leave its bound only so far before the objective passes the cut-off."""
    assert solution.duals is not None
    x, rate = solution.x, solution.duals.columns
    room = max(cutoff - solution.bound, 0) + 1e-6 * (1 + abs(solution.objective))
    reach = room / np.maximum(np.abs(rate) - 1e-7, 1e-100)
    return Box(
        np.where(rate < 0, np.clip(x - reach, *box), box.lower),
        np.where(rate > 0, np.clip(x + reach, *box), box.upper),
    )


def split(factored: Factored, convex_part: Indices) -> tuple[Factored, Factored, Indices]:
    """The rows without the convex part and those with it, and the variables that link them."""
    program, size = factored.program, len(factored.program.cost)
    inner = np.isin(np.arange(size), convex_part)
    for variable, parts in factored.definitions.items():
        inner[variable] = inner[list(parts)].any()
    is_sum = np.isin(np.arange(len(program.row_lower)), list(factored.sums.values()))
    touches = (abs(program.matrix) @ inner > 0) & ~is_sum

    def keep(rows: np.ndarray, cost: Reals, offset: float) -> Factored:
        kept = replace(
            program,
            cost=cost,
            offset=offset,
            row_lower=np.where(rows, program.row_lower, -np.inf),
            row_upper=np.where(rows, program.row_upper, np.inf),
        )
        return replace(factored, program=kept)

    used = np.flatnonzero((touches @ abs(program.matrix) > 0) | inner)
    sources = np.unique(
        [own for variable in used.tolist() for own in factored.sources(variable)]
    ).astype(int)
    links = sources[~inner[sources] & (program.lower < program.upper)[sources]]
    return (
        keep(~touches, program.cost * ~inner, program.offset),
        keep(touches | is_sum, program.cost * inner, 0.0),
        links,
    )


def _inner_gbd(search: Search, convex_part: Indices) -> None:
    assert search.program is not None
    run, whole = search.run, search.factored.within(Box(search.program.lower, search.program.upper))
    outer, inner, links = split(whole, convex_part)

    def assemble(master: Reals, parts: list[Reals]) -> Reals:
        x = master[: whole.own_count].copy()
        x[convex_part] = parts[0][convex_part]
        return x

    state = Decomposition(
        search,
        Master(outer, links, np.ones(1)),
        [Subproblem(inner, links)],
        Workers(run.budget, 1),
        "full",
    )
    try:
        gbd(state, assemble)  # type: ignore[arg-type]
    except (OutOfTime, Stuck):
        return
