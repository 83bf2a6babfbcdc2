"""Optimise each nomination, and report its plan."""

from dataclasses import replace

import pandas as pd

from gasjax.cli.cluster import client_of
from gasjax.cli.output import Output, by_name
from gasjax.cli.reports.states import say_counts, show_state, show_violations
from gasjax.cli.terminal import follow, note, progress, say, show
from gasjax.errors import InputError
from gasjax.io.json_text import to_json
from gasjax.io.stored.printed import marginals_document, plan_document
from gasjax.network.nomination import Nomination
from gasjax.operation.marginal_costs import MarginalCosts, marginal_costs
from gasjax.operation.optimize import Job, plans_for
from gasjax.operation.options import TERMS
from gasjax.operation.result import Plan


def run(
    job: Job,
    nominations: list[tuple[str, Nomination]],
    prices: dict[str, float],
    scheduler: str | None,
    output: Output,
    *,
    marginals: bool,
) -> int:
    view = output.view_among("map", "profile", "diagram", "bounds")
    as_json = output.as_json
    most = output.most
    if output.plot and len(nominations) > 1:
        raise InputError(f"--plot draws one plan, but there are {len(nominations)} nominations")
    # Under its file's name, a nomination's errors and warnings name the file.
    named = [
        own.replace(
            job.network, name=file, price=dict(zip(own.node_ids, own.price, strict=True)) | prices
        )
        for file, own in nominations
    ]
    rows, kept, alone = [], [], len(named) == 1
    with client_of(scheduler) as client, progress("optimising") as update:
        plans = plans_for(job, named, follow(update) if alone else None, client)
        for plan, (_, nomination) in zip(plans, nominations, strict=True):
            plan = replace(plan, name=nomination.name)
            kept += [plan] if output.out or output.plot else []
            costs = _marginal_costs(plan) if marginals else None
            if as_json:
                extra = {"marginal_costs": costs and marginals_document(costs)} if marginals else {}
                print(to_json(plan_document(plan) | extra), flush=True)
            rows.append(
                {
                    "nomination": plan.name,
                    **{k: getattr(plan, k) for k in ("status", "objective", "bound", "message")},
                }
            )
            update(f"{len(rows)} of {len(named)}")
    table = pd.DataFrame(rows).set_index("nomination").astype({"objective": float, "bound": float})
    if alone and not as_json:
        _report(plan, costs, job.options.soft_limits, most)
    elif not as_json:
        show(
            table.sort_values("objective", ascending=False, na_position="first"),
            "Nominations, highest objective first",
            most,
        )
        say_counts(table["status"])
    if kept:
        output.deliver(by_name(list(table.index), kept), view, nominations[0][1])
    return int(table["objective"].isna().any())


def _marginal_costs(plan: Plan) -> MarginalCosts | None:
    try:
        return marginal_costs(plan)
    except InputError as error:
        note(f"warning: {plan.name}: {error}")
        return None


def _report(plan: Plan, costs: MarginalCosts | None, soft: bool, most: int | None) -> None:
    say(f"{plan.name}: {plan.status} after {plan.seconds:.2f} s ({plan.message})")
    if not plan.has_solution:
        if not soft:
            say("  --soft-limits looks for the pressure limits that would have to give")
        return
    if plan.objective is not None:
        say(
            f"  objective {plan.objective:.7g}"
            + ("" if plan.bound is None else f", proven bound {plan.bound:.7g}")
        )
    say(
        "  "
        + ", ".join(
            f"{term} {value:.7g} {TERMS[term]}".strip() for term, value in plan.terms.items()
        )
    )
    say(
        f"  checked: the equations hold to {plan.pressure_residual:.0e} bar and "
        f"{plan.flow_residual:.0e} kg/s"
    )
    for station, configuration in plan.configurations.items():
        say(f"  {station} runs in configuration {configuration}")
    show_state(plan.nodes, plan.arcs, most)
    show_violations(plan.violations, "Limits that must give", most)
    if costs:
        show(
            costs.demand.sort_values(key=abs, ascending=False).to_frame(),
            "Marginal cost of 1 kg/s more demand",
            most,
        )
        show(costs.limits, "Binding limits: the change per unit that the limit is raised", most)
