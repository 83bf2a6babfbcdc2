"""pandapipes' gas networks."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, InputWarning, located, whole
from gasjax.io.json_text import Document, number, read_json
from gasjax.io.pandapipes.tables import NetData, data_of_document, data_of_object
from gasjax.kernels.gas import ATMOSPHERE, GAS_CONSTANT, PASCAL_PER_BAR, ZERO_CELSIUS, LinearZ
from gasjax.network.controls import OutletPressure, Ratio, Setting, settings_of
from gasjax.network.elements import (
    Arc,
    CompressorStation,
    ControlValve,
    Gas,
    Node,
    Pipe,
    Resistor,
    Valve,
)
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import Physics
from gasjax.simulation.case import Case

_SUPPLIES = {"source": 1, "sink": -1, "mass_storage": -1}
_READ = {"junction", "ext_grid", "pipe", "valve", "compressor", "press_control", *_SUPPLIES}


def from_pandapipes(source: FilePath | Mapping[str, Any]) -> Case:
    """A pandapipes network, or its JSON file, with its supplies, external grids and set points.

    A node's id is the junction's index, and an arc's is its table and index, as in "pipe_3".
    """
    if not isinstance(source, str | os.PathLike):
        return _case(source, live=True)
    with located(source):
        return case_of_document(read_json(source, constants=True))


def case_of_document(document: Document) -> Case:
    return _case(document, live=False)


def _case(source: Any, *, live: bool) -> Case:
    with whole("pandapipes network"):
        return _Conversion((data_of_object if live else data_of_document)(source)).case()


def _air_pressure(height: float) -> float:
    """In bar, by the standard atmosphere. pandapipes' pressures lie above it."""
    return ATMOSPHERE * math.pow(1 - 0.0065 * height / 288.15, 5.255)


def _id(row: Document, column: str) -> str:
    return str(int(row[column]))


def _diameter(row: Document) -> float:
    if "diameter_m" in row and "inner_diameter_mm" not in row:
        return number("diameter_m", row["diameter_m"])
    return number("inner_diameter_mm", row["inner_diameter_mm"]) / 1e3


