"""`gasjax demo`."""

import time

import gasjax as gj
from gasjax.cli import flags
from gasjax.cli.terminal import progress, say, show

SCENARIOS = 10_000


def demo(cache: flags.Cache = True) -> None:
    """Optimise, simulate and differentiate the Belgian network."""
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
    supply = np.asarray(gj.sample_demand(purchases, SCENARIOS, spread=0.05))
    with progress("simulating"):
        summary = gj.summarize(simulate, supply=supply)
        started = time.perf_counter()
        simulate(supply=supply).pressure.block_until_ready()
        seconds = time.perf_counter() - started
    say(f"\n2. Simulate that plan in {SCENARIOS:,} scenarios, with each demand varying by 5 %.")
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
