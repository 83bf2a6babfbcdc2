"""Sizes that no gas network has, and that mostly come from a wrong unit."""

import warnings
from collections.abc import Sequence
from math import inf

import numpy as np

from gasjax.errors import InputWarning
from gasjax.network.elements import Arc, Node, Pipe
from gasjax.network.network import Network, column, label

_MOST_NAMED = 5
# A field, its least and greatest plausible values, how to say it, and the likely cause.
_Range = tuple[str, float, float, str, str]
_OF_PIPES: list[_Range] = [
    ("diameter", 0, 5, "{:g} m wide", "millimetres or inches were read as metres"),
    ("diameter", 0.003, inf, "{:g} m wide", "metres were read as millimetres"),
    ("length", 0, 3e6, "{:g} m long", "metres were read as kilometres"),
]
_ROUGHNESS: _Range = ("roughness", 0, 0.0101, "{:g} m rough", "millimetres were read as metres")
_OF_NODES: list[_Range] = [
    ("height", -5000, 6000, "{:g} m high", "the unit is wrong"),
    ("pressure_min", 0, 500, "to have at least {:g} bar", "a smaller unit was read as bar"),
    ("pressure_max", 0.5, inf, "to have at most {:g} bar absolute", "a gauge pressure is meant"),
]


def warn_of_implausible_sizes(network: Network, place: object, *, roughness: bool = True) -> None:
    pipes = [arc for arc in network.arcs if isinstance(arc, Pipe)]
    findings = _outside(pipes, _OF_PIPES + [_ROUGHNESS] * roughness)
    findings += _outside(network.nodes, _OF_NODES)
    if not 150 < (kelvin := network.gas.temperature) < 500:
        findings.append(f"the gas is at {kelvin:g} K; perhaps °C or °F were read as K")
    if not 1 < (mass := network.gas.molar_mass) < 150:
        findings.append(f"the gas has a molar mass of {mass:g} kg/kmol; perhaps the unit is wrong")
    for finding in findings:
        warnings.warn(f"{place}: {finding}", InputWarning, stacklevel=4)


def _outside(elements: Sequence[Node | Arc], ranges: list[_Range]) -> list[str]:
    findings = []
    for field, least, most, wording, cause in ranges:
        values = column(elements, field)
        if len(odd := np.flatnonzero((values < least) | (values > most))):
            named = [
                f"{label(elements[i])} is {wording.format(values[i])}" for i in odd[:_MOST_NAMED]
            ]
            more = f", and {len(odd) - len(named):,} more are like that" * (len(odd) > len(named))
            findings.append(f"{', '.join(named)}{more}; perhaps {cause}")
    return findings


def warn_of_implausible_pressure(place: object, node: str, bar: float) -> None:
    if not 0.5 < bar < 500:
        cause = "a gauge pressure is meant, as in mbarg" if bar < 1 else "the unit is wrong"
        message = f"{place}: node {node!r} is held at {bar:g} bar absolute; perhaps {cause}"
        warnings.warn(message, InputWarning, stacklevel=4)
