"""GasModels.jl's matgas files, in SI units."""

import warnings
from collections import Counter
from dataclasses import replace
from math import inf
from typing import Any

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, InputWarning, located
from gasjax.io.matgas.syntax import Matgas, Row, parse_matgas
from gasjax.io.text import read_text
from gasjax.kernels.gas import AIR_MOLAR_MASS, GAS_CONSTANT, PASCAL_PER_BAR
from gasjax.network.elements import (
    Arc,
    CompressorStation,
    ControlValve,
    Gas,
    Node,
    Pipe,
    ShortPipe,
    Valve,
)
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import Physics
from gasjax.planning.expansion.case import Candidate, Expansion, MachineRange

_MOLAR_VOLUME = 22.414  # m³/kmol at norm conditions
_ENDS = "id fr_junction to_junction"
_PIPE = f"{_ENDS} diameter length friction_factor p_min p_max status"
_COMPRESSOR = (
    f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max "
    "inlet_p_min inlet_p_max outlet_p_min outlet_p_max status"
)
_FLOW = "id junction_id {0}_min {0}_max {0}_nominal is_dispatchable status"
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon",
    "pipe": f"{_PIPE} is_bidirectional",
    "ne_pipe": f"{_PIPE} construction_cost",
    "compressor": f"{_COMPRESSOR} operating_cost directionality",
    "ne_compressor": f"{_COMPRESSOR} construction_cost operating_cost directionality",
    "short_pipe": f"{_ENDS} status is_bidirectional",
    "resistor": f"{_ENDS} drag diameter status is_bidirectional",
    "regulator": f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status "
    "discharge_coefficient is_bidirectional",
    "valve": f"{_ENDS} status",
    "receipt": _FLOW.format("injection"),
    "delivery": _FLOW.format("withdrawal"),
    "transfer": _FLOW.format("withdrawal"),
}
_SUPPLIES = {"receipt": 1, "delivery": -1, "transfer": -1}
_BACKWARDS: dict[float, Any] = {0: "active", 1: "blocked", 2: "bypass"}


