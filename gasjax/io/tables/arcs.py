"""The tables of pipes and other arcs, with their modes and set points."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gasjax.errors import InputError, located, unknown
from gasjax.io.json_text import Document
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
from gasjax.io.tables.sheets import Row
from gasjax.io.tables.spellings import MODES, TABLES, plain
from gasjax.network.elements import Arc, Machine, Pipe
from gasjax.records import kind_name


def arc_table(name: str, rows: list[Row], reading: Reading) -> Entries:
    kinds = [ARC_TABLES[name]] if name in ARC_TABLES else list(ARC_TABLES.values())
    columns = {"order": Column("number"), **({"type": Column("text")} if name == "arcs" else {})}
    for kind in kinds:
        for key, own in (control_columns(kind) | columns_of(kind)).items():
            needed = key in ("from_node", "to_node") or (own.needed and name != "arcs")
            columns[key] = own._replace(needed=needed and key != "id")
    nouns = [word for word, table in TABLES.items() if table == name]
    with located(name):
        return Entries(name, rows, columns, reading, [*nouns, "arc", "edge", "leitung"])


def arcs_in(
    name: str, table: Entries, nodes: NodeTable, controls: Document
) -> Iterator[tuple[float, Arc]]:
    """Each with its place in the network's order. Their settings go to `controls`."""

    def heights(column: str) -> Any:
        end = "to_node" if is_at_outlet(column) else "from_node"
        ids = table.texts("remote_node" if column == "remote_pressure" else end)
        return np.array([nodes.nodes[nodes.id_of(id)].height if id else 0.0 for id in ids])

    counts: dict[type, int] = defaultdict(int)
    of_nodes = [key for key in table.places if key.endswith("_node")]
    of_controls = [key for key in table.places if key in CONTROL_KEYS]
    for number, entry in table.read(heights):
        try:
            word = entry.pop("type", "pipes")
            kind = ARC_TABLES.get(name) or ARC_TABLES.get(TABLES.get(plain(word), ""))
            if kind is None:
                raise unknown("kind", word, map(kind_name, ARC_TABLES.values()))
            counts[kind] += 1
            if "id" not in entry:
                entry["id"] = f"{kind_name(kind).replace(' ', '_')}_{counts[kind]}"
            for key in of_nodes:
                if key in entry:
                    entry[key] = nodes.id_of(entry[key])
            if setting := {CONTROL_KEYS[k]: entry.pop(k) for k in of_controls if k in entry}:
                controls[entry["id"]] = _setting(kind, setting)
            order = entry.pop("order", np.inf)
            if not issubclass(kind, Pipe):  # Only the others have records in their fields.
                entry = {key: field_from(key, value) for key, value in entry.items()}
            yield order, kind(**entry)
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