class _Conversion:
    def __init__(self, data: NetData) -> None:
        if not data.is_gas:
            raise InputError("its fluid is no gas")
        self.data, self.controls = data, dict[str, Setting]()
        self.nodes: dict[str, Node] = {}
        places = data.tables.get("junction_geodata", {})
        for id, row in self._rows("junction"):
            place = {k: v for k in "xy" if (v := places.get(id, {}).get(k)) is not None and v == v}
            self.nodes[id] = Node(id, height=row["height_m"], **place)
        for name in data.tables.keys() - _READ:
            for id, row in self._rows(name):
                if name == "controller":
                    warnings.warn("pandapipes' controllers are not run", InputWarning, stacklevel=5)
                    break
                if any(column.endswith("junction") for column in row):
                    raise InputError(f"{name} {id}: gasjax has no such element")

    def _rows(self, table: str) -> Iterator[tuple[str, Document]]:
        """Those in service, at junctions in service."""
        junctions = self.data.tables["junction"]
        for id, row in self.data.tables.get(table, {}).items():
            ends = [_id(row, column) for column in row if str(column).endswith("junction")]
            ends += [_id(row, "element")] if row.get("et") == "ju" else []
            for end in (end for end in ends if end not in junctions):
                raise InputError(f"{table} {id}: there is no junction {end}")
            if all(own.get("in_service", True) for own in (row, *(junctions[end] for end in ends))):
                yield id, row

    def _absolute(self, node: str, gauge: float) -> float:
        return number("the pressure", gauge) + _air_pressure(self.nodes[node].height)

    def _arcs(self) -> Iterator[Arc]:
        moved: dict[tuple[str, str], str] = {}
        for id, row in self._rows("valve"):
            start = _id(row, "junction" if "junction" in row else "from_junction")
            end = _id(row, "element" if "element" in row else "to_junction")
            if row.get("et") == "pi":  # It sits between a junction and one of its pipes.
                pipe, end = end, f"valve_{id}"
                start, moved[pipe, start] = moved.get((pipe, start), start), end
                self.nodes[end] = replace(self.nodes[start], id=end)
            if not row["opened"]:
                self.controls[f"valve_{id}"] = "closed"
            if drag := row.get("loss_coefficient"):
                yield Resistor(f"valve_{id}", start, end, drag_factor=drag, diameter=_diameter(row))
            else:
                yield Valve(f"valve_{id}", start, end)
        for table in ("pipe", "compressor", "press_control"):
            for id, row in self._rows(table):
                ends = _id(row, "from_junction"), _id(row, "to_junction")
                with located(f"{table} {id}"):
                    if table == "pipe":
                        yield self._pipe(id, [moved.get((id, end), end) for end in ends], row)
                    else:
                        yield self._machine(f"{table}_{id}", ends, row)

    def _pipe(self, id: str, ends: list[str], row: Document) -> Pipe:
        return Pipe(
            f"pipe_{id}",
            *ends,
            length=1e3 * number("length_km", row["length_km"]),
            diameter=_diameter(row),
            roughness=max(number("k_mm", row["k_mm"]) / 1e3, 1e-12),
            loss_coefficient=row.get("loss_coefficient") or 0,
        )

    def _machine(self, id: str, ends: tuple[str, str], row: Document) -> Arc:
        if "pressure_ratio" in row:
            self.controls[id] = Ratio(row["pressure_ratio"])
            return CompressorStation(id, *ends)
        if row.get("control_active", True):
            if _id(row, "controlled_junction") != ends[1]:
                raise InputError("gasjax can control only the pressure at its to_junction")
            self.controls[id] = OutletPressure(self._absolute(ends[1], row["controlled_p_bar"]))
        return ControlValve(id, *ends)

    def _gas(self) -> Gas:
        temperatures = [number("tfluid_k", row["tfluid_k"]) for _, row in self._rows("junction")]
        temperature = float(np.mean(temperatures))
        if np.ptp(temperatures) > 1:
            message = (
                f"the junctions' temperatures differ; their mean, {temperature:.1f} K, is used"
            )
            warnings.warn(message, InputWarning, stacklevel=5)
        density = self.data.fluid("density", ZERO_CELSIUS)
        return Gas(
            temperature=temperature,
            # pandapipes scales the norm density as that of an ideal gas.
            molar_mass=density * GAS_CONSTANT * ZERO_CELSIUS / (ATMOSPHERE * PASCAL_PER_BAR),
            norm_density=density,
            viscosity=self.data.fluid("viscosity", temperature),
        )

    def case(self) -> Case:
        arcs = list(self._arcs())
        network = Network(self.nodes.values(), arcs, gas=self._gas(), name=self.data.name)
        settings_of(network, self.controls)
        supply: Any = Counter[str]()
        for table, sign in _SUPPLIES.items():
            for id, row in self._rows(table):
                with located(f"{table} {id}"):
                    flow = number("mdot_kg_per_s", row["mdot_kg_per_s"])
                    supply[_id(row, "junction")] += sign * flow * row.get("scaling", 1)
        held: dict[str, list[float]] = {}
        for _, row in self._rows("ext_grid"):
            if "p" in row.get("type", "pt"):
                node = _id(row, "junction")
                held.setdefault(node, []).append(self._absolute(node, row["p_bar"]))
        offset, at_one_bar = (self.data.fluid("compressibility", bar) for bar in (0.0, 1.0))
        by_reynolds = self.data.options.get("friction_model", "nikuradse") != "nikuradse"
        return Case(
            network,
            nomination=Nomination(network, supply, name=self.data.name),
            pressure_nodes={node: float(np.mean(values)) for node, values in held.items()},
            controls=self.controls,
            physics=Physics.detailed(
                compressibility=LinearZ(offset, at_one_bar - offset),
                friction="colebrook" if by_reynolds else "nikuradse-laminar",
            ),
        )
