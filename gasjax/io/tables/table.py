"""A table of numbers under known names, as people save it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, unknown
from gasjax.io.tables.numbers import BadNumber, Numbers, is_number
from gasjax.io.tables.sheets import HEAD_ROWS, Row, numbered, rows_of
from gasjax.io.text import LEGACY_ENCODING, warn_of_legacy_encoding
from gasjax.kernels.arrays import Reals

Source = FilePath | pd.DataFrame

MOST_VALUES = 2 * 10**8
_CELLS_AT_ONCE = 2**19
_WITH_UNIT = re.compile(
    r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\(\w\))*)\)|\s(?:in|/)\s(.*))", re.DOTALL
)
_LABELS = re.compile(
    r"|#|unnamed:0|scenario(id|name)?|case|name|label|id|index|no\.?|nr\.?|row|sample|nomination"
    r"|time|timestamp|date|datetime|day|hour|period|step"
)
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "grandtotal"}


class Table(NamedTuple):
    names: list[str]
    units: list[str | None]
    labels: list[str] | None
    chunks: list[Reals]  # of rows, with NaN for gaps


def folded(name: str) -> str:
    """Without what differs between two typings of a name."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


class _Names:
    def __init__(self, known: Iterable[str]) -> None:
        self.known, self._alike = dict.fromkeys(known), defaultdict(list)
        for name in self.known:
            self._alike[folded(name)].append(name)

    def find(self, cell: str) -> tuple[list[str], str | None]:
        """The names that a heading may mean, and its unit."""
        readings: list[tuple[str, str | None]] = [(cell, None)]
        if match := _WITH_UNIT.fullmatch(cell.strip()):
            readings.append((match[1], next(filter(None, match.groups()[1:]), None)))
        for text, unit in readings:
            for name in (text, text.strip(), text.strip().removeprefix("'")):
                if name in self.known:
                    return [name], unit
            if alike := self._alike.get(folded(text)):
                return alike, unit
        return [], None

    def one(self, cell: str) -> tuple[str, str | None]:
        names, unit = self.find(cell)
        if not names:
            raise unknown("column", cell.strip()[:80], self.known)
        if len(names) > 1:
            raise InputError(f"the column {cell!r} may mean {' or '.join(map(repr, names))}")
        return names[0], unit


def read_table(
    source: Source,
    known: Iterable[str],
    *,
    gaps: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """One column under another name may hold the rows' labels. Empty cells need `gaps`."""
    names = _Names(known)
    if isinstance(source, pd.DataFrame):
        return _of_frame(source, names, gaps, decimal)
    for encoding in ("utf-8", LEGACY_ENCODING):
        try:
            with closing(rows_of(source, sheet, encoding)) as rows:  # type: ignore[type-var]
                table = _of_rows(rows, names, gaps, decimal)
        except UnicodeError:
            continue
        if encoding == LEGACY_ENCODING:
            warn_of_legacy_encoding(source)
        return table
    raise InputError("its encoding is unknown; save the file as UTF-8")


def _of_frame(frame: pd.DataFrame, names: _Names, gaps: bool, decimal: str | None) -> Table:
    rows = chain([tuple(frame.columns)], frame.astype(object).itertuples(index=False))
    table = _of_rows(numbered(rows), names, gaps, decimal, titled=False)
    return table._replace(labels=table.labels or list(frame.index))


def _of_rows(
    rows: Iterator[Row], names: _Names, gaps: bool, decimal: str | None, *, titled: bool = True
) -> Table:
    if not (head := list(islice(rows, HEAD_ROWS))):
        raise InputError("the file is empty")
    start = _header_position(head, names) if titled else 0
    header, body = head[start], head[start + 1 :]
    filled = [i for i, cell in enumerate(header.cells) if cell.strip()]
    first = min(i for row in (header, *body) for i, c in enumerate([*row.cells, "x"]) if c.strip())
    label = _label_column(header, body, first, names)
    if not (columns := [i for i in filled if i != label]):
        raise unknown("column", header.cells[first].strip()[:80], names.known)
    found, units = map(list, zip(*(names.one(header.cells[i]) for i in columns), strict=True))
    for name in (name for name in found if len(set(found)) < len(found) and found.count(name) > 1):
        raise InputError(f"there are two columns for {name!r}")
    if body and not any(units) and all(_is_unit(_cell(body[0], i)) for i in columns):
        units, body = [body[0].cells[i].strip(" []()") for i in columns], body[1:]

    table, rest = Table(found, units, None if label is None else [], []), chain(body, rows)
    numbers, width = Numbers(header.delimiter, decimal), filled[-1] + 1
    unnamed = sorted(set(range(width)) - {*columns, label})
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    while batch := list(islice(rest, max(_CELLS_AT_ONCE // width, 1))):
        cells: list[str] = []
        for row in batch:
            own = row.cells + [""] * (width - len(row.cells))
            for stray in filter(str.strip, chain(own[width:], (own[i] for i in unnamed))):
                raise InputError(f"row {row.number}: {stray!r:.40} stands under no heading")
            if table.labels is not None:
                table.labels.append(_label(row.number, own[label or 0]))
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


def _header_position(head: Sequence[Row], names: _Names) -> int:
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


def _label_column(header: Row, body: list[Row], first: int, names: _Names) -> int | None:
    """The first column if it holds text, or else one with a heading such as "scenario"."""
    for column, heading in enumerate(header.cells):
        if names.find(heading)[0] or not (column == first or heading.strip()):
            continue
        stem = match[1] if (match := _WITH_UNIT.fullmatch(heading.strip())) else heading
        is_text = column == first and not any(is_number(_cell(row, first)) for row in body)
        if is_text or _LABELS.fullmatch(folded(stem)):
            return column
    return None


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_unit(cell: str) -> bool:
    return (
        bool(re.search(r"/|bar|pa\b|psi|_per_", cell, re.IGNORECASE)) and "n/a" not in cell.lower()
    )


def _label(number: int, cell: str) -> str:
    if folded(cell).rstrip(":") in _TOTALS:
        raise InputError(f"row {number} is a {cell.strip()!r}, which is no scenario; remove it")
    return cell.strip()
