"""What there is to say about each simulated nomination, and how it is shown."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gasjax.cli.pressure_nodes import Pressures
from gasjax.cli.reports import leads
from gasjax.cli.terminal import say, show
from gasjax.io.tables.display import Display
from gasjax.network.nomination import AMBIENT_TEMPERATURE, Nomination
from gasjax.readings.diagram_limits import off_diagram
from gasjax.readings.limits import Violation
from gasjax.readings.tables import state_tables, violation_table
from gasjax.simulation.diagnosis import Diagnosis, Scenario, diagnose, tabulate
from gasjax.simulation.state import State

ROUNDING = 1e-6  # of the total flow


class Findings(NamedTuple):
    name: str
    scenario: Scenario
    held: Pressures
    diagnosis: Diagnosis
    points: pd.DataFrame | None  # operating points
    imbalance: dict[str, float]  # kg/s that pressure nodes give beyond their nomination

    @property
    def sentences(self) -> list[str]:
        balance = [
            f"{id} holds its pressure, so its supply is {abs(flow):.6g} kg/s "
            f"{'above' if flow > 0 else 'below'} what was nominated"
            for id, flow in self.imbalance.items()
        ]
        return [*self.diagnosis.findings, *leads.of_state(self.scenario, self.diagnosis), *balance]

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"nomination": self.name, "status": self.diagnosis.status}
        known = np.where(self.scenario.pressure > 0, self.scenario.pressure, np.nan)
        for name, find in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            node = find(known) if self.diagnosis.status == "converged" else None
            row[f"{name}_bar"] = np.nan if node is None else known[node]
            row[f"{name}_at"] = (
                None if node is None else self.scenario.context.network.node_ids[node]
            )
        finding = "; ".join(self.sentences) or None
        return row | {"broken_limits": len(self.diagnosis.violations), "finding": finding}

    def tables(self) -> dict[str, pd.DataFrame]:
        nodes, arcs = tabulate(self.scenario)
        nodes["held"] = nodes.index.isin(list(self.held))
        further = {
            "violations": violation_table(self.diagnosis.violations),
            "operating points": pd.DataFrame() if self.points is None else self.points,
        }
        return {"nodes": nodes, "arcs": arcs} | {k: t for k, t in further.items() if len(t)}


def findings_of(
    scenario: Scenario, nomination: Nomination, held: Pressures, batch: State, row: int
) -> Findings:
    diagnosis, network, points = diagnose(scenario, nomination), scenario.context.network, None
    arcs = zip(network.arcs, scenario.context.settings, strict=True)
    if diagnosis.status == "converged" and any(
        getattr(arc, "equipment", None) and not isinstance(own, str) for arc, own in arcs
    ):
        state = batch[row] if batch.status.ndim else batch
        ambient = nomination.ambient_temperature or AMBIENT_TEMPERATURE
        points = state.operating_points(ambient_temperature=ambient).replace(np.inf, np.nan)
        diagnosis = replace(diagnosis, violations=(*diagnosis.violations, *off_diagram(points)))
    imbalance = {}
    for node in map(network.node_index, held if scenario.solved else ()):
        least, most = nomination.supply_min[node], nomination.supply_max[node]
        beyond = scenario.supply[node] - np.clip(scenario.supply[node], least, most)
        # Where nothing is nominated, the balance is all that was asked for.
        if (least or most) and abs(beyond) > ROUNDING * np.abs(nomination.supply).sum():
            imbalance[network.node_ids[node]] = float(beyond)
    return Findings(nomination.name, scenario, held, diagnosis, points, imbalance)


def report(found: Findings, display: Display, most: int | None) -> None:
    held = ", ".join(f"{id} at {display.pressure_text(bar, id)}" for id, bar in found.held.items())
    say(f"{found.name}: {found.diagnosis.status}, with {held}")
    say_indented(found.sentences, display)
    if found.scenario.solved:
        show_state(*tabulate(found.scenario), display, most)
    if found.points is not None:
        show(display.table(found.points), "Operating points", most)
    show_violations(found.diagnosis.violations, "Broken limits", display, most)


def say_indented(sentences: Iterable[str], display: Display) -> None:
    for sentence in sentences:
        say(f"  {display.text(sentence)}")


def say_counts(statuses: "pd.Series[Any]") -> None:
    say("\n" + ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items()))


def show_state(nodes: pd.DataFrame, arcs: pd.DataFrame, display: Display, most: int | None) -> None:
    """Tables that have to be cut show the most telling rows."""
    telling = state_tables(nodes, arcs).items()
    for (name, table), (title, ordered) in zip(
        {"Nodes": nodes, "Arcs": arcs}.items(), telling, strict=True
    ):
        if most and len(table) > most:
            show(display.table(ordered), title, most)
        else:
            show(display.table(table), name)


def show_violations(
    violations: tuple[Violation, ...], title: str, display: Display, most: int | None
) -> None:
    if violations:
        show(display.table(violation_table(violations)), title, most)
