"""Solve a two-stage problem by the name of a method."""

import os
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from gasjax.algorithms.arrays import Box, Reals
from gasjax.algorithms.benders.checkpoint import Checkpoint, digest
from gasjax.algorithms.benders.decomposition import Contraction, Decomposition, Stuck
from gasjax.algorithms.benders.gbd import gbd
from gasjax.algorithms.benders.master import Master
from gasjax.algorithms.benders.ngbd import Ngbd
from gasjax.algorithms.benders.primal import Settings, split
from gasjax.algorithms.benders.subproblem import Subproblem
from gasjax.algorithms.benders.two_stage import TwoStageProblem
from gasjax.algorithms.benders.workers import OutOfTime, Workers
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.executors import Pool
from gasjax.algorithms.fingerprints import drop_outdated_compilations
from gasjax.algorithms.globalopt.partitioning import partitioning
from gasjax.algorithms.globalopt.search import Search
from gasjax.algorithms.methods import new_run
from gasjax.algorithms.relax.bounding import bounded
from gasjax.algorithms.relax.factored import Factored, factor, factor_all
from gasjax.algorithms.result import Result
from gasjax.algorithms.run import Ending, Progress, Run

METHODS = ("ngbd", "multi-loop", "gbd", "one-model")


class UnsuitableMethod(ValueError):
    """The method, or an option of it, does not fit the problem."""


@dataclass(frozen=True, eq=False)
class TwoStageResult(Result):
    """A `Result` for the one model. `scenarios` has a row of variables for each, copies first.

    `counts` and `times` (s) are by kind of subproblem: master, relaxed, contraction, local,
    envelope and primal.
    """

    _: KW_ONLY
    first_stage: Reals | None = field(default=None, repr=False)
    scenarios: Reals | None = field(default=None, repr=False)
    counts: dict[str, int] = field(default_factory=dict)
    times: dict[str, float] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Options:
    method: str = "ngbd"
    contraction: Contraction | None = None
    range_reduction: bool = True
    tolerance: float = 1e-7
    gap: float = 1e-3
    start: ArrayLike | None = None
    executor: Pool | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Progress | None = None
    scenario_start: Reals | None = None


