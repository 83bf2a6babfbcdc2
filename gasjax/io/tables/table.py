"""A table of numbers under known names, as people save it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, unknown
from gasjax.io.tables.headings import Names, Table, is_label, is_total, stem_and_unit
from gasjax.io.tables.node_rows import table_of_node_rows
from gasjax.io.tables.numbers import BadNumber, Numbers, is_number
from gasjax.io.tables.sheets import HEAD_ROWS, Row, cell_of, frame_rows, with_rows

Source = FilePath | pd.DataFrame

MOST_VALUES = 2 * 10**8
_CELLS_AT_ONCE = 2**19


def read_table(
    source: Source,
    known: Iterable[str],
    *,
    gaps: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Columns under other names may hold the rows' labels, or remarks. Empty cells need `gaps`."""
    names = Names(known)
    if not isinstance(source, pd.DataFrame):
        return with_rows(source, sheet, lambda rows: _of_rows(rows, names, gaps, decimal))
    if not any(names.find(str(heading))[0] for heading in source) and (
        source.index.name or source.index.dtype.kind == "O"
    ):
        source = source.reset_index()  # Its index may hold the nodes.
    table = _of_rows(frame_rows(source), names, gaps, decimal, titled=False)
    return table if table.by_rows else table._replace(labels=table.labels or list(source.index))


def _of_rows(
    rows: Iterator[Row], names: Names, gaps: bool, decimal: str | None, *, titled: bool = True
) -> Table:
    if not (head := list(islice(rows, HEAD_ROWS))):
        raise InputError("the file is empty")
    if turned := table_of_node_rows(head, rows, names, gaps, decimal):
        return turned
    start = _header_position(head, names) if titled else 0
    header, body = head[start], head[start + 1 :]
    filled = [i for i, cell in enumerate(header.cells) if cell.strip()]
    first = min(i for row in (header, *body) for i, c in enumerate([*row.cells, "x"]) if c.strip())
    labels, remarks = _text_columns(header, body, first, names)
    if not (columns := [i for i in filled if i not in (*labels, *remarks)]):
        raise unknown("column", header.cells[first].strip()[:80], names.known)
    found, units = map(list, zip(*(names.one(header.cells[i]) for i in columns), strict=True))
    for name in (name for name in found if len(set(found)) < len(found) and found.count(name) > 1):
        raise InputError(f"there are two columns for {name!r}")
    if body and not any(units) and all(_is_unit(cell_of(body[0], i)) for i in columns):
        units, body = [body[0].cells[i].strip(" []()") for i in columns], body[1:]

    unused = tuple(header.cells[i].strip() for i in remarks)
    table, rest = Table(found, units, [] if labels else None, [], unused), chain(body, rows)
    numbers, width = Numbers(header.delimiter, decimal), max(filled + labels) + 1
    unnamed = sorted(set(range(width)) - {*columns, *labels, *remarks})
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    while batch := list(islice(rest, max(_CELLS_AT_ONCE // width, 1))):
        cells: list[str] = []
        for row in batch:
            own = row.cells + [""] * (width - len(row.cells))
            for stray in filter(str.strip, chain(own[width:], (own[i] for i in unnamed))):
                raise InputError(f"row {row.number}: {stray!r:.40} stands under no heading")
            if table.labels is not None:
                table.labels.append(" ".join(_label(row.number, own[i]) for i in labels).strip())
            cells += own[columns[0] : columns[-1] + 1] if adjacent else [own[i] for i in columns]
        try:
            table.chunks.append(values := numbers(cells).reshape(len(batch), -1))
            for position in () if gaps else np.flatnonzero(np.isnan(values)).tolist():
                raise BadNumber(position, "there is no value")
        except BadNumber as error:
            number, place = divmod(error.position, len(columns))
            raise InputError(
                f"row {batch[number].number}, column {found[place]!r}: {error}"
            ) from None
        if sum(chunk.size for chunk in table.chunks) > MOST_VALUES:
            raise InputError(f"the table is over the limit of {MOST_VALUES:,} values")
    if not table.chunks:
        raise InputError("there is no row under the headings")
    return table


def _header_position(head: Sequence[Row], names: Names) -> int:
    """The first row that names something, and is as wide as what follows it."""

    def filled(row: Row) -> list[str]:
        return [cell for cell in row.cells if cell.strip()]

    def named(row: Row) -> int:
        return sum(bool(names.find(cell)[0]) for cell in filled(row))

    for position, row in enumerate(head):
        below = head[position + 1] if position + 1 < len(head) else row
        is_title = len(filled(row)) == 1 and named(below) > 1 and not is_number(filled(below)[-1])
        if named(row) and not is_title:
            return position
        if not named(row) and len(filled(row)) > 1 and all(map(is_number, filled(row)[1:])):
            if position and len(filled(head[position - 1])) > 1 and not any(map(named, head)):
                return position - 1
            if not position or not named(below):
                raise InputError(f"row {row.number} holds numbers, but no headings stand above it")
    return max(range(len(head)), key=lambda position: len(filled(head[position])))


def _text_columns(
    header: Row, body: list[Row], first: int, names: Names
) -> tuple[list[int], list[int]]:
    """The labels, in a first column of text or under headings such as "date"; and other text."""
    labels, remarks = [], []
    for column, heading in enumerate(header.cells):
        if names.find(heading)[0] or not (column == first or heading.strip()):
            continue
        is_text = not any(is_number(cell_of(row, column)) for row in body)
        if is_label(heading) or (is_text and column == first):
            labels.append(column)
        elif is_text and not stem_and_unit(heading)[1]:
            remarks.append(column)
    return labels, remarks


def _is_unit(cell: str) -> bool:
    return (
        bool(re.search(r"/|bar|pa\b|psi|_per_|cf[dh]|^\W*[kmg]w\W*$", cell, re.IGNORECASE))
        and "n/a" not in cell.lower()
    )


def _label(number: int, cell: str) -> str:
    if is_total(cell):
        raise InputError(f"row {number} is a {cell.strip()!r}, which is no scenario; remove it")
    return cell.strip()
