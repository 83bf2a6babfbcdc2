"""Units as files spell them, and their conversion to bar (absolute), kg/s, m and K."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from gasjax.errors import InputError, unknown
from gasjax.kernels.gas import ATMOSPHERE, ZERO_CELSIUS


class Unit(NamedTuple):
    factor: float
    offset: float = 0.0


Units = Mapping[str, Unit]

LENGTH = {"m": Unit(1), "meter": Unit(1), "km": Unit(1e3), "cm": Unit(1e-2), "mm": Unit(1e-3)}
PRESSURE = {"bar": Unit(1), "barg": Unit(1, ATMOSPHERE), "Pa": Unit(1e-5)}
PRESSURE_DIFFERENCE = {name: Unit(unit.factor) for name, unit in PRESSURE.items()}
TEMPERATURE = {
    "K": Unit(1),
    "Celsius": Unit(1, ZERO_CELSIUS),
    "Fahrenheit": Unit(5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
}

_SPELLINGS = [
    (r"(?<!o)n?m(cube|\^3|3)", "m3"),
    ("per", "/"),
    ("/(hour|hr)$", "/h"),
    ("/(second|sec)$", "/s"),
    ("/day$", "/d"),
]
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def only(name: str) -> Units:
    """The units of a quantity that has one spelling."""
    return {name: Unit(1)}


def flow_units(norm_density: float) -> Units:
    """Volumes are at norm conditions."""
    return {
        "kg_per_s": Unit(1),
        "m_cube_per_s": Unit(norm_density),
        "m_cube_per_hour": Unit(norm_density / 3600),
        "1000m_cube_per_hour": Unit(norm_density / 3.6),
    }


def table_flow_units(norm_density: float, calorific_value: float) -> Units:
    units = {"kg/s": Unit(1), "kg/h": Unit(1 / 3600), "t/h": Unit(1 / 3.6)}
    volumes = {"m³": 1, "1000 m³": 1e3, "10^3 m³": 1e3, "million m³": 1e6, "10^6 m³": 1e6}
    for name, size in volumes.items():
        for time, seconds in (("h", 3600), ("s", 1), ("d", 86400)):
            units[f"{name}/{time}"] = Unit(size * norm_density / seconds)
    powers = {"MW": 1, "MWh/h": 1, "kW": 1e-3, "kWh/h": 1e-3, "GWh/d": 1e3 / 24}
    return units | {name: Unit(mw * norm_density / calorific_value) for name, mw in powers.items()}


def table_pressure_units() -> Units:
    psi = 0.0689475729
    return PRESSURE | {
        "bara": Unit(1),
        "kPa": Unit(1e-2),
        "MPa": Unit(10),
        "psia": Unit(psi),
        "psig": Unit(psi, ATMOSPHERE),
    }


def spelled(unit: str) -> str:
    """One form for "Nm³/h", "m3 per hour" and "m_cube_per_hour"."""
    text = re.sub(r"[\s_()]", "", unicodedata.normalize("NFKC", unit).casefold())
    for pattern, standard in _SPELLINGS:
        text = re.sub(pattern, standard, text)
    return text


def parse_number(text: str) -> float:
    """A finite number with a decimal point."""
    if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(value := float(text)):
        raise InputError(f"{text!r:.40} is not a finite number")
    return value


def convert(value: float, unit: str, units: Units) -> float:
    if unit not in units:
        raise unknown("unit", unit, units)
    return value * units[unit].factor + units[unit].offset
