"""The cells of a CSV file, an xlsx sheet or a DataFrame, as numbered rows of text."""

import csv
import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, unknown
from gasjax.io.text import opened, stated_encoding, too_large

MAX_TABLE_BYTES = 2 * 2**30
MAX_SHEET_BYTES = 2**30  # of an xlsx file, unpacked
MAX_LINE = 2**22
HEAD_ROWS = 50
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")

NO_OPENPYXL = "xlsx needs openpyxl, which is gasjax's extra 'excel'"
_DELIMITERS = "\t;|,"


class Row(NamedTuple):
    number: int
    cells: list[str]
    delimiter: str = ","


def is_table(path: FilePath) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def rows_of(path: FilePath, sheet: str | None, fallback: str) -> Iterator[Row]:
    """Without the empty ones. Text that states no encoding is decoded as `fallback`."""
    with opened(path, MAX_TABLE_BYTES) as file, ExitStack() as stack:
        start = file.peek(8)[:8]  # type: ignore[attr-defined]
        if start.startswith(b"\xd0\xcf\x11\xe0") or Path(path).suffix.lower() == ".ods":
            raise InputError("this kind of workbook is not read; save it as xlsx or CSV")
        if start.startswith(b"PK\x03\x04"):
            rows = _sheet_rows(file, sheet)
        else:
            text = io.TextIOWrapper(file, stated_encoding(start) or fallback, newline="")
            rows = _csv_rows(stack.enter_context(text))
        yield from (row for row in rows if any(map(str.strip, row.cells)))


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


def _sheet_rows(file: IO[bytes], name: str | None) -> Iterator[Row]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(NO_OPENPYXL) from None
    if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_SHEET_BYTES:
        raise too_large(MAX_SHEET_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # Some programs state them wrongly.
        if name is None:
            filled = [
                k for k, s in sheets.items() if any(c is not None for r in s.values for c in r)
            ]
            if len(filled) > 1:
                raise InputError(
                    f"choose one of its sheets with sheet (--sheet): {', '.join(filled)}"
                )
            name = (filled or list(sheets))[0]
        if name not in sheets:
            raise unknown("sheet", name, sheets)
        yield from numbered(sheets[name].values)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        raise InputError(f"not a readable xlsx workbook: {error}") from None


def numbered(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return (Row(number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1))


def _text(cell: Any) -> str:
    """A fraction gets an exponent, so that no decimal mark makes it ambiguous."""
    if isinstance(cell, float):
        text = "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text else text
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)
