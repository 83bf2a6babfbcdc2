"""`gasjax simulate`."""

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gasjax.cli.terminal import note, progress, say, show
from gasjax.errors import InputError, located
from gasjax.io.controls_file import ControlsFile, read_controls_file
from gasjax.io.json_text import to_json
from gasjax.io.results import state_document
from gasjax.kernels.arrays import Indices
from gasjax.kernels.graphs import components
from gasjax.network import Network, column, ends, label
from gasjax.nomination import Nomination, pressure_limits
from gasjax.physics import Physics
from gasjax.simulation.diagnosis import Diagnosis, Scenario, diagnose, tabulate
from gasjax.simulation.simulator import Simulator
from gasjax.simulation.state import State, scenarios_of

Held = dict[str, float]


def run(
    network: Network,
    nominations: list[tuple[str, Nomination]],
    physics: Physics,
    pressures: Held,
    controls_file: Path | None,
    *,
    own_nomination: bool,
    as_json: bool,
    most: int | None,
) -> int:
    started = time.perf_counter()
    setup = (
        read_controls_file(controls_file, network) if controls_file else ControlsFile({}, {}, {})
    )
    if setup.supply and not own_nomination:
        nominations = [(str(controls_file), Nomination(network, setup.supply, name="plan"))]
    if not nominations:
        raise InputError("give at least one NOMINATION: a .scn file, or a folder of them")
    with located("--pressure"):
        for id, bar in pressures.items():
            network.node_index(id)
            if bar <= 0:
                raise InputError(f"node {id!r}: the pressure is absolute, so it must be above 0")

    tail, head = ends(network)
    is_open = np.array([setup.controls.get(id) != "closed" for id in network.arc_ids], dtype=bool)
    part = components(len(network.nodes), tail[is_open], head[is_open])
    chosen = _held_by_user(network, part, pressures, setup.pressure_nodes)
    held = []
    for file, nomination in nominations:
        with located(file):
            held.append(chosen or _largest_entries(network, nomination, part))
        ranged = np.flatnonzero(nomination.supply_min < nomination.supply_max)
        if own_nomination and (
            ids := [network.node_ids[i] for i in ranged if network.node_ids[i] not in held[-1]]
        ):
            note(
                f"warning: {file}: the flow at {ids[0]!r} and {len(ids) - 1} more is a range; "
                "its middle or only bound is used"
            )
    if not chosen:
        ids = list(dict.fromkeys(id for nodes in held for id in nodes))
        (note if as_json else say)(
            "No --pressure given, so the largest entry is held at its upper bound: "
            f"{', '.join(ids)}"
        )

    results = dict(_simulate(network, physics, setup, [n for _, n in nominations], held))
    seconds, rows = (time.perf_counter() - started) / len(nominations), {}
    for position, (_, nomination) in enumerate(nominations):
        scenario, state = results[position]
        diagnosis = diagnose(scenario, nomination)
        if as_json:
            context = {
                "nomination": nomination.name,
                "seconds": seconds,
                "pressure_nodes": held[position],
            }
            print(
                to_json(
                    {
                        "status": diagnosis.status,
                        **context,
                        **state_document(diagnosis, *tabulate(scenario)),
                    }
                )
            )
        elif len(nominations) == 1:
            _report(nomination.name, scenario, diagnosis, held[0], state, most)
        rows[position] = _summary_row(nomination.name, scenario, diagnosis)
    table = pd.DataFrame(rows.values()).set_index("nomination")
    if len(nominations) > 1 and not as_json:
        worst_first = table.assign(ok=table["status"] == "converged").sort_values(
            ["ok", "broken_limits"], ascending=[True, False]
        )
        show(worst_first.drop(columns="ok"), "Nominations, worst first", most)
        say(
            "\n"
            + ", ".join(
                f"{count} {status}" for status, count in table["status"].value_counts().items()
            )
        )
    return int((table["status"] != "converged").any())


def _held_by_user(network: Network, part: Indices, given: Held, planned: Held) -> Held:
    """The controls' pressure nodes stand in those parts where the command line names none."""
    covered = {part[network.node_index(id)] for id in given}
    return given | {
        id: bar for id, bar in planned.items() if part[network.node_index(id)] not in covered
    }


def _largest_entries(network: Network, nomination: Nomination, part: Indices) -> Held:
    capacity, upper = column(network.nodes, "supply_max"), pressure_limits(network, nomination)[1]
    order = np.lexsort((-np.where(np.isfinite(capacity), capacity, 0), -nomination.supply))
    is_entry = (nomination.supply > 0) | (capacity > 0) & (column(network.nodes, "supply_min") >= 0)
    entries = order[is_entry[order]]
    largest = np.sort(entries[np.unique(part[entries], return_index=True)[1]])
    if not len(largest):
        raise InputError("there is no entry to hold at a pressure; give --pressure NODE=BAR")
    for node in largest[np.isinf(upper[largest])]:
        raise InputError(
            f"{label(network.nodes[node])} has no upper bound; give --pressure NODE=BAR"
        )
    return {network.node_ids[node]: float(upper[node]) for node in largest}


def _simulate(
    network: Network,
    physics: Physics,
    setup: ControlsFile,
    nominations: list[Nomination],
    held: list[Held],
) -> Iterator[tuple[int, tuple[Scenario, State]]]:
    """One batch for each set of pressure nodes."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, nodes in enumerate(held):
        groups.setdefault(tuple(nodes), []).append(position)
    with progress("simulating") as update:
        for ids, members in groups.items():
            update(f"{len(members)} nominations held at {', '.join(ids)}")
            simulate = Simulator(
                network, pressure_nodes=ids, physics=physics, controls=setup.controls
            )
            rows: Any = 0 if len(nominations) == 1 else slice(None)
            state = simulate(
                supply=np.array([nominations[i].supply for i in members])[rows],
                pressure=np.array([list(held[i].values()) for i in members])[rows],
            )
            yield from (
                (i, (scenario, state))
                for i, scenario in zip(members, scenarios_of(state), strict=True)
            )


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
    name: str,
    scenario: Scenario,
    diagnosis: Diagnosis,
    held: Mapping[str, float],
    state: State,
    most: int | None,
) -> None:
    say(
        f"{name}: {diagnosis.status}, with "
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
        show(state.operating_points().replace(np.inf, np.nan), "Operating points", most)
    show_violations(diagnosis.violations, "Broken limits", most)


def show_state(nodes: pd.DataFrame, arcs: pd.DataFrame, most: int | None) -> None:
    """Tables that have to be cut show the most telling rows."""
    if most and len(nodes) > most:
        show(nodes.sort_values("pressure_bar"), "Nodes, lowest pressure first", most)
    else:
        show(nodes, "Nodes")
    if most and len(arcs) > most:
        order = np.lexsort((-arcs["flow_kg_s"].abs(), arcs["mode"] != "active"))
        show(arcs.iloc[order], "Arcs, running machines and largest flows first", most)
    else:
        show(arcs, "Arcs")


def show_violations(violations: tuple[Any, ...], title: str, most: int | None) -> None:
    if violations:
        ordered = sorted(violations, key=lambda v: -abs(v.value - v.bound))
        show(pd.DataFrame(ordered).set_index("element"), title, most)
