"""The syntax of matgas files: `mgc.name = value` and `mgc.name = [rows]`. Nothing is executed."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gasjax.errors import InputError, located
from gasjax.io.units import parse_number

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|%.*|[\[\]{};=]|[^\s\[\]{};=%,]+""")
_CONTINUED = re.compile(r"""((?:'[^']*'|"[^"]*"|[^%'"])*?)\.\.\.""")
_NAMES = "%column_names%"


class Row(dict[str, str]):
    """Cells by the name of their column. It keeps track of those that were read."""

    def __init__(self, cells: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(cells)
        self.used: set[str] = set()

    @property
    def unused(self) -> list[str]:
        return [name for name in self if name not in self.used]

    def text(self, name: str) -> str:
        if name not in self:
            raise InputError(f"there is no {name}")
        self.used.add(name)
        return self[name].strip("'\"").strip()

    def number(self, name: str, default: float | None = None) -> float:
        if name not in self and default is not None:
            return default
        text = self.text(name)
        with located(name):
            return float(text) if text.lstrip("+-").lower() == "inf" else parse_number(text)

    def flag(self, name: str, default: bool | None = None) -> bool:
        if name in self and (word := self.text(name).lower()) in ("true", "false"):
            return word == "true"
        if (value := self.number(name, default)) not in (0, 1):
            raise InputError(f"{name} is {value:g}, not 0 or 1")
        return bool(value)

    def id(self, name: str) -> str:
        """The same for 7 and 7.0."""
        return re.sub(r"^(\d+)\.0*$", r"\1", self.text(name))


class Matgas(NamedTuple):
    name: str
    values: Row
    tables: dict[str, list[Row]]


def parse_matgas(text: str, columns: Mapping[str, Sequence[str]]) -> Matgas:
    """`columns` names those of the standard tables. A table `x_data` adds columns to `x`."""
    found = Matgas("", Row(), {})
    table: list[Row] | None = None
    names: Sequence[str] = ()
    for number, line in _lines(text):
        if line.lstrip().startswith(_NAMES):
            names = line.split(_NAMES)[1].replace(",", " ").split()
        words = [word for word in _TOKEN.findall(line) if not word.startswith("%")]
        if table is None and words:
            if words[0] in ("function", "end"):
                found = found._replace(name=words[-1]) if "=" in words else found
                continue
            key = words[0].partition(".")[2]
            if not key or words[1:2] != ["="] or len(words) < 3:
                raise InputError(f"line {number} is not of the form mgc.name = value")
            if key in found.values or key in found.tables:
                raise InputError(f"line {number}: {key} is given twice")
            if words[2] not in "[{":
                if words[3:] not in ([], [";"]):
                    raise InputError(f"line {number}: {key} should have one value")
                found.values[key] = words[2]
                continue
            table, names, words = [], names or columns.get(key, ()), words[3:]
            found.tables[key] = table
        if table is not None:
            table += [_row(names, cells) for cells in _rows(words)]
            if {"]", "}"} & set(words):
                table, names = None, ()
    if table is not None:
        raise InputError(f"the file ends inside the table {key}")
    for key in [key for key in found.tables if key.endswith("_data")]:
        if (base := found.tables.get(key.removesuffix("_data"))) is None:
            continue
        extra = found.tables.pop(key)
        if len(extra) != len(base):
            raise InputError(f"{key} has {len(extra)} rows for {len(base)} elements")
        for row, more in zip(base, extra, strict=True):
            row.update(more)
    return found


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers, without block comments, and joined where they end in three dots."""
    start, depth = "", 0
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() == "%{" or depth:
            depth += {"%{": 1, "%}": -1}.get(line.strip(), 0)
        elif match := _CONTINUED.match(line):
            start += f"{match[1]} "
        else:
            yield number, start + line
            start = ""


def _row(names: Sequence[str], cells: list[str]) -> Row:
    beyond = (f"column {number}" for number in range(len(names) + 1, len(cells) + 1))
    return Row(zip([*names, *beyond], cells, strict=False))


def _rows(words: list[str]) -> Iterator[list[str]]:
    cells: list[str] = []
    for word in [*words, ";"]:
        if word not in (";", "]", "}"):
            cells.append(word)
        elif cells:
            yield cells
            cells = []
