"""Numbers on the command line, with or without a unit."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from gasjax.errors import InputError, located
from gasjax.io.plausibility import warn_of_implausible_pressure
from gasjax.io.tables.display import Display
from gasjax.io.units import parse_number, split_unit, unit_named
from gasjax.network.network import Network
from gasjax.simulation.case import Case


def _assigned(
    flag: str, words: Sequence[str], parse: Callable[[str, str], float]
) -> dict[str, float]:
    found: dict[str, float] = {}
    for word in words:
        id, equals, text = (part.strip() for part in word.rpartition("="))
        with located(f"{flag} {word}"):
            if not equals:
                raise InputError("expected ID=NUMBER")
            value = parse(id, text)
            if found.setdefault(id, value) != value:
                raise InputError(f"{id!r} is also given {found[id]:g}")
    return found


def assignments(flag: str, words: Sequence[str]) -> dict[str, float]:
    """Words of the form ID=NUMBER."""
    return _assigned(flag, words, lambda _, text: parse_number(text))


def pressures(
    flag: str, words: Sequence[str], network: Network, node_of: Callable[[str], str] = str
) -> dict[str, float]:
    """Words such as Citygate=16barg, in bar (absolute)."""

    def parse(id: str, text: str) -> float:
        node = network.nodes[network.node_index(node_of(id))]
        number, unit = split_unit(text)
        if (bar := unit_named(unit or "bar", "pressure").read(number, node.height)) <= 0:
            raise InputError(f"that is {bar:g} bar absolute, but it must be above 0")
        warn_of_implausible_pressure(flag, node.id, bar)
        return float(bar)

    return _assigned(flag, words, parse)


def flow(text: str, network: Network) -> float:
    number, unit = split_unit(text)
    return float(unit_named(unit or "kg/s", "flow", network.gas).read(number))


def users_units(case: Case, tables: Iterable[object] = (), words: Sequence[str] = ()) -> Display:
    """Those of the pressure flags, or else of the tables of scenarios, or else of the network."""
    stated = [own.attrs.get("stated_unit") for own in tables if isinstance(own, pd.DataFrame)]
    stated += [split_unit(word.rpartition("=")[2])[1] for word in words]
    display = Display(case.network, getattr(case, "units", ()))
    for name in filter(None, stated):
        display = Display(case.network, [name]).over(display)
    return display
