"""Simulate very many scenarios, and report statistics in place of each state."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gasjax.cli.cluster import client_of
from gasjax.cli.inputs import Source
from gasjax.cli.output import Output
from gasjax.cli.pressure_nodes import BoundaryConditions
from gasjax.cli.terminal import progress, say, show
from gasjax.errors import InputError
from gasjax.io.json_text import to_json
from gasjax.io.stored.printed import summary_document
from gasjax.io.stored.sweeps import sweep
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import Physics
from gasjax.simulation.simulator import Simulator
from gasjax.studies.sampling import sample_demand
from gasjax.studies.summary import summarize


class Study(NamedTuple):
    samples: int | None
    spread: float
    seed: int
    folder: Path | None
    scheduler: str | None


def run(
    given: BoundaryConditions, sources: list[Source], physics: Physics, study: Study, output: Output
) -> int:
    started, view = time.perf_counter(), output.view_among("distributions")
    supply, typical = _scenarios(given.network, sources, study)
    given.announce([held := given.held_for(typical)], output.as_json)
    simulate = Simulator(
        given.network, pressure_nodes=held, physics=physics, controls=given.controls
    )
    with client_of(study.scheduler) as client, progress("simulating") as update:
        options: dict[str, Any] = {
            "supply": supply,
            "executor": client,
            "progress": lambda done: update(f"{done:,} of {len(supply):,}"),
        }
        if study.folder:
            summary = sweep(simulate, study.folder, **options).summary(nomination=typical)
        else:
            summary = summarize(simulate, nomination=typical, **options)
    if output.as_json:
        context = {"seconds": time.perf_counter() - started, "pressure_nodes": held}
        print(to_json(summary_document(summary) | context))
    else:
        say(f"{len(supply):,} scenarios: {repr(summary)[10:-1]}")
        if len(summary.violations):
            show(summary.violations, "Limits most at risk", output.most)
        show(summary.pressure.sort_values("min"), "Pressures in bar, lowest first", output.most)
    output.deliver(summary, view)
    return int(summary.counts["converged"] < len(supply))


def _scenarios(network: Network, sources: list[Source], study: Study) -> tuple[Any, Nomination]:
    """The supplies, and their mean with the pressure limits that all scenarios share."""
    nominations = [own for _, own in sources if isinstance(own, Nomination)]
    if study.samples is not None:
        if len(sources) != 1 or not nominations:
            raise InputError("--samples needs one nomination to vary")
        sample = sample_demand(nominations[0], study.samples, spread=study.spread, seed=study.seed)
        return sample, nominations[0]
    rows = [
        own.supply[None] if isinstance(own, Nomination) else own.to_numpy() for _, own in sources
    ]
    supply = rows[0] if len(rows) == 1 else np.concatenate(rows)
    limits = {}
    if len(nominations) == len(sources):
        limits["pressure_min"] = np.min([own.pressure_min for own in nominations], 0)
        limits["pressure_max"] = np.max([own.pressure_max for own in nominations], 0)
    return supply, Nomination(network, supply.mean(0), **limits)
