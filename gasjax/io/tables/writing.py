"""Tables as files for a spreadsheet."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located, writing
from gasjax.io.tables.sheets import is_table
from gasjax.io.tables.spellings import TABLES, plain
from gasjax.io.tables.workbook import NO_OPENPYXL
from gasjax.io.text import write_bytes

Tables = dict[str, pd.DataFrame]

_FORMULA = re.compile(r"[\s]*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 2**20, 2**14, 2**15 - 1


def is_folder(path: FilePath) -> bool:
    return not Path(path).suffix


def write_tables(tables: Tables, path: FilePath) -> None:
    """An xlsx file has a sheet per table, and a folder a file. In one CSV file they are stacked."""
    if is_folder(path):
        _write_folder(tables, Path(path))
        return
    with located(path):
        if Path(path).suffix.lower() == ".xlsx":
            content = _workbook({name: table.reset_index() for name, table in tables.items()})
        else:
            content = _csv(tables["table"].reset_index() if "table" in tables else _stacked(tables))
    write_bytes(path, content)


def _write_folder(tables: Tables, folder: Path) -> None:
    files = {f"{name}.csv": table for name, table in tables.items()}
    with located(folder), writing():
        folder.mkdir(exist_ok=True)
        for file in folder.iterdir():
            if is_table(file) and file.name not in files and plain(file.stem) in TABLES:
                raise InputError(f"its {file.name} would be read with the new tables; remove it")
    for name, table in files.items():
        write_bytes(folder / name, _csv(table.reset_index()))


def _stacked(tables: Tables) -> pd.DataFrame:
    """The column "table" tells which is which."""
    parts = {
        name: table.rename_axis([*table.index.names[:-1], "id"]).reset_index()
        for name, table in tables.items()
    }
    keys = dict.fromkeys(name for table in tables.values() for name in table.index.names[:-1])
    whole = pd.concat({k: v.astype(object) for k, v in parts.items()}, names=["table"])
    whole = whole.reset_index("table")
    first = ["table", *keys, "id"]
    return whole[[*first, *(name for name in whole if name not in first)]]


def _csv(table: pd.DataFrame) -> bytes:
    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    for name in table.columns[[dtype.kind not in "fib" for dtype in table.dtypes]]:
        table[name] = pd.Series([as_text(cell) for cell in table[name]], table.index, object)
    text = table.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")
    # Excel takes a file without the mark for Windows-1252.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _workbook(tables: Tables) -> bytes:
    try:
        import openpyxl
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.utils import get_column_letter
    except ImportError:
        raise InputError(NO_OPENPYXL) from None
    if any(len(t) >= _SHEET_ROWS or t.shape[1] > _SHEET_COLUMNS for t in tables.values()):
        raise InputError("a table is too large for a sheet; write CSV")
    texts = (cell for t in tables.values() for cell in t.select_dtypes(object).to_numpy().flat)
    if any(isinstance(cell, str) and len(cell) > _CELL_CHARACTERS for cell in texts):
        raise InputError("a text is too long for a cell; write CSV")
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            text, kind = _CONTROL.sub(lambda found: repr(found[0])[1:-1], value), "s"
        elif isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        elif isinstance(value, float) and float(f"{value:.16g}") != value:
            text, kind = repr(float(value)), "n"  # openpyxl would drop the last digit.
        else:
            return value
        typed = WriteOnlyCell(sheet, text)
        typed.data_type = kind
        return typed

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(table.columns, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(
                12, len(str(heading)) + 2
            )
        for row in (tuple(table.columns), *table.astype(object).itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()
