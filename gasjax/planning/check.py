"""Turn a solver's result into a design, which is reported only if each scenario passes a check."""

from dataclasses import replace

import pandas as pd

from gasjax.algorithms.benders.solving import (
    TwoStageResult,
)
from gasjax.planning.expansion.case import Expansion
from gasjax.planning.model import DesignModel
from gasjax.planning.production.system import ProductionSystem
from gasjax.planning.result import Design


def checked_design(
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
