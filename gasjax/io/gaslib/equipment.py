"""GasLib's `.cs` files."""

import dataclasses
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any
from xml.etree.ElementTree import Element

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located, unknown
from gasjax.io.gaslib.xml import Quantity, attribute, describe, read_quantities, read_xml, unread
from gasjax.io.units import only, parse_number
from gasjax.io.unused import some_of, warn
from gasjax.network.elements import CompressorStation
from gasjax.network.equipment import (
    Configuration,
    Drive,
    Equipment,
    PistonCompressor,
    TurboCompressor,
)
from gasjax.network.network import Network

_SPEEDS = {
    "speedMin": Quantity("speed_min", only("per_min"), "per_min"),
    "speedMax": Quantity("speed_max", only("per_min"), "per_min"),
}
_PISTON = {
    "operatingVolume": Quantity("operating_volume", only("m_cube"), "m_cube"),
    "adiabaticEfficiency": Quantity("efficiency"),
    "maximalCompressionRatio": Quantity("ratio_max"),
    "maximalTorque": Quantity("torque_max", only("kNm"), "kNm"),
}
_DRIVES = ("gasTurbine", "gasDrivenMotor", "electricMotor")
_COMPRESSORS = ("turboCompressor", "pistonCompressor")
_STEMS = "energy_rate_fun power_fun n_isoline eta_ad_isoline surgeline chokeline"
_KNOWN = {
    *(*_SPEEDS, *_PISTON, "drive", "compressors", "drives", "configurations"),
    *(f"{stem}_coeff_{number}" for stem in _STEMS.split() for number in range(1, 10)),
    # The polynomials were fitted to these.
    *("surgelineMeasurements", "characteristicDiagramMeasurements", "efficiencyOfChokeline"),
    *("maximalPowerMeasurements", "specificEnergyConsumptionMeasurements"),
    # No plan within operating ranges claims a proof, so leaving this freedom unused is safe.
    "additionalReductionVolFlow",
}


def add_gaslib_equipment(path: FilePath, network: Network) -> Network:
    """The network with the file's compressors in its stations."""
    arcs = list(network.arcs)
    root = read_xml(path, "compressorStations")
    seen, strangers = set(), []
    for element in root.findall("compressorStation"):
        if (id := attribute(element, "id")) not in network.station_ids:
            strangers.append(id)
            continue
        with located(describe(element)):
            if id in seen:
                raise InputError("duplicate id")
            seen.add(id)
            station = arcs[network.arc_index(id)]
            assert isinstance(station, CompressorStation)
            arcs[network.arc_index(id)] = dataclasses.replace(
                station, equipment=_equipment(element)
            )
    if strangers and not seen:
        raise unknown("compressor station", strangers[0], network.station_ids)
    if strangers:
        warn(path, f"not used, as the network has no such station: {some_of(strangers)}")
    if names := some_of(_unread(root)):
        warn(path, f"not used: {names}")
    return dataclasses.replace(network, arcs=tuple(arcs))


def _unread(root: Element) -> Iterator[str]:
    yield from unread(root, ["compressorStation"])
    for way in (".", "drives/*", "compressors/*"):
        for element in root.findall(f"compressorStation/{way}"):
            yield from unread(element, _KNOWN)


def _equipment(station: Element) -> Equipment:
    drives = {attribute(drive, "id"): _drive(drive) for drive in station.findall("drives/*")}
    return Equipment(
        tuple(_compressor(unit, drives) for unit in station.findall("compressors/*")),
        tuple(map(_configuration, station.findall("configurations/configuration"))),
    )


def _drive(element: Element) -> Drive:
    with located(describe(element)):
        if element.tag not in _DRIVES:
            raise unknown("kind of drive", element.tag, _DRIVES)
        # A motor's power depends on its speed alone, which is the matrix's first row.
        count = 3 if element.find("power_fun_coeff_4") is None else 9
        return Drive(
            energy_rate=_coefficients(element, "energy_rate_fun", 3),
            power_max=_coefficients(element, "power_fun", count) + (0.0,) * (9 - count),
            burns_gas=element.tag != "electricMotor",
        )


def _compressor(
    element: Element, drives: Mapping[str, Drive]
) -> TurboCompressor | PistonCompressor:
    with located(describe(element)):
        if element.tag not in _COMPRESSORS:
            raise unknown("kind of compressor", element.tag, _COMPRESSORS)
        if (drive := attribute(element, "drive")) not in drives:
            raise unknown("drive", drive, drives)
        values: dict[str, Any] = {"drive": drives[drive], **read_quantities(element, _SPEEDS)}
        if element.tag == "pistonCompressor":
            values |= read_quantities(element, _PISTON)
            for limit in ("ratio_max", "torque_max"):
                values[limit] = values.get(limit) or inf  # GasLib writes 0 for no limit.
        else:
            values["head"] = _coefficients(element, "n_isoline", 9)
            values["efficiency"] = _coefficients(element, "eta_ad_isoline", 9)
            values["surge_line"] = _coefficients(element, "surgeline", 3)
            values["choke_line"] = _coefficients(element, "chokeline", 3)
    kind = PistonCompressor if element.tag == "pistonCompressor" else TurboCompressor
    return kind(attribute(element, "id"), **values)


def _configuration(element: Element) -> Configuration:
    stages = sorted(element.findall("stage"), key=lambda s: parse_number(attribute(s, "stageNr")))
    return Configuration(
        attribute(element, "confId"),
        tuple(tuple(attribute(unit, "id") for unit in s.findall("compressor")) for s in stages),
    )


def _coefficients(element: Element, stem: str, count: int) -> Any:
    names = [f"{stem}_coeff_{number}" for number in range(1, count + 1)]
    values = read_quantities(element, {name: Quantity(name) for name in names})
    if missing := [name for name in names if name not in values]:
        raise InputError(f"{missing[0]} is missing")
    return tuple(values[name] for name in names)
