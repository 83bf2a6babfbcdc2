"""GasLib's `.cdf` files."""

import dataclasses
from typing import Any
from xml.etree.ElementTree import Element

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located, unknown
from gasjax.io.gaslib.xml import attribute, describe, read_xml, unread
from gasjax.io.unused import report_unused, some_of
from gasjax.network.decisions import Decision, DecisionGroup, Switch
from gasjax.network.elements import Machine, Valve
from gasjax.network.network import Network

_IS_OPEN = {"0": False, "false": False, "1": True, "true": True}
_DIRECTIONS = {
    "0": "forwards",
    "false": "forwards",
    "1": "backwards",
    "true": "backwards",
    "-1": None,
}


def add_gaslib_decisions(path: FilePath, network: Network) -> Network:
    """The network with the file's decision groups, less what they ask of arcs that it lacks."""
    root = read_xml(path, "combinedDecisions")
    switchable = {arc.id for arc in network.arcs if isinstance(arc, Valve | Machine)}
    named = dict.fromkeys(attribute(own, "id") for own in root.findall("decisionGroup/decision/*"))
    if named and switchable.isdisjoint(named):
        raise InputError(f"it is for another network: this one cannot switch {some_of(named)}")
    unused = [
        f"the decisions on {id!r}, which is no valve, control valve or station of the network"
        for id in named
        if id not in switchable
    ]
    unused += unread(root, ["decisionGroup"])
    groups = []
    for group in root.findall("decisionGroup"):
        with located(describe(group)):
            decisions = tuple(_decision(own, switchable) for own in group.findall("decision"))
        groups.append(DecisionGroup(attribute(group, "id"), decisions))
        unused += unread(group, ["decision"])
        for switch in group.findall("decision/*"):
            unused += unread(switch, ("value", "flowDirection", "mode"))
    return dataclasses.replace(
        network,
        decision_groups=tuple(groups),
        unused_data=(*network.unused_data, *report_unused(path, unused)),
    )


def _decision(element: Element, switchable: set[str]) -> Decision:
    with located(describe(element)):
        switches = (own for own in map(_switch, element) if own.arc in switchable)
        return Decision(attribute(element, "id"), tuple(switches))


def _switch(element: Element) -> Switch:
    with located(describe(element)):
        if (value := attribute(element, "value")) not in _IS_OPEN:
            raise unknown("value", value, _IS_OPEN)
        if (way := element.get("flowDirection", "-1").strip()) not in _DIRECTIONS:
            raise unknown("flowDirection", way, _DIRECTIONS)
        mode: Any = element.get("mode", "open").strip() if _IS_OPEN[value] else "closed"
        direction: Any = _DIRECTIONS[way]
        return Switch(attribute(element, "id"), mode, direction=direction)
