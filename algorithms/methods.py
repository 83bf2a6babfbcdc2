"""Solve a problem by the name of a method."""

from collections.abc import Callable

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.functions import Functions, Kernel, evaluate_blocks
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
}


def solve(
    problem: Problem,
    *,
    method: str = "two-step",
    tolerance: float = 1e-7,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """A point counts as feasible if it breaks no row by more than `tolerance`.

    At the time limit, in seconds, or at Ctrl-C, the best point so far is returned. `progress` is
    called with each entry of the history.
    """
    budget = Budget(time_limit)
    with budget.ended_by_ctrl_c():
        return solve_within(budget, problem, method_named(method), tolerance, progress)


def solve_within(
    budget: Budget,
    problem: Problem,
    method: Method,
    tolerance: float,
    progress: Progress | None = None,
    kernel: Kernel = evaluate_blocks,
) -> Result:
    if not 1e-10 <= tolerance < 1:
        raise ValueError(f"tolerance should lie between 1e-10 and 1, but is {tolerance}")
    run = Run(problem, Functions(problem, kernel), budget, tolerance, progress)
    return run.result(method(run))


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise ValueError(f"unknown method {name!r}; known: {', '.join(METHODS)}")
    return METHODS[name]
