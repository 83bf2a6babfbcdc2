"""Numbers as spreadsheets write them, with one decimal mark for a whole table."""

import re
from collections.abc import Sequence

import numpy as np

from gasjax.errors import InputError
from gasjax.io.tables.sheets import Row, cells_at
from gasjax.kernels.arrays import Reals

_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "<na>"}
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_OTHER = {".": ",", ",": "."}
_INFINITE = {"inf": np.inf, "Inf": np.inf, "∞": np.inf, "-inf": -np.inf, "-Inf": -np.inf}
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ]\d{{3}})+)([{mark}]\d*)?"
        rf"|(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


class BadNumber(InputError):
    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def read_as(cell: str, mark: str) -> float | None:
    """NaN for a gap, and `None` if it is no number with this decimal mark."""
    text = cell.translate(_TIDY).strip()
    if text.lower() in _GAPS:
        return np.nan
    if not _SHAPES[mark].fullmatch(text):
        return None
    return float(text.replace(_OTHER[mark], "").replace(" ", "").replace(mark, "."))


def is_number(cell: str) -> bool:
    return any(x is not None and x == x for x in (read_as(cell, mark) for mark in _OTHER))


class Numbers:
    """Reads cells batch by batch. The first cell that only one mark explains decides."""

    def __init__(self, delimiter: str, mark: str | None) -> None:
        if mark not in (None, *_OTHER):
            raise InputError(f"the decimal mark is '.' or ',', not {mark!r}")
        self._usual, self._mark = "," if delimiter == ";" else ".", mark

    def __call__(self, cells: Sequence[str]) -> Reals:
        text = "\0".join(cells)
        if self._mark is None and ("." in text or "," in text):
            self._mark = self._decide(cells)
        mark, values = self._mark or ".", None
        if _OTHER[mark] not in text and "_" not in text and text.isascii():
            try:
                values = np.array(
                    cells if mark == "." else text.replace(",", ".").split("\0"), float
                )
            except ValueError:
                values = None
        if values is None or len(values) != len(cells):
            found = [read_as(cell, mark) for cell in cells]
            if None in found:
                cell = cells[position := found.index(None)]
                hint = f" with the decimal mark {mark!r} of the others" * is_number(cell)
                raise BadNumber(position, f"{cell!r:.40} is not a number{hint}")
            values = np.array(found, float)
        for position in np.flatnonzero(np.isinf(values)).tolist():
            raise BadNumber(position, f"{cells[position]!r:.40} is not a finite number")
        return values

    def _decide(self, cells: Sequence[str]) -> str:
        doubt = None
        for position, cell in enumerate(cells):
            if "." in cell or "," in cell:
                fitting = [mark for mark in _OTHER if read_as(cell, mark) is not None]
                if len(fitting) == 1:
                    return fitting[0]
                if fitting and self._usual not in cell and doubt is None:
                    doubt = position
        if doubt is not None:
            raise BadNumber(
                doubt,
                f"{cells[doubt]!r} may have a decimal mark or a thousands separator; "
                "state the decimal mark with decimal (--decimal)",
            )
        return self._usual


def numbers_in(
    header: Row,
    body: Sequence[Row],
    columns: Sequence[int],
    numbers: Numbers,
    *,
    limits: bool = False,
) -> Reals:
    """Of shape (rows, columns), with NaN for gaps. Only `limits` can be infinite."""
    by_row = zip(*(cells_at(body, column) for column in columns), strict=True)
    cells = [cell or "nan" for row in by_row for cell in row]
    infinite = {i: _INFINITE[c] for i, c in enumerate(cells) if c in _INFINITE} if limits else {}
    for position in infinite:
        cells[position] = "nan"
    try:
        values = numbers(cells) if cells else np.zeros(0)
    except BadNumber as error:
        row, place = divmod(error.position, len(columns))
        heading = header.cells[columns[place]].strip()
        raise InputError(f"row {body[row].number}, column {heading!r}: {error}") from None
    values[list(infinite)] = list(infinite.values())
    return values.reshape(len(body), len(columns))
