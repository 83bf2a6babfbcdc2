"""A network from its tables, with all that they say about running it."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, InputWarning, located, unknown
from gasjax.io.json_text import Document, mapping
from gasjax.io.plausibility import warn_of_implausible_pressure, warn_of_implausible_sizes
from gasjax.io.stored.controls import controls_from
from gasjax.io.stored.inputs import case_from, nomination_document, nomination_from
from gasjax.io.stored.records import field_from
from gasjax.io.tables.columns import (
    ARC_TABLES,
    CONTROL_KEYS,
    Column,
    columns_of,
    control_columns,
    is_at_outlet,
)
from gasjax.io.tables.entries import Entries, Reading
from gasjax.io.tables.nodes import NodeTable
from gasjax.io.tables.properties import decision_groups_of, gas_of, settings_of
from gasjax.io.tables.sheets import Row
from gasjax.io.tables.sources import Frames, place_of, tables_in
from gasjax.io.tables.spellings import MODES, TABLES, plain
from gasjax.io.unused import report_unused
from gasjax.network.elements import Arc, Machine
from gasjax.network.nomination import Nomination
from gasjax.planning.expansion.case import Candidate, Expansion
from gasjax.records import kind_name
from gasjax.simulation.case import Case, network_of

_Tables = dict[str, list[Row]]


@dataclass(frozen=True, eq=False)
class TabulatedCase(Case):
    units: tuple[str, ...] = ()  # those of its pressures and flows


def read_tables(source: FilePath | Frames, decimal: str | None = None) -> TabulatedCase:
    with located(place_of(source)):
        tables, reading = tables_in(source), Reading(decimal)
        if "candidates" in tables:
            reading.remarks.append("the candidates are for a design; here they all count as built")
        return _case(source, tables, reading)


def read_expansion_tables(
    source: FilePath | Frames, decimal: str | None = None
) -> tuple[Expansion, tuple[str, ...]]:
    """With the units of its pressures and flows."""
    with located(place_of(source)):
        tables, reading, candidates = tables_in(source), Reading(decimal), []
        if "candidates" not in tables:
            raise InputError(
                "a design needs a table 'candidates', with the columns 'arc' and 'cost'; "
                "read_network reads the network alone"
            )
        with located("candidates"):
            table = Entries("candidates", tables["candidates"], columns_of(Candidate), reading)
            for number, entry in table.read():
                with located(f"row {number}"):
                    candidates.append(Candidate(**entry))
        case = _case(source, tables, reading)
        if case.nomination is None:
            raise InputError("a design needs the demands, in the node table")
        expansion = Expansion(
            network_of(case),
            with_held_pressures(case, case.nomination),
            candidates=tuple(candidates),
        )
        return expansion, case.units


def with_held_pressures(case: Case, nomination: Nomination) -> Nomination:
    """An optimiser knows them as limits."""
    if not case.pressure_nodes:
        return nomination
    limits = {
        name: dict(zip(nomination.node_ids, getattr(nomination, name), strict=True))
        | case.pressure_nodes
        for name in ("pressure_min", "pressure_max")
    }
    return nomination.replace(case.network, **limits)


def _case(source: FilePath | Frames, tables: _Tables, reading: Reading) -> TabulatedCase:
    def part(name: str, read: Any, otherwise: Any) -> Any:
        with located(name):
            return read(tables[name], reading) if name in tables else otherwise

    reading.gas, settings = part("gas", gas_of, reading.gas), part("settings", settings_of, {})
    if "arcs" in tables and "gas" not in tables:
        reading.remarks.append("there is no table 'gas', so a typical natural gas is taken")
    names = [name for name in (*ARC_TABLES, "arcs") if name in tables]
    listed = {name: _arc_table(name, tables[name], reading) for name in names}
    pairs = (zip(t.texts("from_node"), t.texts("to_node"), strict=True) for t in listed.values())
    with located("nodes"):
        mentioned = (id for own in pairs for pair in own for id in pair)
        nodes = NodeTable(tables.get("nodes"), mentioned, reading)
    controls: Document = {}
    arcs: list[tuple[float, Arc]] = []
    for name, table in listed.items():
        with located(name):
            arcs += _arcs(name, table, nodes, controls)
    stem = Path(source).stem if isinstance(source, str | Path) else ""
    with located("settings"):
        asked = mapping("nomination", settings.pop("nomination", {}))
        further = case_from({"name": stem, **settings, "nodes": [{"id": "any"}], "arcs": []})
    network = replace(
        further.network,
        nodes=tuple(nodes.nodes.values()),
        arcs=tuple(arc for _, arc in sorted(arcs, key=lambda own: own[0])),
        gas=reading.gas,
        unused_data=further.network.unused_data
        + report_unused(place_of(source), reading.unused_data),
        decision_groups=part("decisions", decision_groups_of, ()),
    )
    nomination = nodes.nomination(network, asked.pop("name", network.name))
    if nomination and asked:
        nomination = nomination_from(nomination_document(nomination) | asked, network)
    case = replace(
        further,
        network=network,
        nomination=nomination,
        pressure_nodes=nodes.held,
        controls=controls_from({"arcs": controls}, network).controls if controls else {},
    )
    for remark in reading.remarks:
        warnings.warn(f"{place_of(source)}: {remark}", InputWarning, stacklevel=4)
    warn_of_implausible_sizes(network, place_of(source))
    for id, bar in nodes.held.items():
        warn_of_implausible_pressure(place_of(source), id, bar)
    units = tuple(reading.units[own] for own in ("pressure", "flow") if own in reading.units)
    return TabulatedCase(**{own.name: getattr(case, own.name) for own in fields(Case)}, units=units)


def _arc_table(name: str, rows: list[Row], reading: Reading) -> Entries:
    kinds = [ARC_TABLES[name]] if name in ARC_TABLES else list(ARC_TABLES.values())
    columns = {"order": Column("number"), **({"type": Column("text")} if name == "arcs" else {})}
    for kind in kinds:
        for key, own in (control_columns(kind) | columns_of(kind)).items():
            needed = key in ("from_node", "to_node") or (own.needed and name != "arcs")
            columns[key] = own._replace(needed=needed and key != "id")
    nouns = [word for word, table in TABLES.items() if table == name]
    with located(name):
        return Entries(name, rows, columns, reading, [*nouns, "arc", "edge", "leitung"])


def _arcs(
    name: str, table: Entries, nodes: NodeTable, controls: Document
) -> Iterator[tuple[float, Arc]]:
    """Each with its place in the network's order. Their settings go to `controls`."""

    def heights(column: str) -> Any:
        end = "to_node" if is_at_outlet(column) else "from_node"
        ids = table.texts("remote_node" if column == "remote_pressure" else end)
        return np.array([nodes.nodes[nodes.id_of(id)].height if id else 0.0 for id in ids])

    counts: dict[type, int] = defaultdict(int)
    for number, entry in table.read(heights):
        try:
            word = entry.pop("type", "pipes")
            kind = ARC_TABLES.get(name) or ARC_TABLES.get(TABLES.get(plain(word), ""))
            if kind is None:
                raise unknown("kind", word, map(kind_name, ARC_TABLES.values()))
            counts[kind] += 1
            if "id" not in entry:
                entry["id"] = f"{kind_name(kind).replace(' ', '_')}_{counts[kind]}"
            for key in [key for key in entry if key.endswith("_node")]:
                entry[key] = nodes.id_of(entry[key])
            if setting := {CONTROL_KEYS[k]: entry.pop(k) for k in CONTROL_KEYS if k in entry}:
                controls[entry["id"]] = _setting(kind, setting)
            order = entry.pop("order", np.inf)
            yield order, kind(**{key: field_from(key, value) for key, value in entry.items()})
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None


def _setting(kind: type[Arc], entry: Document) -> Document:
    if "mode" not in entry:
        return entry
    if (mode := MODES.get(plain(entry["mode"]))) is None:
        raise unknown("mode", entry["mode"], dict.fromkeys(MODES.values()))
    if not issubclass(kind, Machine):
        return entry | {"mode": "open" if mode == "active" else mode}
    if mode == "open":
        mode = "active" if len(entry) > 1 else "bypass"
    # A machine that is switched off keeps its set point in the table, for another day.
    return entry | {"mode": mode} if mode == "active" else {"mode": mode}
