"""Storage over 24 periods on GasLib: the three pipe relaxations, and SCIP on the same model.

The nominal demand, times the stress, is the day's mean. Entries can give 1.15 times their share,
which is below the peak. So the three largest exits get stores, which together can give a fifth of
the mean demand for four hours, and start half full.
"""

import numpy as np

import gasjax as gj
from benchmarks.cases import gaslib
from benchmarks.harness import main, peak_gigabytes, table
from gasjax.operation.model.ranges import Contradiction
from gasjax.operation.network_data import network_data
from gasjax.storage.model import StorageModel
from gasjax.storage.options import ScheduleOptions


def storage_case(name, stress):
    """A network, a nomination, and the options of `schedule`."""
    network, nomination = gaslib(name)
    supply = stress * nomination.supply
    largest = np.argsort(supply)[:3]
    rates = 0.2 * supply.clip(max=0).sum() * supply[largest] / -supply[largest].sum()
    stores = [
        gj.Store(
            f"store {number}",
            network.node_ids[node],
            level_max=4 * 3600 * rate,
            initial_level=2 * 3600 * rate,
            injection_max=rate,
            withdrawal_max=rate,
            withdrawal_cost=0.01,
        )
        for number, (node, rate) in enumerate(zip(largest, rates, strict=True), 1)
    ]
    return (
        network,
        nomination.replace(network, supply=supply),
        {"stores": stores, "entry_headroom": 1.15},
    )


def by_scip(network, nomination, options, time_limit, gap=0.01):
    from benchmarks.peers import Outcome, scip

    try:
        model = StorageModel(
            network_data(network, gj.Physics.simple()), nomination, ScheduleOptions(**options)
        )
    except Contradiction:
        return Outcome("infeasible", None, None, 0.0)
    return scip(model.problem, gap=gap, time_limit=time_limit)


def _cell(result):
    if result.objective is None:
        return (
            f"{'infeasible' if result.status == 'infeasible' else 'none'}, {result.seconds:.0f} s"
        )
    gap = max(0, 1 - (result.bound or 0) / result.objective) if result.objective > 1e-6 else 0
    return f"{result.objective:,.0f}, {gap:.1%}, {result.seconds:.0f} s"


def compare(networks, stresses, objectives, solvers, time_limit):
    """A cell has the objective, the gap and the time."""
    row = table("GasLib-", "stress", "objective", *solvers.split(","))
    for name in networks.split(","):
        for stress in map(float, stresses.split(",")):
            network, nomination, options = storage_case(name, stress)
            for objective in objectives.split(","):
                own = options | {"objective": objective}
                results = (
                    by_scip(network, nomination, own, time_limit)
                    if solver == "SCIP"
                    else gj.schedule(
                        network,
                        nomination,
                        **own,
                        pipe_relaxation=solver,
                        gap=0.01,
                        time_limit=time_limit,
                    )
                    for solver in solvers.split(",")
                )
                row(name, stress, objective, *map(_cell, results))
    print(f"\nPeak memory: {peak_gigabytes():.1f} GB")


if __name__ == "__main__":
    main(
        __doc__,
        [compare],
        networks="11,24,39,40,134",
        stresses="0.5,1,1.5",
        objectives="g1,g2,g3",
        solvers="R1,R2,R3,SCIP",
        time_limit=300.0,
    )
