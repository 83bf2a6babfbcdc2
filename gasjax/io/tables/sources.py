"""A network's tables by name, from a workbook, a folder, one CSV file, or DataFrames."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, InputWarning, located
from gasjax.io.tables.sheets import (
    MAX_TABLE_BYTES,
    Row,
    cell_of,
    filled,
    frame_rows,
    is_table,
    limited,
    sheet_rows,
    with_rows,
    workbook_in,
)
from gasjax.io.tables.spellings import TABLES, plain
from gasjax.io.text import opened

Frames = Mapping[str, pd.DataFrame]
_Loaders = dict[str, Callable[[], list[Row]]]


def holds_tables(path: FilePath) -> bool:
    if Path(path).is_dir():
        return not Path(path, "sweep.json").exists()
    return is_table(path)


def place_of(source: FilePath | Frames) -> object:
    return "the DataFrames" if isinstance(source, Mapping) else source


def tables_in(source: FilePath | Frames) -> dict[str, list[Row]]:
    """Under the names that `TABLES` gives them. Any other is reported."""
    place = place_of(source)
    if isinstance(source, Mapping):
        return _known(place, {str(k): partial(_of_frame, own) for k, own in source.items()})
    if Path(source).is_dir():
        files = [f for f in sorted(Path(source).iterdir()) if is_table(f) and f.name[0] not in ".~"]
        return _known(place, {f.name: partial(with_rows, f, None, limited) for f in files})
    with opened(source, MAX_TABLE_BYTES) as file:
        if book := workbook_in(file, source):
            read = lambda name: limited(sheet_rows(book, name))  # noqa: E731
            return _known(place, {name: partial(read, name) for name in book.sheets})
    rows = with_rows(source, None, limited)
    stacked = rows and plain(rows[0].cells[0]) == "table"
    return _known(place, _unstacked(rows) if stacked else {"pipes": lambda: rows})


def _known(place: object, loaders: _Loaders) -> dict[str, list[Row]]:
    titles: dict[str, str] = {}
    for title in loaders:
        name = TABLES.get(plain(Path(title).stem if is_table(title) else title))
        if name and titles.setdefault(name, title) != title:
            raise InputError(f"both {titles[name]!r} and {title!r} are tables of {name}")
    if len(loaders) == 1 and not titles:
        titles["pipes"] = next(iter(loaders))
    if not titles.keys() - {"nodes", "gas", "settings", "decisions", "candidates"}:
        raise InputError(f"there is no table called 'pipes'; found: {', '.join(loaders) or 'none'}")
    if unused := [title for title in loaders if title not in titles.values()]:
        message = f"{place}: tables that are not used: {', '.join(unused)}"
        warnings.warn(message, InputWarning, stacklevel=5)
    tables = {}
    for name, title in titles.items():
        with located(title):
            if rows := loaders[title]():
                tables[name] = rows
    return tables


def _of_frame(frame: pd.DataFrame | pd.Series) -> list[Row]:
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise InputError(f"expected a DataFrame, not a {type(frame).__name__}")
    frame = pd.DataFrame(frame)
    if any(frame.index.names) or frame.index.dtype.kind == "O":
        frame = frame.reset_index(allow_duplicates=True)
    return limited(filled(frame_rows(frame)))


def _unstacked(rows: list[Row]) -> _Loaders:
    """One file, whose first column says to which table each row belongs."""
    header, groups = rows[0], defaultdict(list)
    for row in rows[1:]:
        groups[row.cells[0].strip()].append(row)

    def own_columns(body: list[Row]) -> list[Row]:
        width = max(len(row.cells) for row in body)
        used = [i for i in range(1, width) if any(cell_of(row, i) for row in body)]
        return [row._replace(cells=[cell_of(row, i) for i in used]) for row in (header, *body)]

    return {title: partial(own_columns, body) for title, body in groups.items()}
