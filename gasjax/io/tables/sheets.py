"""The cells of a CSV file, an xlsx sheet or a DataFrame, as numbered rows of text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import pandas as pd

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, unknown
from gasjax.io.tables.cells import text_of
from gasjax.io.tables.workbook import Workbook
from gasjax.io.text import (
    LEGACY_ENCODING,
    opened,
    stated_encoding,
    too_large,
    warn_of_legacy_encoding,
)

MAX_TABLE_BYTES = 2 * 2**30
MAX_LINE = 2**22
HEAD_ROWS = 50
MOST_ROWS, MOST_CELLS = 10**6, 3 * 10**7  # of a table that is held whole as text
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")

Found = TypeVar("Found")

_DELIMITERS = "\t;|,"


class Row(NamedTuple):
    number: int
    cells: list[str]
    delimiter: str = ","


def is_table(path: FilePath) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def with_rows(path: FilePath, sheet: str | None, use: Callable[[Iterator[Row]], Found]) -> Found:
    """What `use` makes of the rows that are not empty, in the first encoding that fits."""
    for encoding in ("utf-8", LEGACY_ENCODING):
        try:
            with closing(_rows_of(path, sheet, encoding)) as rows:  # type: ignore[type-var]
                found = use(rows)
        except UnicodeError:
            continue
        if encoding == LEGACY_ENCODING:
            warn_of_legacy_encoding(path)
        return found
    raise InputError("its encoding is unknown; save the file as UTF-8")


def workbook_in(file: IO[bytes], path: FilePath) -> Workbook | None:
    """`None` if the file is text."""
    start = file.peek(8)[:8]  # type: ignore[attr-defined]
    if start.startswith(b"\xd0\xcf\x11\xe0") or Path(path).suffix.lower() == ".ods":
        raise InputError("this kind of workbook is not read; save it as xlsx or CSV")
    return Workbook(file) if start.startswith(b"PK\x03\x04") else None


def _rows_of(path: FilePath, sheet: str | None, fallback: str) -> Iterator[Row]:
    with opened(path, MAX_TABLE_BYTES) as file, ExitStack() as stack:
        start = file.peek(8)[:8]  # type: ignore[attr-defined]
        if book := workbook_in(file, path):
            yield from sheet_rows(book, _only_filled(book) if sheet is None else sheet)
        else:
            text = io.TextIOWrapper(file, stated_encoding(start) or fallback, newline="")
            yield from filled(_csv_rows(stack.enter_context(text)))


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row.cells)))


def _csv_rows(file: IO[str]) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        total = 0
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"a line is over the limit of {MAX_LINE:,} characters")
            if (total := total + len(line)) > MAX_TABLE_BYTES:
                raise too_large(MAX_TABLE_BYTES)
            yield line

    rest = lines()
    head = list(islice(rest, HEAD_ROWS))
    delimiter = _delimiter(head)
    reader = csv.reader(chain(head, rest), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, cells, delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _delimiter(lines: list[str]) -> str:
    """The one in the most lines. A comma comes last, as it may be a decimal mark."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    counts = {mark: sum(mark in line for line in bare) for mark in _DELIMITERS}
    for mark in _DELIMITERS[:-1]:
        if counts[mark] > 1 and all(mark in line for line in bare[-2:]):
            return mark
    # One column, with decimal commas.
    if counts[","] and all(re.fullmatch(r"[^,]*|\s*[-+]?[\d.]+,\d+\s*", line) for line in bare):
        return ";" if "," not in bare[0] else ","
    return max(reversed(_DELIMITERS), key=counts.__getitem__)


def _only_filled(book: Workbook) -> str:
    if len(book.sheets) == 1:
        return next(iter(book.sheets))
    names = [name for name in book.sheets if next(sheet_rows(book, name), None)]
    if len(names) > 1:
        raise InputError(f"choose one of its sheets with sheet (--sheet): {', '.join(names)}")
    return (names or list(book.sheets))[0]


def sheet_rows(book: Workbook, name: str) -> Iterator[Row]:
    if name not in book.sheets:
        raise unknown("sheet", name, book.sheets)
    return filled(Row(*row) for row in book.rows(name))


def numbered(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return (Row(number, list(map(text_of, row))) for number, row in enumerate(rows, 1))


def frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    return numbered(chain([tuple(frame.columns)], frame.astype(object).itertuples(False, None)))


def cell_of(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def cells_at(rows: Iterable[Row], column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells, _ in rows]


def limited(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        if len(kept) > MOST_ROWS or (cells := cells + len(row.cells)) > MOST_CELLS:
            raise InputError(
                f"the table is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells"
            )
    return kept
