"""GasLib's `.scn` files."""

import warnings
from contextlib import suppress
from math import inf
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, InputWarning, located, unknown
from gasjax.io.archives import files_in
from gasjax.io.gaslib.xml import Quantity, attribute, describe, read_xml, value_of
from gasjax.io.units import PRESSURE, flow_units
from gasjax.network.network import Network, column
from gasjax.network.nomination import Nomination

_SIDES = {"lower": ["lower"], "upper": ["upper"], "both": ["lower", "upper"]}
_STANDARD_FLOW_UNIT = "m_cube_per_s"
_CUSTOMARY_FLOW_UNIT = "1000m_cube_per_hour"
_SIBLINGS = 10


def read_gaslib_nomination(path: FilePath, network: Network, flow_unit: str | None) -> Nomination:
    nodes = _nodes(path)
    if flow_unit is None and _lacks_units(nodes):
        flow_unit, reason = _likely_unit(Path(path), nodes, network)
        reading = "m³/s" if flow_unit == _STANDARD_FLOW_UNIT else "1000 m³/h"
        message = f"{path}: flows without a unit are read as {reading}, {reason}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return _nomination(nodes, network, Path(path).stem, flow_unit or _STANDARD_FLOW_UNIT)


def _nodes(path: FilePath) -> list[Element]:
    scenarios = read_xml(path, "boundaryValue").findall("scenario")
    if len(scenarios) != 1:
        raise InputError(f"expected one <scenario>, but the file holds {len(scenarios)}")
    if not (nodes := scenarios[0].findall("node")):
        raise InputError("the <scenario> holds no <node>")
    return nodes


def _lacks_units(nodes: list[Element]) -> bool:
    return any("unit" not in flow.attrib for node in nodes for flow in node.findall("flow"))


def _likely_unit(path: Path, nodes: list[Element], network: Network) -> tuple[str, str]:
    """GasLib's default is m³/s, but some published files mean 1000 m³/h."""

    def needs_customary(nodes: list[Element]) -> bool:
        units = _STANDARD_FLOW_UNIT, _CUSTOMARY_FLOW_UNIT
        return [_fits(_nomination(nodes, network, "", u), network) for u in units] == [False, True]

    if needs_customary(nodes):
        return _CUSTOMARY_FLOW_UNIT, "as only that fits the network's flow limits"
    # Small flows fit either way; but the files of one set share their convention.
    for other in files_in(path.parent, ".scn")[:_SIBLINGS]:
        with suppress(InputError):
            if needs_customary(_nodes(other)):
                return _CUSTOMARY_FLOW_UNIT, f"like those of {other.name}, where only that fits"
    return _STANDARD_FLOW_UNIT, "GasLib's default; flow_unit (--flow-unit) sets another"


def _nomination(nodes: list[Element], network: Network, name: str, flow_unit: str) -> Nomination:
    flow = Quantity("flow", flow_units(network.gas.norm_density), flow_unit)
    supply, supply_min, supply_max, pressure_min, pressure_max = {}, {}, {}, {}, {}
    for element in nodes:
        id = attribute(element, "id")
        node = network.nodes[network.node_index(id)]
        with located(describe(element)):
            if id in supply:
                raise InputError("duplicate id")
            if (kind := attribute(element, "type")) not in ("entry", "exit"):
                raise unknown("type", kind, ("entry", "exit"))
            pressures = _bounds(element, Quantity("pressure", PRESSURE, "barg"))
            flows = _bounds(element, flow)
            if not flows and element.find("power") is not None:
                raise InputError("a nomination by <power> is not supported; give <flow>")
        pressure_min[id] = pressures.get("lower", 0.0)
        pressure_max[id] = pressures.get("upper", inf)
        # An open side reaches to zero, or to the node's own limit.
        sign, capacity = (1, node.supply_max) if kind == "entry" else (-1, -node.supply_min)
        low = flows.get("lower", min(0.0, flows.get("upper", 0.0)))
        high = flows.get("upper", max(capacity, low))
        supply[id] = sign * sum(flows.values()) / max(len(flows), 1) + 0.0
        supply_min[id], supply_max[id] = sorted([sign * low + 0.0, sign * high + 0.0])
    return Nomination(
        network,
        supply,
        supply_min=supply_min,
        supply_max=supply_max,
        pressure_min=pressure_min,
        pressure_max=pressure_max,
        name=name,
    )


def _bounds(node: Element, quantity: Quantity) -> dict[str, float]:
    bounds: dict[str, float] = {}
    for element in node.findall(quantity.field):
        if (bound := attribute(element, "bound")) not in _SIDES:
            raise unknown("bound", bound, _SIDES)
        for side in _SIDES[bound]:
            if side in bounds:
                raise InputError(f"the {side} bound of {quantity.field} is given twice")
            bounds[side] = value_of(element, quantity)
    if bounds.get("lower", -inf) > bounds.get("upper", inf):
        raise InputError(f"the lower bound of {quantity.field} is above its upper bound")
    return bounds


def _fits(nomination: Nomination, network: Network) -> bool:
    """Whether no supply is larger than its node can take, in either direction."""
    largest = np.maximum(*(np.abs(column(network.nodes, f"supply_{s}")) for s in ("min", "max")))
    return bool(np.all(np.abs(nomination.supply) <= largest * (1 + 1e-9)))
