"""`gasjax demo`."""

import time

import gasjax as gj
from gasjax.cli import flags
from gasjax.cli.terminal import progress, say, show

SCENARIOS, SPREAD, RELIABILITY = 10_000, 0.02, 0.95


def demo(cache: flags.Cache = True) -> None:
    """Optimise the Belgian network, put the plan to the test, and make it reliable."""
    import numpy as np
    import pandas as pd

    gj.use_cache(cache)
    network, nomination = gj.example("belgium")
    physics = gj.Physics.simple()
    say(f"{network!r}"[1:-1])

    with progress("optimising"):
        cheapest = gj.optimize(network, nomination, physics=physics, objective="purchase")
        purchases = gj.Nomination(network, cheapest.supply)
        plan = gj.optimize(network, purchases, physics=physics)
    say(f"\n1. Optimise. The least purchase cost is {cheapest.objective:.5f} ({cheapest.status}).")
    say(f"   Those purchases can be delivered with {plan.objective:.3f} MW ({plan.status}).")
    show(plan.arcs.loc[list(network.station_ids)].drop(columns="kind"), "Stations")

    simulate = gj.Simulator(network, controls=plan)
    sample = gj.sample_demand(purchases, SCENARIOS, spread=SPREAD)
    supply = np.asarray(sample)
    with progress("simulating"):
        summary = gj.summarize(simulate, supply=supply)
        started = time.perf_counter()
        simulate(supply=supply).pressure.block_until_ready()
        seconds = time.perf_counter() - started
    say(f"\n2. Simulate that plan in {SCENARIOS:,} scenarios. Each demand varies by {SPREAD:.0%}.")
    say(f"   Once compiled, they take {1e3 * seconds:.0f} ms: {repr(summary)[10:-1]}.")
    show(summary.violations.head(5), "Limits most at risk")

    with progress("differentiating"):
        table = gj.sensitivities(simulate, by="supply")
    exits = [id for id, flow in zip(network.node_ids, nomination.supply, strict=True) if flow < 0]
    weakest = (-table[exits]).agg(["idxmin", "min"]).T
    strongest = pd.DataFrame(
        {"pressure_at": weakest["idxmin"], "change_bar": weakest["min"].astype(float)}
    )
    say("\n3. Differentiate.")
    show(
        strongest.sort_values("change_bar").head(5).rename_axis("demand_at"),
        "Strongest sensitivities, per kg/s more demand",
    )

    with progress("making the plan reliable"):
        safe = gj.optimize(
            network, purchases, physics=physics, scenarios=sample, reliability=RELIABILITY
        )
    say(f"\n4. Ask for a plan that holds in {RELIABILITY:.0%} of the scenarios ({safe.status}).")
    plans = {
        "within_limits": [
            f"{share:.1%}" for share in (summary.within_limits.mean(), safe.reliability)
        ],
        "power_mw": [plan.objective, safe.objective],
    }
    names = pd.Index(["least power", "reliable"], name="plan")
    show(pd.DataFrame(plans, names), "The price of reliability")
