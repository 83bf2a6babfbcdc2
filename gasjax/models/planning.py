"""Turn a solver's result into a plan, which is reported only if it passes the check."""

from dataclasses import replace
from typing import Any

import numpy as np

from gasjax.algorithms.result import Result
from gasjax.gauges import Reading
from gasjax.models.check import check
from gasjax.models.decoding import decode, on_diagrams
from gasjax.models.objectives import boil_off, load_shed, supply_terms
from gasjax.models.operation import Operation
from gasjax.plan import Plan, Regime

_SOFT = ("pressure_min", "pressure_max", "pressure_in_min", "pressure_out_max")


def plan_of(model: Operation, result: Result, blank: Plan) -> Plan:
    """`blank` is a plan without a solution, which names the network and the nomination."""
    frame, options = model.frame, model.frame.options
    sign = -1 if options.maximize else 1
    # Configurations are found by sampling, so that one might have been missed; and a slack's
    # penalty is no part of the objective. Neither model proves anything about the true one.
    proves = not (options.operating_ranges or options.soft_limits)
    bound = sign * result.bound if proves and result.bound is not None else None
    plan = replace(blank, message=result.message, history=result.history, bound=bound)
    if result.status not in ("optimal", "feasible") or result.x is None:
        infeasible = result.status == "infeasible" and not options.operating_ranges
        return replace(plan, status="infeasible" if infeasible else "no_solution")

    regime, reading = decode(frame, result.x)
    regime, faults = on_diagrams(frame, regime, reading)
    verdict = check(frame, model.nomination, regime, reading)
    faults += verdict.faults
    faults += [str(v) for v in verdict.violations if not (options.soft_limits and v.limit in _SOFT)]
    if faults:
        return replace(plan, message=f"the solver's point failed the check: {faults[0]}")
    terms = _terms(model, regime, reading)
    plan = replace(
        plan,
        terms=terms,
        pressure_residual=verdict.pressure_residual,
        flow_residual=verdict.flow_residual,
        _state=regime,
        _model=(model.nomination, options, frame.ranges, result.x),
    )
    if verdict.violations:
        message = (
            f"found no plan within the limits, but one where {len(verdict.violations)} of them give"
        )
        return replace(plan, message=message, violations=tuple(verdict.violations))
    objective = sum(weight * terms[term] for term, weight in options.weights.items())
    if bound is not None:
        bound = sign * min(sign * bound, sign * objective)
    return replace(
        plan, status=result.status if proves else "feasible", objective=objective, bound=bound
    )


def _terms(model: Operation, regime: Regime, reading: Reading) -> dict[str, float]:
    survey, options = model.frame.survey, model.frame.options
    linear = supply_terms(survey.network, model.nomination, options)
    values: dict[str, Any] = {term: factors @ regime.supply for term, factors in linear.items()}
    values["load-shed"] = load_shed(model.nomination, regime.supply)
    values |= {"power": regime.power.sum(), "fuel": regime.fuel.sum()}
    values["boil-off"] = boil_off(survey.network, options, regime.supply)
    if "line-pack" in options.weights:
        values["line-pack"] = np.asarray(survey.read("line_pack", reading)).sum() / 1e3
    return {term: float(values[term]) for term in dict.fromkeys([*options.weights, "power"])}
