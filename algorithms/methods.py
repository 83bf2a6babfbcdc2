"""Solve a problem by the name of a method."""

from collections.abc import Callable
from dataclasses import replace

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.fingerprints import drop_outdated_compilations
from gasjax.algorithms.functions import Functions, Kernel, evaluate_blocks
from gasjax.algorithms.globalopt.lipschitz import Lipschitz
from gasjax.algorithms.globalopt.partitioning import partitioning
from gasjax.algorithms.local.ntr import SlpNtr
from gasjax.algorithms.local.pslp import Pslp
from gasjax.algorithms.local.scp import Scp
from gasjax.algorithms.local.two_step import TwoStep, with_chosen_integers
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.result import Result
from gasjax.algorithms.run import Ending, Progress, Run

Method = Callable[[Run], Ending]

METHODS: dict[str, Method] = {
    "two-step": TwoStep(),
    "pslp": with_chosen_integers(Pslp()),
    "slp-ntr": SlpNtr(penalised=False),
    "pslp-ntr": SlpNtr(penalised=True),
    "scp": with_chosen_integers(Scp()),
    "scp-plain": with_chosen_integers(Scp(conjugate=False)),
    "global": partitioning,
    "lipschitz": Lipschitz(),
    "lipschitz-plain": Lipschitz(plain=True),
}


def solve(
    problem: Problem,
    *,
    method: str = "two-step",
    tolerance: float = 1e-7,
    relative_tolerance: float = 0.0,
    gap: float = 1e-3,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """A point counts as feasible if it breaks no row by more than `tolerance`.

    The Lipschitz methods also accept `relative_tolerance` times an equation's largest term.

    A global method stops once its bound is within `gap` of the objective, relatively, or 1e-6.
    At the time limit, in seconds, or at Ctrl-C, the best point so far is returned. `progress` is
    called with each entry of the history.
    """
    budget, chosen = Budget(time_limit), method_named(method)
    if relative_tolerance:
        if not isinstance(chosen, Lipschitz) or not 0 < relative_tolerance < 1:
            raise ValueError(
                "relative_tolerance is a share below 1, for the Lipschitz methods only"
            )
        chosen = replace(chosen, relative_tolerance=relative_tolerance)
    drop_outdated_compilations(problem.blocks)
    with budget.ended_by_ctrl_c():
        return solve_within(budget, problem, chosen, tolerance, progress, gap=gap)


def solve_within(
    budget: Budget,
    problem: Problem,
    method: Method,
    tolerance: float,
    progress: Progress | None = None,
    kernel: Kernel = evaluate_blocks,
    gap: float = 1e-3,
) -> Result:
    run = new_run(budget, problem, tolerance, progress, kernel, gap)
    return run.result(method(run))


def new_run(
    budget: Budget,
    problem: Problem,
    tolerance: float,
    progress: Progress | None = None,
    kernel: Kernel = evaluate_blocks,
    gap: float = 1e-3,
) -> Run:
    if not 1e-10 <= tolerance < 1:
        raise ValueError(f"tolerance should lie between 1e-10 and 1, but is {tolerance}")
    if not 0 <= gap < 1:
        raise ValueError(f"gap should be a share from 0 to below 1, but is {gap}")
    return Run(problem, Functions(problem, kernel), budget, tolerance, progress, gap)


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise ValueError(f"unknown method {name!r}; known: {', '.join(METHODS)}")
    return METHODS[name]
