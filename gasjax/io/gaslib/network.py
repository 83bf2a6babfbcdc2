"""GasLib's `.net` files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import Element

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located, unknown
from gasjax.io.gaslib.xml import Quantity, attribute, describe, read_quantities, read_xml, unread
from gasjax.io.units import (
    LENGTH,
    PRESSURE,
    PRESSURE_DIFFERENCE,
    TEMPERATURE,
    flow_units,
    only,
    parse_number,
)
from gasjax.io.unused import report_unused
from gasjax.network.elements import (
    Arc,
    CompressorStation,
    ControlValve,
    Gas,
    Machine,
    Node,
    Pipe,
    Resistor,
    ShortPipe,
    Valve,
)
from gasjax.network.network import Network

Table = Mapping[str, Quantity]


def _pressure(field: str) -> Quantity:
    return Quantity(field, PRESSURE, "barg")


def _difference(field: str) -> Quantity:
    return Quantity(field, PRESSURE_DIFFERENCE, "bar")


def _length(field: str) -> Quantity:
    return Quantity(field, LENGTH, "m")


_GAS = {
    "gasTemperature": Quantity("temperature", TEMPERATURE, "K"),
    "molarMass": Quantity("molar_mass", only("kg_per_kmol"), "kg_per_kmol"),
    "normDensity": Quantity("norm_density", only("kg_per_m_cube"), "kg_per_m_cube"),
    "calorificValue": Quantity("calorific_value", only("MJ_per_m_cube"), "MJ_per_m_cube"),
    "pseudocriticalPressure": _pressure("pseudocritical_pressure"),
    "pseudocriticalTemperature": Quantity("pseudocritical_temperature", TEMPERATURE, "K"),
}
_NODE = {
    "height": _length("height"),
    "pressureMin": _pressure("pressure_min"),
    "pressureMax": _pressure("pressure_max"),
}
_DIFFERENTIAL_MAX = {"pressureDifferentialMax": _difference("pressure_differential_max")}
_MACHINE = {
    "pressureInMin": _pressure("pressure_in_min"),
    "pressureOutMax": _pressure("pressure_out_max"),
    "pressureLossIn": _difference("pressure_loss_in"),
    "pressureLossOut": _difference("pressure_loss_out"),
    "dragFactorIn": Quantity("drag_factor_in"),
    "dragFactorOut": Quantity("drag_factor_out"),
    "diameterIn": _length("diameter_in"),
    "diameterOut": _length("diameter_out"),
}
_ARCS: dict[str, tuple[type[Arc], Table]] = {
    "pipe": (
        Pipe,
        {name: _length(name) for name in ("length", "diameter", "roughness")}
        | {"pressureMax": _pressure("pressure_max")}
        | {"speedLimit": Quantity("velocity_max", only("m_per_s"), "m_per_s")},
    ),
    "shortPipe": (ShortPipe, {}),
    "resistor": (
        Resistor,
        {
            "dragFactor": Quantity("drag_factor"),
            "diameter": _length("diameter"),
            "pressureLoss": _difference("pressure_loss"),
        },
    ),
    "valve": (Valve, _DIFFERENTIAL_MAX),
    "controlValve": (
        ControlValve,
        _MACHINE
        | _DIFFERENTIAL_MAX
        | {"pressureDifferentialMin": _difference("pressure_differential_min")}
        | {"pressureSet": _pressure("pressure_set")},
    ),
    "compressorStation": (CompressorStation, _MACHINE),
}
_NODE_TAGS = ("source", "sink", "innode")
# These describe heat exchange, which an isothermal model has no use for.
_THERMAL = {
    *("heatTransferCoefficient", "soilTemperature", "gasCoolerExisting", "gasPreheaterExisting"),
    *("cooledOutputTemperature", "increasedOutputTemperature"),
    *(f"coefficient-{letter}-heatCapacity" for letter in "ABC"),
}
_PLACES = {"x", "y", "geoWGS84Lat", "geoWGS84Long", "geoGKRight", "geoGKUp", "path"}


def read_gaslib_network(path: FilePath) -> Network:
    root = read_xml(path, "network")
    nodes, arcs = root.findall("nodes/*"), root.findall("connections/*")
    gas = _mean_gas([node for node in nodes if node.tag == "source"])
    units = flow_units(gas.norm_density)
    flows = {
        "flowMin": Quantity("flow_min", units, "m_cube_per_s"),
        "flowMax": Quantity("flow_max", units, "m_cube_per_s"),
    }
    return Network(
        [_node(node, _NODE | flows) for node in nodes],
        [_arc(arc, flows) for arc in arcs],
        gas=gas,
        name=root.findtext("information/title", "").strip() or Path(path).stem,
        unused_data=report_unused(path, _unread(root, {*flows, *_THERMAL, *_PLACES})),
    )


def _mean_gas(sources: list[Element]) -> Gas:
    """The plain mean of each property over the sources that state it."""
    stated = []
    for source in sources:
        with located(describe(source)):
            stated.append(read_quantities(source, _GAS))
            Gas(**stated[-1])
    fields = {field for values in stated for field in values}
    if missing := [
        tag
        for tag in ("gasTemperature", "molarMass", "normDensity")
        if _GAS[tag].field not in fields
    ]:
        raise InputError(f"no source states the gas's {' or '.join(missing)}")
    return Gas(**{f: fmean(values[f] for values in stated if f in values) for f in fields})


def _node(element: Element, table: Table) -> Node:
    with located(describe(element)):
        if element.tag not in _NODE_TAGS:
            raise unknown("kind of node", element.tag, _NODE_TAGS)
        values = read_quantities(element, table)
        for axis in "xy":
            if element.get(axis, "").strip():
                with located(axis):
                    values[axis] = parse_number(element.attrib[axis])
    reach = 0.0 if element.tag == "innode" else float("inf")
    low, high = values.pop("flow_min", -reach), values.pop("flow_max", reach)
    if element.tag == "sink":
        low, high = -high, -low
    return Node(attribute(element, "id"), supply_min=low + 0.0, supply_max=high + 0.0, **values)


def _arc(element: Element, flows: Table) -> Arc:
    with located(describe(element)):
        if element.tag not in _ARCS:
            raise unknown("kind of connection", element.tag, _ARCS)
        kind, table = _ARCS[element.tag]
        values: dict[str, Any] = read_quantities(element, {**table, **flows})
        names = [attribute(element, name) for name in ("id", "from", "to")]
        if kind is Pipe and "roughness" not in values:
            raise InputError("roughness is missing")
        if issubclass(kind, Machine):
            values["has_bypass"] = element.get("internalBypassRequired", "1").strip()
        if kind is CompressorStation:
            values["fuel_node"] = element.get("fuelGasVertex", "").strip() or None
    return kind(*names, **values)


def _unread(root: Element, known: set[str]) -> Iterator[str]:
    yield from unread(root, ("information", "nodes", "connections"))
    of_tags = {tag: {*known, *_NODE, *(_GAS if tag == "source" else ())} for tag in _NODE_TAGS}
    for tag, (kind, table) in _ARCS.items():
        of_machines = ("internalBypassRequired", "fuelGasVertex") * issubclass(kind, Machine)
        of_tags[tag] = {*known, *table, "from", "to", *of_machines}
    for element in (*root.findall("nodes/*"), *root.findall("connections/*")):
        yield from unread(element, of_tags[element.tag])
