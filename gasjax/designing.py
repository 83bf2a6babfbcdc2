"""Design a production system or expand a network, under uncertainty."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from gasjax.algorithms.benders.checkpoint import UnusableCheckpoint
from gasjax.algorithms.benders.solving import (
    Options,
    TwoStageResult,
    UnsuitableMethod,
    solve_two_stage_within,
)
from gasjax.algorithms.benders.two_stage import TwoStageProblem
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.result import Iteration
from gasjax.designs import Design
from gasjax.errors import InputError, located, unknown
from gasjax.examples.sarawak import sarawak
from gasjax.expansion import Expansion
from gasjax.io.text import FilePath
from gasjax.kernels.arrays import Indices, Reals
from gasjax.models import expansion, production
from gasjax.models.production import Formulation
from gasjax.models.production_report import ReportedOperation
from gasjax.optimization import TOLERANCE, check_limits
from gasjax.production import ProductionSystem
from gasjax.scenarios import PROBABILITY, checked, sampled

CASES = {"sarawak": sarawak}
_SHARE_OF_THE_MEAN = 0.3  # of the time limit


class DesignModel:
    """The two-stage problem of a case, which is minimised; `sign` turns that into the report."""

    def __init__(
        self, case: ProductionSystem | Expansion, scenarios: pd.DataFrame, formulation: Formulation
    ) -> None:
        self.operations: list[ReportedOperation | expansion.Operation] = []
        if isinstance(case, Expansion):
            self.sign, first = 1, expansion.first_stage(case)
            self.ids = [candidate.arc for candidate in case.candidates]
        else:
            self.sign, first = -1, production.first_stage(case)
            self.ids = [unit.id for unit in case.units]
        varied = []
        for name, row in scenarios.drop(columns=PROBABILITY).iterrows():
            with located(f"scenario {name}"):
                varied.append(case.varied({str(key): value for key, value in row.items()}))

        def write(builder: ProblemBuilder, built: Indices, own: Any) -> Indices | None:
            self.operations.append(
                expansion.Operation(builder, built, own)
                if isinstance(own, Expansion)
                else ReportedOperation(builder, built, own, formulation)
            )
            return self.operations[-1].convex_part

        self.problem = TwoStageProblem(first, write, varied, probabilities=scenarios[PROBABILITY])

    def built(self, y: Reals) -> tuple[str, ...]:
        return tuple(self.ids[i] for i in np.flatnonzero(y > self.problem.first_stage.lower + 0.5))

    def signed(self, step: Iteration) -> Iteration:
        best, bound = (None if x is None else self.sign * x for x in (step.best, step.bound))
        return step._replace(objective=self.sign * step.objective, best=best, bound=bound)


def design(
    case: ProductionSystem | Expansion | str,
    *,
    scenarios: int | pd.DataFrame = 1,
    method: str = "ngbd",
    formulation: str = "IV",
    contraction: str | None = None,
    range_reduction: bool = True,
    gap: float = 1e-3,
    time_limit: float | None = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: Callable[[Iteration], object] | None = None,
) -> Design:
    """Choose what to build before it is known which scenario comes, to a proven `gap`.

    case: a `ProductionSystem`, an `Expansion`, or "sarawak".
    scenarios: how many to sample from `case.uncertainty`; or a table with a row for each, a column
        for any of `case.quantities`, and perhaps one called "probability".
    formulation: for a production system, "I" (no pressures), "II" (no regulators), "III" or "IV".

    The other options are those of `gasjax.algorithms.solve_two_stage`. At the time limit, or at
    Ctrl-C, the best design so far is returned with a valid bound.
    """
    check_limits(gap, time_limit)
    budget = Budget(time_limit)
    if isinstance(case, str):
        if case not in CASES:
            raise unknown("case", case, CASES)
        case = CASES[case]()
    if formulation not in get_args(Formulation):
        raise unknown("formulation", formulation, get_args(Formulation))
    with located("scenarios"):
        if not isinstance(scenarios, pd.DataFrame):
            scenarios = sampled(case.uncertainty, scenarios)
        scenarios = checked(scenarios, case.quantities)
    chosen: Any = formulation
    options = Options(
        method,
        contraction,  # type: ignore[arg-type]
        range_reduction,
        TOLERANCE,
        gap,
        executor=executor,
        checkpoint=checkpoint,
    )
    try:
        with budget.ended_by_ctrl_c():
            found = _design(case, scenarios, chosen, options, budget, progress or (lambda _: None))
    except (UnsuitableMethod, UnusableCheckpoint) as error:
        raise InputError(str(error)) from None
    return replace(found, seconds=budget.elapsed)


def _design(
    case: ProductionSystem | Expansion,
    scenarios: pd.DataFrame,
    formulation: Formulation,
    options: Options,
    budget: Budget,
    progress: Callable[[Iteration], object],
) -> Design:
    model, guess = DesignModel(case, scenarios, formulation), None
    if len(scenarios) > 1:
        mean = (scenarios[PROBABILITY] @ scenarios).to_frame().T.assign(**{PROBABILITY: 1.0})

        # The bounds of the mean scenario say nothing of the whole.
        def tick(step: Iteration) -> None:
            progress(Iteration(budget.elapsed, "mean scenario", np.nan, np.nan, None, None))

        guess = solve_two_stage_within(
            budget.part(_SHARE_OF_THE_MEAN * budget.remaining),
            DesignModel(case, mean, formulation).problem,
            replace(options, progress=tick),
        )
    main = replace(options, progress=lambda step: progress(model.signed(step)))
    if guess and guess.scenarios is not None:
        main = replace(main, start=guess.first_stage, scenario_start=guess.scenarios[0])
    result = solve_two_stage_within(budget, model.problem, main)
    found = _reported(model, result, case, scenarios)
    guess = guess or result
    if found.objective is None or guess.status != "optimal" or guess.first_stage is None:
        return found
    assert result.objective is not None
    value: float | None = 0.0
    if (mean_design := model.built(guess.first_stage)) != found.built:
        fixed = model.problem.with_first_stage(guess.first_stage.round())
        other = solve_two_stage_within(budget, fixed, options)
        known = {"infeasible": np.inf, "optimal": other.objective}.get(other.status)
        value = None if known is None else max(known - result.objective, 0.0)
    return replace(found, mean_design=mean_design, stochastic_value=value)


def _reported(
    model: DesignModel,
    result: TwoStageResult,
    case: ProductionSystem | Expansion,
    scenarios: pd.DataFrame,
) -> Design:
    found = Design(
        status=result.status,
        message=result.message,
        case=case,
        scenarios=scenarios,
        bound=None if result.bound is None else model.sign * result.bound,
        counts=result.counts,
        history=tuple(map(model.signed, result.history)),
    )
    if result.objective is None or result.first_stage is None or result.scenarios is None:
        return found
    tables = []
    for name, operation, x in zip(scenarios.index, model.operations, result.scenarios, strict=True):
        tables.append(operation.tables(x))
        for fault in operation.faults(tables[-1]):
            message = f"the solver's point failed the check in scenario {name}: {fault}"
            return replace(found, status="no_solution", message=message)
    return replace(
        found,
        objective=model.sign * result.objective,
        built=model.built(result.first_stage),
        capital_cost=float(model.problem.first_stage.cost @ result.first_stage.round()),
        tables={
            name: pd.concat([own[name] for own in tables], keys=scenarios.index)
            for name in tables[0]
        },
    )