class MatgasCase:
    """An arc's id is its table's name and its number, as in "ne_pipe_25"."""

    def __init__(self, path: FilePath) -> None:
        file = parse_matgas(read_text(path), {k: v.split() for k, v in _COLUMNS.items()})
        if not file.tables.get("junction"):
            raise InputError("there is no table mgc.junction")
        if file.values.text("units").lower() != "si" or file.values.number("is_per_unit", 0):
            raise InputError("only files with units = 'si' and is_per_unit = 0 are read")
        for name in (name for name, rows in file.tables.items() if rows and name not in _COLUMNS):
            if name == "loss_resistor":
                raise InputError("the table loss_resistor is not supported")
            warnings.warn(f"{path}: the table {name} is not used", InputWarning, stacklevel=2)
        self._limits: dict[str, dict[str, float]] = {"min": {}, "max": {}}
        self._supply = {name: Counter[str]() for name in ("supply", "supply_min", "supply_max")}
        self.candidates: list[Candidate] = []
        self.machines: list[MachineRange] = []
        nodes, arcs = [], []
        for kind in _COLUMNS:
            for count, row in enumerate(file.tables.get(kind, []), 1):
                with located(f"{kind}, row {count}"):
                    if not row.number("status"):
                        continue
                    if kind == "junction":
                        nodes.append(self._node(row))
                    elif kind in _SUPPLIES:
                        self._add_supply(row, _SUPPLIES[kind])
                    else:
                        arcs.append(self._arc(kind, row))
        gas, self.physics = _gas_of(file)
        self._whole = Network(nodes, arcs, gas=gas, name=file.name)

    @property
    def network(self) -> Network:
        """Without the candidates."""
        planned = {candidate.arc for candidate in self.candidates}
        return replace(self._whole, arcs=tuple(a for a in self._whole.arcs if a.id not in planned))

    def nomination(self, network: Network) -> Nomination:
        limits = {f"pressure_{end}": values for end, values in self._limits.items()}
        return Nomination(network, **self._supply, **limits, name=self._whole.name)

    def expansion(self) -> Expansion:
        return Expansion(
            self._whole,
            self.nomination(self._whole),
            candidates=tuple(self.candidates),
            machines=tuple(self.machines),
            physics=self.physics,
        )

    def _node(self, row: Row) -> Node:
        if row.number("junction_type") == 1:
            self._limit(row.text("id"), _bar(row, "p_nominal"), _bar(row, "p_nominal"))
        x, y = row.number("lon", 0), row.number("lat", 0)
        return Node(
            row.text("id"),
            pressure_min=_bar(row, "p_min"),
            pressure_max=_bar(row, "p_max"),
            x=x if x or y else None,
            y=y if x or y else None,
        )

    def _limit(self, node: str, least: float, most: float) -> None:
        self._limits["min"][node] = max(least, self._limits["min"].get(node, 0))
        self._limits["max"][node] = min(most, self._limits["max"].get(node, inf))

    def _add_supply(self, row: Row, sign: int) -> None:
        stem, free = "injection" if sign > 0 else "withdrawal", row.number("is_dispatchable")
        nominal = sign * row.number(f"{stem}_nominal")
        ends = sorted(sign * row.number(f"{stem}_{e}") if free else nominal for e in ("min", "max"))
        values = min(max(nominal, ends[0]), ends[1]), *ends
        for totals, value in zip(self._supply.values(), values, strict=True):
            totals[row.text("junction_id")] += value  # type: ignore[assignment]

    def _arc(self, table: str, row: Row) -> Arc:
        kind, id = table.removeprefix("ne_"), f"{table}_{row.text('id')}"
        ends = row.text("fr_junction"), row.text("to_junction")
        least, most = row.number("flow_min", -inf), row.number("flow_max", inf)
        direction = row.number("flow_direction", 0)
        if direction > 0 or not row.number("is_bidirectional", 1):
            least = max(least, 0)
        flows: Any = {"flow_min": least, "flow_max": min(most, 0) if direction < 0 else most}
        if kind in ("pipe", "compressor"):
            limits: dict[str, Any] = {}
            for side, node in zip(("inlet", "outlet"), ends, strict=True):
                stem = "p" if kind == "pipe" else f"{side}_p"
                bars = _bar(row, f"{stem}_min"), _bar(row, f"{stem}_max")
                limits |= {f"{side}_pressure_min": bars[0], f"{side}_pressure_max": bars[1]}
                if table == kind:
                    self._limit(node, *bars)
            if table != kind:
                cost, group = row.number("construction_cost"), f"{kind} {sorted(ends)}"
                self.candidates.append(
                    Candidate(id, cost=cost, group=group if kind == "pipe" else None, **limits)
                )
        if kind in ("pipe", "resistor"):
            # A resistor loses what a pipe does whose length is its diameter.
            names = ("length", "friction_factor") if kind == "pipe" else ("diameter", "drag")
            length, factor, diameter = map(row.number, (*names, "diameter"))
            return Pipe(
                id, *ends, length=length, diameter=diameter, friction_factor=factor, **flows
            )
        if kind in ("short_pipe", "valve"):
            return (Valve if kind == "valve" else ShortPipe)(id, *ends, **flows)
        stem = "c_ratio" if kind == "compressor" else "reduction_factor"
        if (
            code := row.number("directionality", 0 if kind == "compressor" else 2)
        ) not in _BACKWARDS:
            raise InputError(f"directionality is {code:g}, not 0, 1 or 2")
        self.machines.append(
            MachineRange(
                id,
                ratio_min=row.number(f"{stem}_min"),
                ratio_max=row.number(f"{stem}_max"),
                power_max=row.number("power_max", inf) / 1e6,
                backwards=_BACKWARDS[code],
                can_close=kind == "regulator",
            )
        )
        return (CompressorStation if kind == "compressor" else ControlValve)(id, *ends, **flows)


def _bar(row: Row, name: str) -> float:
    return row.number(name) / PASCAL_PER_BAR


def _gas_of(file: Matgas) -> tuple[Gas, Physics]:
    """The compressibility is the one that gives the file's speed of sound."""
    values = file.values
    mass = 1e3 * values.number("gas_molar_mass", 0)
    mass = mass or AIR_MOLAR_MASS * values.number("gas_specific_gravity")
    gas = Gas(
        temperature=values.number("temperature"), molar_mass=mass, norm_density=mass / _MOLAR_VOLUME
    )
    z = values.number("sound_speed", 0) ** 2 * mass / (GAS_CONSTANT * gas.temperature)
    if not (ratio := values.number("specific_heat_capacity_ratio")) > 1:
        raise InputError(f"specific_heat_capacity_ratio should be above 1, but is {ratio:g}")
    z = z or values.number("compressibility_factor")
    return gas, Physics.simple(z=z, efficiency=1, exponent=1 - 1 / ratio)
