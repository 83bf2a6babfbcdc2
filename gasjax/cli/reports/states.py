"""Simulate each nomination, and report its state."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gasjax.cli.output import Output, by_name
from gasjax.cli.pressure_nodes import BoundaryConditions, Pressures
from gasjax.cli.terminal import note, progress, say, show
from gasjax.errors import located
from gasjax.io.json_text import to_json
from gasjax.io.stored.formats import write
from gasjax.io.stored.printed import state_document
from gasjax.network.nomination import AMBIENT_TEMPERATURE, Nomination
from gasjax.network.physics import Physics
from gasjax.readings.limits import Violation
from gasjax.readings.tables import state_tables
from gasjax.simulation.diagnosis import Diagnosis, Scenario, diagnose, tabulate
from gasjax.simulation.simulator import Simulator, simulator_of
from gasjax.simulation.state import State, scenarios_of
from gasjax.studies.sensitivities import sensitivities
from gasjax.studies.summary import QUANTILES, summary_of

_VIEWS = ("map", "profile", "sensitivities", "diagram")


def run(
    given: BoundaryConditions,
    nominations: list[tuple[str, Nomination]],
    physics: Physics,
    output: Output,
    *,
    warn_of_ranges: bool,
) -> int:
    started, network, alone = time.perf_counter(), given.network, len(nominations) == 1
    view = output.view_among(*_VIEWS if alone else ["distributions"])
    held = []
    for file, nomination in nominations:
        with located(file):
            held.append(given.held_for(nomination))
        ranged = np.flatnonzero((nomination.supply_min < nomination.supply_max) & warn_of_ranges)
        if ids := [network.node_ids[i] for i in ranged if network.node_ids[i] not in held[-1]]:
            note(
                f"warning: {file}: the flow at {ids[0]!r} and {len(ids) - 1} more is a range; "
                "its middle or only bound is used"
            )
    given.announce(held, output.as_json)
    results = dict(_simulate(given, physics, [n for _, n in nominations], held))
    seconds, rows = (time.perf_counter() - started) / len(nominations), []
    for position, (_, nomination) in enumerate(nominations):
        scenario, state, _ = results[position]
        diagnosis = diagnose(scenario, nomination)
        if output.as_json:
            context = {
                "status": diagnosis.status,
                "nomination": nomination.name,
                "seconds": seconds,
                "pressure_nodes": held[position],
            }
            print(to_json(context | state_document(diagnosis, *tabulate(scenario))))
        elif alone:
            _report(nomination, scenario, diagnosis, held[0], state, output.most)
        rows.append(_summary_row(nomination.name, scenario, diagnosis))
    table = pd.DataFrame(rows).set_index("nomination")
    if not (alone or output.as_json):
        worst_first = table.assign(ok=table["status"] == "converged").sort_values(
            ["ok", "broken_limits"], ascending=[True, False]
        )
        show(worst_first.drop(columns="ok"), "Nominations, worst first", output.most)
        say_counts(table["status"])
    ordered = [results[position] for position in range(len(nominations))]
    if output.out:
        states = [own.batch if alone else own.batch[own.row] for own in ordered]
        write(by_name(list(table.index), states), output.out)
    if output.plot:
        _draw(ordered, view, nominations[0][1], output)
    return int((table["status"] != "converged").any())


class _Result(NamedTuple):
    scenario: Scenario
    batch: State
    row: int


def _simulate(
    given: BoundaryConditions,
    physics: Physics,
    nominations: list[Nomination],
    held: list[Pressures],
) -> Iterator[tuple[int, _Result]]:
    """One batch for each set of pressure nodes."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, nodes in enumerate(held):
        groups.setdefault(tuple(nodes), []).append(position)
    with progress("simulating") as update:
        for ids, members in groups.items():
            update(f"{len(members)} nominations held at {', '.join(ids)}")
            simulate = Simulator(
                given.network, pressure_nodes=ids, physics=physics, controls=given.controls
            )
            rows: Any = 0 if len(nominations) == 1 else slice(None)
            state = simulate(
                supply=np.array([nominations[i].supply for i in members])[rows],
                pressure=np.array([list(held[i].values()) for i in members])[rows],
            )
            for row, scenario in enumerate(scenarios_of(state)):
                yield members[row], _Result(scenario, state, row)


def _draw(results: list[_Result], view: str, nomination: Nomination, output: Output) -> None:
    subject: Any = results[0].batch
    if view in ("distributions", "sensitivities"):
        simulate = simulator_of(subject._context.setup)
        if view == "distributions":
            batches = [own.batch for own in results if own.row == 0]
            subject = summary_of(simulate, batches, None, QUANTILES, None)
        else:
            lowest = simulate.network.node_ids[np.nan_to_num(subject.pressure, nan=np.inf).argmin()]
            subject = sensitivities(
                simulate, at=[lowest], supply=nomination.supply, **subject._inputs
            )
            subject = subject.loc[:, nomination.supply != 0]
    output.draw(subject, view, nomination)


def say_counts(statuses: "pd.Series[Any]") -> None:
    say("\n" + ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items()))


def _summary_row(name: str, scenario: Scenario, diagnosis: Diagnosis) -> dict[str, Any]:
    known = (
        scenario.pressure[scenario.pressure > 0]
        if diagnosis.status == "converged"
        else np.array([np.nan])
    )
    return {
        "nomination": name,
        "status": diagnosis.status,
        "lowest_bar": known.min(),
        "highest_bar": known.max(),
        "broken_limits": len(diagnosis.violations),
        "finding": next(iter(diagnosis.findings), None),
    }


def _report(
    nomination: Nomination,
    scenario: Scenario,
    diagnosis: Diagnosis,
    held: Mapping[str, float],
    state: State,
    most: int | None,
) -> None:
    say(
        f"{nomination.name}: {diagnosis.status}, with "
        + ", ".join(f"{id} at {bar:g} bar" for id, bar in held.items())
    )
    for finding in diagnosis.findings:
        say(f"  {finding}")
    if scenario.solved:
        show_state(*tabulate(scenario), most)
    arcs = zip(scenario.context.network.arcs, scenario.context.settings, strict=True)
    if state.converged and any(
        getattr(arc, "equipment", None) and not isinstance(s, str) for arc, s in arcs
    ):
        ambient = nomination.ambient_temperature or AMBIENT_TEMPERATURE
        points = state.operating_points(ambient_temperature=ambient)
        show(points.replace(np.inf, np.nan), "Operating points", most)
    show_violations(diagnosis.violations, "Broken limits", most)


def show_state(nodes: pd.DataFrame, arcs: pd.DataFrame, most: int | None) -> None:
    """Tables that have to be cut show the most telling rows."""
    telling = state_tables(nodes, arcs).items()
    for (name, table), (title, ordered) in zip(
        {"Nodes": nodes, "Arcs": arcs}.items(), telling, strict=True
    ):
        if most and len(table) > most:
            show(ordered, title, most)
        else:
            show(table, name)


def show_violations(violations: tuple[Violation, ...], title: str, most: int | None) -> None:
    if violations:
        ordered = sorted(violations, key=lambda v: -abs(v.value - v.bound))
        show(pd.DataFrame(ordered).set_index("element"), title, most)
