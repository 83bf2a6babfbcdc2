"""The compressors and drives inside a station, in the terms of GasLib's `.cs` files.

Polynomials keep GasLib's units: Q in m³/s, speed n per minute, head in kJ/kg, power in kW and
ambient temperature in °C. Nine coefficients are a matrix A, row by row, and stand for
[1, x, x²] A [1, n, n²]ᵀ.
"""

from dataclasses import KW_ONLY
from math import inf
from typing import Annotated

from pydantic import Field

from gasjax.records import Ceiling, Finite, Name, Positive, record

Quadratic = tuple[Finite, Finite, Finite]
Biquadratic = Annotated[tuple[Finite, ...], Field(min_length=9, max_length=9)]


@record
class Drive:
    """A turbine or motor."""

    _: KW_ONLY
    energy_rate: Quadratic  # fuel power, in shaft power
    power_max: Biquadratic  # in ambient temperature and speed
    burns_gas: bool = True


@record
class Compressor:
    """What turbo and piston compressors share."""

    id: Name
    _: KW_ONLY
    drive: Drive
    speed_min: Positive
    speed_max: Positive


@record
class TurboCompressor(Compressor):
    """A centrifugal compressor with its characteristic diagram."""

    _: KW_ONLY
    head: Biquadratic  # in Q and speed
    efficiency: Biquadratic  # in Q and speed
    surge_line: Quadratic  # greatest head, in Q
    choke_line: Quadratic  # least head, in Q


@record
class PistonCompressor(Compressor):
    """A compressor that moves `operating_volume` m³ per revolution."""

    _: KW_ONLY
    operating_volume: Positive
    efficiency: Positive
    ratio_max: Ceiling = inf
    torque_max: Ceiling = inf  # kN m


@record
class Configuration:
    """One way to connect compressors: stages in series, each with compressor ids in parallel."""

    id: Name
    stages: Annotated[
        tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...], Field(min_length=1)
    ]


@record
class Equipment:
    """A station's compressors and the configurations they can run in."""

    compressors: tuple[TurboCompressor | PistonCompressor, ...]
    configurations: Annotated[tuple[Configuration, ...], Field(min_length=1)]

    def __post_init__(self) -> None:
        known = {compressor.id for compressor in self.compressors}
        if len(known) < len(self.compressors):
            raise ValueError("two compressors share an id")
        for configuration in self.configurations:
            for name in (name for stage in configuration.stages for name in stage):
                if name not in known:
                    raise ValueError(
                        f"configuration {configuration.id!r} uses unknown compressor {name!r}"
                    )

    def stages(self, configuration: Configuration) -> list[list[Compressor]]:
        """The compressors of each stage."""
        by_id: dict[str, Compressor] = {unit.id: unit for unit in self.compressors}
        return [[by_id[name] for name in stage] for stage in configuration.stages]
