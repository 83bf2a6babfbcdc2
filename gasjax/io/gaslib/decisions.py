"""GasLib's `.cdf` files."""

import dataclasses
from typing import Any
from xml.etree.ElementTree import Element

from gasjax.algorithms.storing import FilePath
from gasjax.errors import located, unknown
from gasjax.io.gaslib.xml import attribute, describe, read_xml
from gasjax.network.decisions import Decision, DecisionGroup, Switch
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
    """The network with the file's decision groups."""
    groups = []
    for group in read_xml(path, "combinedDecisions").findall("decisionGroup"):
        with located(describe(group)):
            decisions = tuple(map(_decision, group.findall("decision")))
        groups.append(DecisionGroup(attribute(group, "id"), decisions))
    return dataclasses.replace(network, decision_groups=tuple(groups))


def _decision(element: Element) -> Decision:
    with located(describe(element)):
        return Decision(attribute(element, "id"), tuple(map(_switch, element)))


def _switch(element: Element) -> Switch:
    with located(describe(element)):
        if (value := attribute(element, "value")) not in _IS_OPEN:
            raise unknown("value", value, _IS_OPEN)
        if (way := element.get("flowDirection", "-1").strip()) not in _DIRECTIONS:
            raise unknown("flowDirection", way, _DIRECTIONS)
        mode: Any = element.get("mode", "open").strip() if _IS_OPEN[value] else "closed"
        direction: Any = _DIRECTIONS[way]
        return Switch(attribute(element, "id"), mode, direction=direction)
