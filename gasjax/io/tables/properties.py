"""A network's smaller tables: its gas, its settings, and its switch combinations."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from gasjax.errors import InputError, located
from gasjax.io.json_text import Document, parse_json
from gasjax.io.tables.columns import Column, columns_of
from gasjax.io.tables.entries import Entries, Reading
from gasjax.io.tables.numbers import is_number
from gasjax.io.tables.sheets import Row, cell_of
from gasjax.kernels.gas import AIR_MOLAR_MASS
from gasjax.network.decisions import Decision, DecisionGroup, Switch
from gasjax.network.elements import Gas

_NAME = Column("text", needed=True)


def gas_of(rows: list[Row], reading: Reading) -> Gas:
    """From one row under headings, or from a row per property with its value and unit."""
    columns = columns_of(Gas) | {"relative_density": Column("number")}
    listed = [row for row in rows if any(map(is_number, row.cells))]
    last = [cell for cell in rows[-1].cells if cell.strip()]
    if len(listed) > 1 or (listed and not is_number(last[0]) and sum(map(is_number, last)) == 1):
        rows = _turned(rows, listed)
    entries = [entry for _, entry in Entries("gas", rows, columns, reading).read()]
    if len(entries) > 1:
        raise InputError(f"a network has one gas, but there are {len(entries)} rows")
    fields = entries[0] if entries else {}
    if (relative := fields.pop("relative_density", None)) is not None:
        if "molar_mass" in fields:
            reading.remarks.append(
                "gas: the relative density is not used, as there is a molar mass"
            )
        fields.setdefault("molar_mass", relative * AIR_MOLAR_MASS)
    return Gas(**fields)


def _turned(rows: list[Row], listed: list[Row]) -> list[Row]:
    at = next(i for i, cell in enumerate(listed[0].cells) if is_number(cell))
    if not any(map(str.strip, listed[0].cells[:at])):
        return rows
    headings, values = [], []
    for row in (row for row in rows[rows.index(listed[0]) :] if cell_of(row, at).strip()):
        name, *unit = [c.strip() for i, c in enumerate(row.cells) if c.strip() and i != at] or [""]
        headings.append(f"{name} [{unit[0].strip('[]')}]" if unit and "[" not in name else name)
        values.append(row.cells[at])
    return [listed[0]._replace(cells=cells) for cells in (headings, values)]


def settings_of(rows: list[Row], reading: Reading) -> Document:
    """Parts of a stored case by their paths, such as "physics.friction", with values in JSON.

    A list has a row for each entry, under a path that ends in "[]".
    """
    columns = {"setting": _NAME, "value": Column("text")}
    if "id" in rows[0].cells:  # as in a file of several tables
        columns = {"id": _NAME, "value": Column("text")}
    found: Document = {}
    for number, entry in Entries("settings", rows, columns, reading).read():
        *parents, key = entry.get(next(iter(columns)), "").split(".", 1)
        value: Any = entry.get("value", "")
        if key != "name":
            with suppress(InputError):
                value = parse_json(value)
        if not isinstance(part := found.setdefault(parents[0], {}) if parents else found, dict):
            raise InputError(f"row {number}: {parents[0]!r} is given twice")
        if key.endswith("[]") and isinstance(part.setdefault(key[:-2], []), list):
            part[key[:-2]].append(value)
        else:
            part[key] = value
    return found


def decision_groups_of(rows: list[Row], reading: Reading) -> list[DecisionGroup]:
    """A row per switch."""
    columns = {"id": Column("text"), "group": _NAME, "decision": _NAME, **columns_of(Switch)}
    groups: dict[str, dict[str, list[Switch]]] = defaultdict(lambda: defaultdict(list))
    for number, entry in Entries("decisions", rows, columns, reading).read():
        entry.pop("id", None)
        switches = groups[entry.pop("group", "")][entry.pop("decision", "")]
        with located(f"row {number}"):
            switches += [Switch(**entry)] if entry else []
    return [
        DecisionGroup(id, tuple(Decision(name, tuple(own)) for name, own in decisions.items()))
        for id, decisions in groups.items()
    ]
