"""Tables with a row per node: one column of values, one per scenario, or a row per both."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from gasjax.errors import InputError, located
from gasjax.io.tables.headings import Names, Table, folded, is_label, stem_and_unit
from gasjax.io.tables.numbers import Numbers, is_number, numbers_in
from gasjax.io.tables.sheets import Row, cell_of, limited

_NODE = re.compile(r"(node|junction|knoten|exit|sink|customer|consumer)(id|name|no\.?|nr\.?)?")
_DEMAND = re.compile(r"\b(demand|consumption|offtake|withdrawal|load|verbrauch)\b", re.IGNORECASE)
_SUPPLY = re.compile(r"\b(supply|injection|feed.?in|einspeisung)\b", re.IGNORECASE)
_VALUE = re.compile(r"(mass)?flow(rate)?|pressure|p|value|")


def table_of_node_rows(
    head: list[Row], rest: Iterator[Row], names: Names, gaps: bool, decimal: str | None
) -> Table | None:
    """`None`, with `rest` untouched, if the table has another shape."""
    if (found := _node_column(head, names)) is None:
        return None
    start, at = found
    header, body = head[start], limited(chain(head[start + 1 :], rest))
    headings = {i: cell.strip() for i, cell in enumerate(header.cells) if cell.strip() and i != at}
    labels = [i for i, text in headings.items() if is_label(text) and folded(text) != "name"]
    units_row: dict[int, str] = {}
    if body and not cell_of(body[0], at).strip() and not any(map(is_number, body[0].cells)):
        units_row = {i: cell_of(body[0], i).strip(" []()") for i in headings}
        body = body[1:]
    numeric = [i for i in headings if any(is_number(cell_of(row, i)) for row in body)]
    columns = [i for i in numeric if i not in labels]
    # Beside a column of flows or pressures, a bare column of numbers is something else.
    columns = [i for i in columns if _names_a_quantity(headings[i])] or columns
    if not columns:
        raise InputError(f"row {header.number}: there is no column of numbers beside the nodes")
    if (
        len(units := {stem_and_unit(headings[i])[1] or units_row.get(i) or None for i in columns})
        > 1
    ):
        raise InputError("with a row per node, all columns of numbers need the same unit")
    values = numbers_in(header, body, columns, Numbers(header.delimiter, decimal))
    meanings = [_meaning(headings[i]) for i in columns]

    blank = []
    cells: dict[tuple[str, str, int], float] = {}
    for row, own in zip(body, values.tolist(), strict=True):
        with located(f"row {row.number}"):
            node = names.one(cell_of(row, at), "node")[0]
            if not gaps and np.isnan(own).all():
                blank.append(node)
            for (title, sign), value in zip(meanings, own, strict=True):
                scenario = " ".join([*(cell_of(row, i).strip() for i in labels), title]).strip()
                if value == value:
                    if (scenario, node, sign) in cells:
                        raise InputError(f"there is a second value for {node!r}")
                    cells[scenario, node, sign] = value * (sign or 1)
    scenarios, nodes = (
        {name: place for place, name in enumerate(dict.fromkeys(str(key[part]) for key in cells))}
        for part in (0, 1)
    )
    if not cells:
        raise InputError("there is no value")
    if len(scenarios) * len(nodes) > 100 * len(cells):
        raise InputError("most scenarios have no value for most nodes")
    table = np.full((len(scenarios), len(nodes)), np.nan)
    for (scenario, node, _), value in cells.items():
        before = table[place := (scenarios[scenario], nodes[node])]
        table[place] = value + before if before == before else value
    for first, second in () if gaps else np.argwhere(np.isnan(table)):
        raise InputError(f"{list(scenarios)[first]!r} has no value for {list(nodes)[second]!r}")
    return Table(
        list(nodes),
        list(units) * len(nodes),
        list(scenarios) if any(scenarios) else None,
        [table],
        tuple(text for i, text in headings.items() if i not in (*labels, *columns)),
        by_rows=True,
        blank=tuple(node for node in blank if node not in nodes),
        signed=all(sign for _, sign in meanings),
    )


def _node_column(head: list[Row], names: Names) -> tuple[int, int] | None:
    """The row of headings, which names no node, and the column in which nodes follow."""
    for position, row in enumerate(head[:-1]):
        if any(cell.strip() and names.find(cell)[0] for cell in row.cells):
            return None
        for column, heading in enumerate(row.cells):
            below = [cell_of(own, column) for own in head[position + 1 :]]
            known = [cell for cell in below if names.find(cell)[0]]
            says_so = _NODE.fullmatch(folded(heading)) or folded(heading) in ("id", "name")
            # Numbers may be ids by chance, and the row below may be the true headings.
            in_next = sum(bool(names.find(cell)[0]) for cell in head[position + 1].cells)
            shows = in_next == 1 and 2 * len(known) > len(below) and not any(map(is_number, known))
            if known and (says_so or shows) and sum(map(bool, map(str.strip, row.cells))) > 1:
                return position, column
    return None


def _meaning(heading: str) -> tuple[str, int]:
    """The scenario that a heading names, and −1 for demand, 1 for supply or else 0."""
    stem = stem_and_unit(heading)[0]
    for pattern, sign in ((_DEMAND, -1), (_SUPPLY, 1)):
        if pattern.search(words := stem.replace("_", " ")):
            return pattern.sub("", words).strip(" ,:-"), sign
    return "" if _VALUE.fullmatch(folded(stem)) else stem, 0


def _names_a_quantity(heading: str) -> bool:
    title, sign = _meaning(heading)
    return bool(sign or not title)
