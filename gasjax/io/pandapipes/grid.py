"""The part of a pandapipes network that is in service, as pandapipes itself decides that."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from gasjax.errors import InputError
from gasjax.io.json_text import Document, number
from gasjax.io.pandapipes.tables import NetData
from gasjax.kernels.gas import ATMOSPHERE

BRANCHES = (
    *("valve", "pipe", "compressor", "press_control"),
    *("flow_control", "pump", "heat_exchanger"),
)


def index(row: Document, column: str) -> str:
    return str(int(row[column]))


def value(row: Document, column: str, default: float) -> float:
    """With `default` for a gap, which JSON has as null."""
    given = row.get(column)
    return default if given is None or given != given else number(column, given)


def ends_of(row: Document) -> tuple[str, str]:
    """A valve at a pipe has both its ends at one junction."""
    if "element" not in row:
        return index(row, "from_junction"), index(row, "to_junction")
    return index(row, "junction"), index(row, "junction" if row["et"] == "pi" else "element")


class Grid:
    """A junction that is marked out of service is in service if gas can reach it."""

    def __init__(self, data: NetData) -> None:
        self.data, every = data, data.tables["junction"]
        self.junctions = every
        self.reached = self._reached()
        marked = {id for id, row in every.items() if row.get("in_service", True)}
        self.revived = [id for id in every if id in self.reached and id not in marked]
        self.junctions = {k: row for k, row in every.items() if k in marked or k in self.reached}
        self.temperatures = {
            id: number("tfluid_k", row["tfluid_k"]) for id, row in self.junctions.items()
        }
        self.feed_temperatures = self.held("t", "t_k")

    def rows(self, table: str) -> Iterator[tuple[str, Document]]:
        """Those in service, at junctions in service."""
        for id, row in self.data.tables.get(table, {}).items():
            ends = [index(row, column) for column in row if column in _JUNCTION_COLUMNS]
            ends += [index(row, "element")] if row.get("et") == "ju" else []
            for end in (end for end in ends if end not in self.data.tables["junction"]):
                raise InputError(f"{table} {id}: there is no junction {end}")
            if row.get("in_service", True) and all(end in self.junctions for end in ends):
                yield id, row

    def held(self, letter: str, column: str) -> dict[str, float]:
        """What the external grids fix at their junctions: "p" or "t"."""
        values = defaultdict(list)
        for _, row in self.rows("ext_grid"):
            if row.get("type", "pt") in (letter, "pt"):
                values[index(row, "junction")].append(number(column, row[column]))
        return {junction: fmean(own) for junction, own in values.items()}

    def height(self, junction: str) -> float:
        return number("height_m", self.junctions[junction]["height_m"])

    def absolute(self, junction: str, gauge: float) -> float:
        """pandapipes' pressures lie above that of the standard atmosphere at the junction."""
        air = ATMOSPHERE * math.pow(1 - 0.0065 * self.height(junction) / 288.15, 5.255)
        return number("the pressure", gauge) + air

    def temperature_between(self, start: str, end: str, sections: int = 1) -> float:
        """The mean over a branch's sections, each between its own start and the branch's end."""
        first, last = self.temperatures[start], self.temperatures[end]
        inner = sum(first + (last - first) * step / sections for step in range(1, sections))
        return ((self.feed_temperatures.get(start, first) + inner) / sections + last) / 2

    def _reached(self) -> set[str]:
        """No pressure passes a set flow, and none passes a pressure control backwards."""
        onwards = defaultdict(list)
        shut = {
            (index(row, "element"), index(row, "junction"))
            for _, row in self.rows("valve")
            if row.get("et") == "pi"
        } - {
            (index(row, "element"), index(row, "junction"))
            for _, row in self.rows("valve")
            if row.get("et") == "pi" and row["opened"]
        }
        for table in BRANCHES:
            for id, row in self.rows(table):
                start, end = ends_of(row)
                is_shut = table == "pipe" and not shut.isdisjoint([(id, start), (id, end)])
                sets_flow = table == "flow_control" and row.get("control_active", True)
                if row.get("opened", True) and not (is_shut or sets_flow):
                    onwards[start].append(end)
                    onwards[end] += [start] * (table != "press_control")
        front = [id for id in self.held("p", "p_bar") if self.junctions[id].get("in_service", True)]
        reached = set(front)
        while front:
            new = set(onwards[front.pop()]) - reached
            reached |= new
            front += new
        return reached


_JUNCTION_COLUMNS = (
    *("junction", "from_junction", "to_junction", "controlled_junction"),
    *("return_junction", "flow_junction"),
)