def solve_two_stage(
    problem: TwoStageProblem,
    *,
    method: str = "ngbd",
    contraction: Contraction | None = None,
    range_reduction: bool = True,
    tolerance: float = 1e-7,
    gap: float = 1e-3,
    time_limit: float | None = None,
    start: ArrayLike | None = None,
    executor: Pool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> TwoStageResult:
    """Solve to a proven `gap`. The options that are not named here are those of `solve`.

    method: "ngbd" or "multi-loop" for an integer first stage; "gbd" for convex scenarios; or
        "one-model", which gives the whole to the global method.
    contraction: bounds are contracted over "none", the "first-stage" alone, each "scenario" with
        the cuts of the others, or the "full" problem. By default, whichever suits the method.
    range_reduction: narrows a primal subproblem by the reduced costs of its relaxation.
    start: a first-stage point for NGBD to try first.
    executor: a `concurrent.futures.Executor` or a Dask client for the subproblems; by default
        they run in threads.
    checkpoint: a file that is kept up to date, and from which the same call goes on.
    """
    budget = Budget(time_limit)
    drop_outdated_compilations([*problem.first_stage.blocks, *problem.scenarios[0].blocks])
    options = Options(
        method, contraction, range_reduction, tolerance, gap, start, executor, checkpoint, progress
    )
    with budget.ended_by_ctrl_c():
        return solve_two_stage_within(budget, problem, options)


def solve_two_stage_within(
    budget: Budget, problem: TwoStageProblem, options: Options
) -> TwoStageResult:
    _check(problem, options)
    run = new_run(budget, problem.one_model, options.tolerance, options.progress, gap=options.gap)
    state = None
    if options.method == "one-model":
        ending = partitioning(run)
    else:
        with closing(Workers(budget, len(problem.scenarios), options.executor)) as workers:
            ending, state = _decompose(run, problem, options, workers)
    result = run.result(ending)
    x = result.x if result.objective is not None else None
    return TwoStageResult(
        **{own.name: getattr(result, own.name) for own in fields(result)},
        first_stage=None if x is None else x[: len(problem.first_stage.lower)],
        scenarios=None if x is None else x[problem._columns],
        counts=dict(state.counts) if state else {},
        times=state.seconds if state else {},
    )


def _check(problem: TwoStageProblem, options: Options) -> None:
    first, method = problem.first_stage, options.method
    for name, value, known in (
        ("method", method, METHODS),
        ("contraction", options.contraction or "none", get_args(Contraction)),
    ):
        if value not in known:
            raise UnsuitableMethod(f"unknown {name} {value!r}; known: {', '.join(known)}")
    if method == "one-model" and options.checkpoint is not None:
        raise UnsuitableMethod("the method 'one-model' keeps no checkpoint")
    if options.start is not None and np.shape(options.start) != first.lower.shape:
        raise ValueError(f"start should have the first stage's shape, {first.lower.shape}")
    if options.start is not None and not np.isfinite(np.asarray(options.start, float)).all():
        raise ValueError("start holds a number that is not finite")
    if method in ("ngbd", "multi-loop"):
        for variable in np.flatnonzero(~first.integer & (first.lower < first.upper)):
            raise UnsuitableMethod(
                f"NGBD needs an integer first stage, but its variable {variable} is continuous; "
                "use 'gbd' if the scenarios are convex, or else 'one-model'"
            )
        for variable in np.flatnonzero(~(first.upper - first.lower < 2**20)):
            raise UnsuitableMethod(
                f"first-stage variable {variable} needs narrower bounds for NGBD"
            )
    if method == "multi-loop":
        if (part := problem._convex_part) is None or not len(part):
            raise UnsuitableMethod("multi-loop NGBD needs scenarios that have a convex part")
        if part.min() < len(first.lower) or part.max() >= len(problem.scenarios[0].lower):
            raise UnsuitableMethod("the convex part should be made of a scenario's own variables")


def _check_convexity(problem: TwoStageProblem, scenarios: list[Factored], method: str) -> None:
    for scenario in scenarios if method in ("gbd", "multi-loop") else ():
        own = np.arange(len(problem.first_stage.lower), scenario.own_count)
        if method == "multi-loop":
            own = np.asarray(problem._convex_part)
            scenario = split(scenario, own)[1]
        free = (scenario.box.lower < scenario.box.upper)[own]
        culprits = [*own[scenario.integer[own] & free], *scenario.nonconvex_arguments]
        if culprits:
            raise UnsuitableMethod(
                f"{method} needs convex subproblems, which cannot be shown for variable "
                f"{scenario.sources(culprits[0])[0]} of a scenario; use 'ngbd' or 'one-model'"
            )


def _decompose(
    run: Run, problem: TwoStageProblem, options: Options, workers: Workers
) -> tuple[Ending, Decomposition | None]:
    stages = [factor(problem.first_stage), *factor_all(problem.scenarios)]
    key = digest(
        stages, problem.probabilities.tolist(), run.gap, run.tolerance, options.method == "gbd"
    )
    search, narrowed = Search(run, stages[0]), []
    for stage in stages:
        if (program := bounded(stage)) is None:
            return Ending("propagating the bounds leaves no point", "infeasible"), None
        narrowed.append(stage.within(Box(program.lower, program.upper)))
    first, *scenarios = narrowed
    _check_convexity(problem, scenarios, options.method)
    links = np.arange(first.own_count)
    state = Decomposition(
        search,
        Master(first, links, problem.probabilities),
        [Subproblem(scenario, links) for scenario in scenarios],
        workers,
        options.contraction or "none",
    )
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint, key, state)
    if checkpoint:
        checkpoint.restore()
        checkpoint.save()
        state.save = checkpoint.save
    try:
        if options.method == "gbd":
            size = scenarios[0].own_count
            ending = gbd(
                state, lambda y, xs: problem._joined(y[: len(links)], [x[:size] for x in xs])
            )
        else:
            inner = problem._convex_part if options.method == "multi-loop" else None
            start = None if options.start is None else np.asarray(options.start, float)
            settings = Settings(run.tolerance, options.range_reduction, inner)
            ending = Ngbd(problem, state, settings, options.scenario_start)(start)
    except OutOfTime:
        ending = run.out_of_time()
    except Stuck as error:
        ending = Ending(str(error))
    finally:
        if checkpoint:
            checkpoint.save(surely=True)
    return ending, state
