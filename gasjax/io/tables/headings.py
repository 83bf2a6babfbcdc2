"""Names and units in headings, as people type them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from gasjax.errors import InputError, unknown
from gasjax.kernels.arrays import Reals

_IN_BRACKETS = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\(\w\))*)\))", re.DOTALL)
_IN_WORDS = re.compile(r"(.*?)\s+(?:in|/)\s(.*)", re.DOTALL)
_LABELS = re.compile(
    r"|#|unnamed:0|scenario(id|name)?|case|name|label|id|index|no\.?|nr\.?|row|sample|nomination"
    r"|time|timestamp|date|datetime|year|month|week|(gas|week)?day|hour|minute|period|step"
)
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "grandtotal"}


class Table(NamedTuple):
    """Numbers under known names."""

    names: list[str]
    units: list[str | None]
    labels: list[str] | None
    chunks: list[Reals]  # of rows, with NaN for gaps
    unused: tuple[str, ...] = ()  # headings
    blank: tuple[str, ...] = ()  # names whose rows hold no value
    by_rows: bool = False  # the file had a row for each name
    signed: bool = False  # its headings told demand from supply, and demand is now negative


def folded(name: str) -> str:
    """Without what differs between two typings of a name."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def stem_and_unit(heading: str) -> tuple[str, str | None]:
    if match := _IN_BRACKETS.fullmatch(heading.strip()) or _IN_WORDS.fullmatch(heading.strip()):
        return match[1], next(filter(None, match.groups()[1:]), None)
    return heading.strip(), None


def is_label(heading: str) -> bool:
    return bool(_LABELS.fullmatch(folded(stem_and_unit(heading)[0])))


def is_total(cell: str) -> bool:
    return folded(cell).rstrip(":") in _TOTALS


class Names:
    def __init__(self, known: Iterable[str]) -> None:
        self.known, self._alike = dict.fromkeys(known), defaultdict(list)
        for name in self.known:
            self._alike[folded(name)].append(name)

    def find(self, cell: str) -> tuple[list[str], str | None]:
        """The names that a heading may mean, and its unit."""
        for text, unit in ((cell, None), stem_and_unit(cell)):
            for name in (text, text.strip(), text.strip().removeprefix("'")):
                if name in self.known:
                    return [name], unit
            if alike := self._alike.get(folded(text)):
                return alike, unit
        return [], None

    def one(self, cell: str, what: str = "column") -> tuple[str, str | None]:
        names, unit = self.find(cell)
        if not names:
            raise unknown(what, cell.strip()[:80], self.known)
        if len(names) > 1:
            raise InputError(f"the {what} {cell!r} may mean {' or '.join(map(repr, names))}")
        return names[0], unit
