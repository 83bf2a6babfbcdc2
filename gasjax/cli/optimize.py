"""`gasjax optimize`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from gasjax.algorithms.result import Iteration
from gasjax.cli.cluster import client_of
from gasjax.cli.inputs import assignments
from gasjax.cli.output import Output, by_name
from gasjax.cli.simulate import say_counts, show_state, show_violations
from gasjax.cli.terminal import note, progress, say, show
from gasjax.errors import InputError
from gasjax.io.json_text import to_json
from gasjax.io.results import marginals_document, plan_document
from gasjax.models.marginals import MarginalCosts, marginal_costs
from gasjax.models.options import TERMS
from gasjax.network import Network
from gasjax.nomination import Nomination
from gasjax.optimization import plans_for
from gasjax.plan import Plan


def weights_of(words: Sequence[str]) -> dict[str, float]:
    return assignments("--objective", [w if "=" in w else f"{w}=1" for w in words or ["power"]])


def run(
    network: Network,
    nominations: list[tuple[str, Nomination]],
    prices: dict[str, float],
    options: dict[str, Any],
    scheduler: str | None,
    output: Output,
    *,
    marginals: bool,
) -> int:
    view, as_json, most = (
        output.view_among("map", "profile", "diagram", "bounds"),
        output.as_json,
        output.most,
    )
    if output.plot and len(nominations) > 1:
        raise InputError(f"--plot draws one plan, but there are {len(nominations)} nominations")
    # Under its file's name, a nomination's errors and warnings name the file.
    named = [
        n.replace(network, name=file, price=dict(zip(n.node_ids, n.price, strict=True)) | prices)
        for file, n in nominations
    ]
    rows, kept, alone = [], [], len(named) == 1
    with client_of(scheduler) as client, progress("optimising") as update:
        plans = plans_for(
            network, named, executor=client, progress=follow(update) if alone else None, **options
        )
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
        _report(plan, costs, options["soft_limits"], most)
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


def follow(update: Callable[[str], None]) -> Callable[[Iteration], None]:
    def report(step: Iteration) -> None:
        waiting = step.stage if step.stage == "mean scenario" else "nothing feasible yet"
        best = waiting if step.best is None else f"best {step.best:.6g}"
        update(best if step.bound is None else f"{best}, bound {step.bound:.6g}")

    return report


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
