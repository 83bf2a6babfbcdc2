"""How often `optimize` finds a plan, and the best one, on random networks that have a plan."""

import jax
import numpy as np

import gasjax as gj
from benchmarks.harness import main, table
from tests.random_networks import LEVELS, random_case

_NEGLIGIBLE = 1e-9  # of the power at the state that the network was drawn around


def _cases(count, **options):
    for seed in range(count):
        yield seed, random_case(seed, **options)
        if seed % 20 == 19:  # Each network compiles programs of its own, which would pile up.
            jax.clear_caches()


def simple(networks, time_limit):
    """Where the global method proves no optimum in time, its best plan stands in."""
    counts, missed = {level: [] for level in LEVELS}, []
    for seed, case in _cases(networks):
        given = case.network, case.nomination
        plan = gj.optimize(*given, physics=case.physics)
        best = gj.optimize(*given, physics=case.physics, method="global", time_limit=time_limit)
        known = sum(case.power.values())
        least = min(known, np.inf if best.objective is None else best.objective)
        near = plan.has_solution and plan.objective <= 1.01 * least + _NEGLIGIBLE * known
        counts[case.level].append((1, plan.has_solution, near, best.status == "optimal"))
        missed += [seed] * (not near)
    row = table("bar above the air", "networks", "a plan", "within 1 %", "optimum proven")
    counts["all"] = [own for level in LEVELS for own in counts[level]]
    for level, own in counts.items():
        row(level, *np.sum(own, axis=0))
    print("\nSeeds that two-step missed:", missed)


def detailed(networks, time_limit):
    """With heights, resistors and losses, for which no optimum can be proven."""
    plans = [
        gj.optimize(case.network, case.nomination).has_solution
        for _, case in _cases(networks, detailed=True)
    ]
    table("networks", "a plan")(networks, sum(plans))


if __name__ == "__main__":
    main(__doc__, [simple, detailed], networks=420, time_limit=10.0)
