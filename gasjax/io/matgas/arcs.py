"""The rows of matgas' tables of connections, as arcs."""

from math import inf
from typing import Any

from gasjax.errors import InputError
from gasjax.io.matgas.gas import Scales
from gasjax.io.matgas.syntax import Row
from gasjax.network.elements import (
    Arc,
    CompressorStation,
    ControlValve,
    Pipe,
    Resistor,
    ShortPipe,
    Valve,
)
from gasjax.planning.expansion.case import MachineRange

_BACKWARDS: dict[float, Any] = {0: "active", 1: "blocked", 2: "bypass"}
# Files write "no limit" as 1e100 and the like, which would ruin a solver's scaling.
_ANY_RATIO, _ANY_POWER = 100.0, 1e6  # MW


def arc_of(table: str, row: Row, scales: Scales) -> Arc:
    """Its id is the table's name and its number, as in "ne_pipe_25"."""
    kind = table.removeprefix("ne_")
    names = f"{table}_{row.id('id')}", row.id("fr_junction"), row.id("to_junction")
    fields = _flow_limits(row, scales)
    if kind in ("compressor", "regulator"):
        return _machine(kind, names, row, scales, fields)
    if kind == "loss_resistor":
        return Resistor(*names, pressure_loss=scales.bar(row.number("p_loss")), **fields)
    if kind in ("short_pipe", "valve"):
        return (Valve if kind == "valve" else ShortPipe)(*names, **fields)
    diameter = scales.diameter * row.number("diameter")
    if kind == "pipe":
        length, factor = scales.length * row.number("length"), row.number("friction_factor")
    else:  # A resistor loses what a pipe does whose length is its diameter.
        length, factor = diameter, row.number("drag")
    if factor == 0:
        return Pipe(*names, length=0, diameter=diameter, **fields)
    return Pipe(*names, length=length, diameter=diameter, friction_factor=factor, **fields)


def range_of(machine: CompressorStation | ControlValve) -> MachineRange:
    backwards = 0 if machine.two_way else 2 if machine.reverse_bypass else 1
    return MachineRange(
        machine.id,
        ratio_min=machine.ratio_min,
        ratio_max=machine.ratio_max,
        power_max=getattr(machine, "power_max", inf),
        backwards=_BACKWARDS[backwards],
        can_close=machine.can_close,
    )


def _flow_limits(row: Row, scales: Scales) -> dict[str, Any]:
    least, most = (
        scales.flow * row.number(name, default)
        for name, default in (("flow_min", -inf), ("flow_max", inf))
    )
    direction = row.number("flow_direction", 0)
    if not row.flag("is_bidirectional", True) or direction > 0:
        least = max(least, 0)
    return {"flow_min": least, "flow_max": min(most, 0) if direction < 0 else most}


def _machine(
    kind: str, names: tuple[str, str, str], row: Row, scales: Scales, fields: dict[str, Any]
) -> Arc:
    is_station = kind == "compressor"
    if (code := row.number("directionality", 0)) not in _BACKWARDS:
        raise InputError(f"directionality is {code:g}, not 0, 1 or 2")
    backwards = _BACKWARDS[code]
    if backwards == "blocked":
        fields["flow_min"] = max(fields["flow_min"], 0)
    stem = "c_ratio" if is_station else "reduction_factor"
    least, most = row.number(f"{stem}_min"), min(row.number(f"{stem}_max"), _ANY_RATIO)
    fields |= {"ratio_min": least, "ratio_max": most, "has_bypass": least <= 1 <= most}
    if not is_station:  # GasModels.jl never lets a regulator work backwards.
        return ControlValve(*names, reverse_bypass=backwards != "blocked", **fields)
    if (power := (scales.power or 1e-6) * row.number("power_max")) < _ANY_POWER:
        if scales.power:
            fields["power_max"] = power
        else:
            row.used.remove("power_max")
    fields |= {"two_way": backwards == "active", "reverse_bypass": backwards == "bypass"}
    return CompressorStation(*names, can_close=False, **fields)
