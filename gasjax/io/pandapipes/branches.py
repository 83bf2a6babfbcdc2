"""pandapipes' branches as arcs with their settings.

Each of them carries the weight of its gas and may have a loss coefficient. Where a valve or an
inactive control has either, it becomes a pipe of length 0, which has pandapipes' law.
"""

from collections import defaultdict
from dataclasses import replace

from gasjax.errors import InputError, located
from gasjax.io.json_text import Document, number
from gasjax.io.pandapipes.grid import BRANCHES, Grid, ends_of, index, value
from gasjax.network.controls import (
    FlowRate,
    LiftCurve,
    OutletPressure,
    Ratio,
    RemotePressure,
    Setting,
)
from gasjax.network.elements import Arc, CompressorStation, ControlValve, Node, Pipe, Valve

_USUAL_DIAMETER = 0.1  # m; pandapipes' for a branch without one


class Branches:
    """`remarks` has the ids of the arcs to which each kind of remark applies."""

    def __init__(self, grid: Grid, temperature: float, *, least_roughness: float) -> None:
        self._grid, self._temperature, self._least_roughness = grid, temperature, least_roughness
        places = grid.data.tables.get("junction_geodata", {})
        self.nodes: dict[str, Node] = {}
        for id in grid.junctions:
            place = {k: v for k in "xy" if (v := places.get(id, {}).get(k)) is not None and v == v}
            self.nodes[id] = Node(id, height=grid.height(id), **place)
        self.arcs: list[Arc] = []
        self.controls: dict[str, Setting] = {}
        self.remarks: dict[str, list[str]] = defaultdict(list)
        self._behind_valve: dict[tuple[str, str], str] = {}  # by pipe and junction
        for table in BRANCHES:
            for id, row in grid.rows(table):
                with located(f"{table} {id}"):
                    if len(set(ends_of(row))) == 1 and row.get("et") != "pi":
                        self.remarks["loop"].append(f"{table}_{id}")
                    else:
                        getattr(self, f"_add_{table}")(f"{table}_{id}", row)

    def _add_valve(self, id: str, row: Document) -> None:
        start, end = ends_of(row)
        if row.get("et") == "pi":  # Several at one end of a pipe are in parallel.
            end = self._behind_valve.setdefault((f"pipe_{index(row, 'element')}", start), id)
            self.nodes.setdefault(end, replace(self.nodes[start], id=end))
        if not row["opened"]:
            self.controls[id] = "closed"
        self._add_passive(Valve(id, start, end), row, _diameter(row))

    def _add_pipe(self, id: str, row: Document) -> None:
        junctions, sections = ends_of(row), max(int(value(row, "sections", 1)), 1)
        warmth = self._grid.temperature_between(*junctions, sections) / self._temperature
        loss, roughness = value(row, "loss_coefficient", 0), number("k_mm", row["k_mm"]) / 1e3
        self.remarks["sections"] += [id] * bool(loss and sections > 1)
        self.remarks["smooth"] += [id] * (roughness == 0)
        pipe = Pipe(
            id,
            *(self._behind_valve.get((id, end), end) for end in junctions),
            length=1e3 * number("length_km", row["length_km"]),
            diameter=_diameter(row),
            roughness=roughness or self._least_roughness,
            efficiency=round(1 / warmth, 12),
            loss_coefficient=loss * sections * round(warmth, 12),
        )
        self.arcs.append(pipe)

    def _add_heat_exchanger(self, id: str, row: Document) -> None:
        self.arcs.append(self._fitting(id, *ends_of(row), row, _diameter(row)))

    def _add_compressor(self, id: str, row: Document) -> None:
        self.controls[id] = ratio = Ratio(row["pressure_ratio"])
        kind = CompressorStation if ratio.value >= 1 else ControlValve
        # pandapipes weighs the gas at the mean of the densities before and behind the machine.
        self._add_on_slope(kind(id, *ends_of(row)), (1 + 1 / ratio.value) / 2)

    def _add_pump(self, id: str, row: Document) -> None:
        if (curve := self._grid.data.pump_types.get(row["std_type"])) is None:
            raise InputError(f"there is no pump type {row['std_type']!r}")
        # pandapipes' curves are in m³/h.
        rising = enumerate(reversed(list(curve)))
        self.controls[id] = LiftCurve(tuple(float(own) * 3600**power for power, own in rising))
        self.remarks["pump"].append(id)
        self.remarks["sloping pump"] += [id] * bool(self._rise(*ends_of(row)))
        self._add_on_slope(CompressorStation(id, *ends_of(row)), 1)

    def _add_press_control(self, id: str, row: Document) -> None:
        valve = ControlValve(id, *ends_of(row))
        if not row.get("control_active", True):
            self._add_passive(valve, row, _USUAL_DIAMETER)
            return
        node = index(row, "controlled_junction")
        bar = self._grid.absolute(node, row["controlled_p_bar"])
        is_outlet = node == valve.to_node
        self.controls[id] = OutletPressure(bar) if is_outlet else RemotePressure(node, bar)
        self.arcs.append(valve)

    def _add_flow_control(self, id: str, row: Document) -> None:
        if not row.get("control_active", True):
            self._add_passive(ControlValve(id, *ends_of(row)), row, _USUAL_DIAMETER)
            return
        flow = number("controlled_mdot_kg_per_s", row["controlled_mdot_kg_per_s"])
        self.controls[id] = FlowRate(abs(flow))
        self.remarks["turned"] += [id] * (flow < 0)
        self.arcs.append(ControlValve(id, *ends_of(row)[:: -1 if flow < 0 else 1]))

    def _rise(self, start: str, end: str) -> float:
        return self.nodes[end].height - self.nodes[start].height

    def _add_passive(self, arc: Arc, row: Document, diameter: float) -> None:
        if value(row, "loss_coefficient", 0) or self._rise(arc.from_node, arc.to_node):
            arc = self._fitting(arc.id, arc.from_node, arc.to_node, row, diameter)
            self.remarks["fitting"].append(arc.id)
        self.arcs.append(arc)

    def _fitting(self, id: str, start: str, end: str, row: Document, diameter: float) -> Pipe:
        warmth = self._grid.temperature_between(*ends_of(row)) / self._temperature
        loss = value(row, "loss_coefficient", 0) * round(warmth, 12)
        return Pipe(id, start, end, length=0, diameter=diameter, loss_coefficient=loss)

    def _add_on_slope(self, machine: Arc, share: float) -> None:
        """A machine has no height, so a riser behind it carries this `share` of the weight."""
        end = self.nodes[machine.to_node]
        if not (rise := self._rise(machine.from_node, end.id)):
            self.arcs.append(machine)
            return
        id = machine.id
        self.nodes[id] = replace(end, id=id, height=end.height - share * rise)
        riser = Pipe(f"{id}_riser", id, end.id, length=0, diameter=_USUAL_DIAMETER)
        self.arcs += [replace(machine, to_node=id), riser]


def _diameter(row: Document) -> float:
    if "diameter_m" in row and "inner_diameter_mm" not in row:
        return number("diameter_m", row["diameter_m"])
    return number("inner_diameter_mm", row["inner_diameter_mm"]) / 1e3
