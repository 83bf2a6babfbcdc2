"""Schedule a network and its stores over several periods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.globalopt.relax_and_fix import RelaxAndFix
from gasjax.algorithms.methods import solve_within
from gasjax.algorithms.result import Iteration, Result
from gasjax.algorithms.run import Progress
from gasjax.errors import InputError, located
from gasjax.io.node_tables import read_scenarios
from gasjax.models.compressor_hull import OUTER_EXPONENTS
from gasjax.models.period_cuts import with_period_cuts
from gasjax.models.ranges import Contradiction
from gasjax.models.storage import StorageModel
from gasjax.models.storage_options import ScheduleOptions
from gasjax.models.survey import survey_of
from gasjax.models.timetable import Schedule, faults_of, objective_of, tables_of
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.optimization import TOLERANCE, check_limits
from gasjax.physics import Physics, needs_simple_model

_DEFAULT_GAP = 0.01


def schedule(
    network: Network,
    nomination: Nomination,
    *,
    physics: Physics | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[Iteration], object] | None = None,
    **options: Any,
) -> Schedule:
    """The cheapest way to serve a demand profile, with a proven bound, in the simple model.

    Without `gap`, one convex relaxation gives the bound and the modes, and the schedule counts as
    optimal within 1 %. With `gap`, the relaxation is refined until that gap is reached.

    profile: each period's factor on the exits' demand; by default a day of 24 hours. Or a
        DataFrame with a row per period, which takes the place of the nomination's supplies.
    period: the length of one, in s (3600).
    stores: a sequence of `Store`.
    entry_headroom: an entry supplies from zero to this many times its nomination (1.3).
    objective: "g1" is the cost of fuel, starts and withdrawals; "g3" that of fuel alone; "g2" that
        of the stations' lifts in squared pressure, and of their changes.
    fuel_cost, start_cost: per kg (0.4), and per start of a station (100).
    lift_cost, lift_change_cost: per bar² and period (0.01).
    min_up, min_down: the periods for which a valve or machine stays on or off (2).
    ratio_min: the least ratio of a running station (1.05). Stations have no bypass here.
    pipe_relaxation: "R1" (the exact hull), "R2", or "R3" (the fastest, and the default).
    compressor_relaxation: "hull", or "outer" for its second-order approximation.
    """
    if isinstance(profile := options.get("profile"), pd.DataFrame):
        options["profile"] = (
            read_scenarios(profile, network, nomination=nomination).to_numpy().tolist()
        )
    elif isinstance(profile, pd.Series | np.ndarray):
        options["profile"] = profile.tolist()
    settings, physics = ScheduleOptions(**options), physics or Physics.simple()
    check_limits(_DEFAULT_GAP if gap is None else gap, time_limit)
    _check(network, physics, settings)
    budget = Budget(time_limit)
    try:
        model = StorageModel(survey_of(network, physics), nomination, settings)
    except Contradiction as contradiction:
        return Schedule(status="infeasible", message=str(contradiction), seconds=budget.elapsed)
    with budget.ended_by_ctrl_c():
        result = _solve(model, nomination, gap, budget, progress)
    if not model.is_exhaustive:
        result = _without_proof(result)
    status, message, objective, tables = result.status, result.message, None, {}
    if result.objective is not None and result.x is not None:
        tables = tables_of(model, result.x)
        if faults := faults_of(model, nomination, tables):
            status, message, tables = (
                "no_solution",
                f"the solver's point failed the check: {faults[0]}",
                {},
            )
        else:
            objective = objective_of(model, tables)
    return Schedule(
        status=status,
        message=message,
        objective=objective,
        bound=None
        if result.bound is None
        else min(result.bound, np.inf if objective is None else objective),
        seconds=budget.elapsed,
        history=result.history,
        tables=tables,
    )


def _solve(
    model: StorageModel,
    nomination: Nomination,
    gap: float | None,
    budget: Budget,
    progress: Progress | None,
) -> Result:
    if gap is None:
        return solve_within(
            budget, model.problem, RelaxAndFix(), TOLERANCE, progress, gap=_DEFAULT_GAP
        )
    rough = RelaxAndFix(milp_rounds=1)
    first = solve_within(budget, model.problem, rough, TOLERANCE, progress, gap=gap)
    if first.status in ("optimal", "infeasible") or budget.spent:
        return first
    problem = model.problem
    if model.periods > 1 and model.options.objective != "g2":
        problem = with_period_cuts(
            model, nomination, first, gap, budget.part(0.7 * budget.remaining)
        )
    if first.x is not None:
        problem = replace(problem, start=first.x)
    method = RelaxAndFix(lp_rounds=1, milp_rounds=1, refine=True)
    second = solve_within(budget, problem, method, TOLERANCE, progress, gap=gap)
    if second.objective is None and first.objective is not None:
        return first
    bounds = [result.bound for result in (first, second) if result.bound is not None]
    return replace(second, bound=max(bounds, default=None), history=first.history + second.history)


def _without_proof(result: Result) -> Result:
    return replace(
        result,
        status="no_solution" if result.objective is None else "feasible",
        message="nothing is proven, as a station could recycle any amount of gas; "
        "limit its flow, or raise ratio_min above 1",
        bound=None,
        history=tuple(step._replace(bound=None) for step in result.history),
    )


def _check(network: Network, physics: Physics, options: ScheduleOptions) -> None:
    needs_simple_model("scheduling", network, physics)
    if {np.shape(period) for period in options.profile} not in ({()}, {(len(network.nodes),)}):
        raise InputError("the profile should have a factor for each period, or a row of supplies")
    if options.ratio_min > physics.ratio_max:
        raise InputError(
            f"ratio_min {options.ratio_min:g} is above ratio_max {physics.ratio_max:g}"
        )
    if (
        options.compressor_relaxation == "outer"
        and not OUTER_EXPONENTS[1] <= physics.exponent / 2 <= OUTER_EXPONENTS[0]
    ):
        raise InputError("the outer compressor relaxation holds for exponents from 2/9 to 1/4 only")
    if len({store.id for store in options.stores}) < len(options.stores):
        raise InputError("two stores share an id")
    for store in options.stores:
        with located(f"store {store.id!r}"):
            network.node_index(store.node)
