"""Read a solution of the operation model as pressures, flows and settings."""

from dataclasses import replace

import numpy as np

from gasjax.controls import Ratio, Setting
from gasjax.gauges import Reading
from gasjax.kernels.arrays import Mask, Reals
from gasjax.kernels.laws import FIXED_LOSS_RAMP
from gasjax.models.circulation import least_flows
from gasjax.models.configurations import equipped_stations
from gasjax.models.frame import BAR2, Frame
from gasjax.operating_points import operating_points
from gasjax.plan import Regime

_SAME = 1e-9


def decode(frame: Frame, x: Reals) -> tuple[Regime, Reading]:
    """Ratios and power are worked out anew from the pressures and flows."""
    survey = frame.survey
    pressure = np.sqrt(BAR2 * x[frame.squared])
    active, closed = _tidy_modes(frame, x, pressure)
    flow = _simulated_flows(frame, x, pressure, active, closed) + 0.0
    reading = Reading(pressure, flow, closed, active, {})  # type: ignore[arg-type]
    ratio, power, fuel = (
        np.array(survey.read(name, reading)) for name in ("ratio", "power", "fuel")
    )

    settings: list[Setting] = ["closed" if is_closed else "open" for is_closed in closed]
    for arc, value in zip(survey.machines, ratio, strict=True):
        if active[arc]:
            lowers = arc not in survey.stations and flow[arc] >= 0
            settings[arc] = Ratio(min(value, 1.0) if lowers else max(value, 1.0))
            if abs(value - 1) < _SAME:
                settings[arc] = Ratio(1.0)
        elif not closed[arc]:
            settings[arc] = "bypass"
    supply, part = x[frame.supply] + 0.0, survey.parts(np.flatnonzero(~closed))
    by_size = np.argsort(-supply, kind="stable")
    held = np.sort(by_size[np.unique(part[by_size], return_index=True)[1]])
    regime = Regime(
        pressure,
        flow,
        supply,
        np.maximum(power, 0),
        np.maximum(fuel, 0),
        settings,
        {survey.network.node_ids[node]: float(pressure[node]) for node in held},
        {
            station: name
            for (station, name), binary in frame.configurations.items()
            if x[binary] > 0.5
        },
    )
    return regime, reading


def _tidy_modes(frame: Frame, x: Reals, pressure: Reals) -> tuple[Mask, Mask]:
    """A machine that runs without changing anything is shown closed, or in bypass."""
    survey = frame.survey
    active, closed = x[frame.active] > 0.5, x[frame.closed] > 0.5
    free = active & survey.can_close & np.isnan(survey.of_arcs("pressure_set"))
    free &= not (survey.network.decision_groups or frame.configurations)
    idle = free & (np.abs(x[frame.flow]) < _SAME)
    level = np.abs(pressure[survey.tail] - pressure[survey.head]) < _SAME
    bypassed = free & level & (survey.of_arcs("has_bypass", 0) > 0)
    return active & ~idle & ~bypassed, closed | idle


def _simulated_flows(frame: Frame, x: Reals, pressure: Reals, active: Mask, closed: Mask) -> Reals:
    """Of all flows that go with these pressures and modes at no more power, the simulator's."""
    survey, flow = frame.survey, np.where(closed, 0.0, x[frame.flow])
    # On its steep ramp, a fixed loss would magnify the solver's error in the flow.
    ramp = survey.fixed_losses[np.abs(flow[survey.fixed_losses]) < FIXED_LOSS_RAMP]
    loss = pressure[survey.tail[ramp]] - pressure[survey.head[ramp]]
    flow[ramp] = FIXED_LOSS_RAMP * np.clip(loss / survey.of_arcs("pressure_loss")[ramp], -1, 1)
    low, high = _flow_limits(frame, x, flow, pressure, active)
    lossless, machines = ~active & ~closed, active.copy()
    lossless[np.concatenate([survey.pipes, survey.drags, survey.fixed_losses])] = False
    machines[survey.fixed_losses] = np.abs(flow[survey.fixed_losses]) >= FIXED_LOSS_RAMP
    if survey.physics.losses:
        losses = survey.losses(survey.machines)
        machines[survey.machines] &= np.asarray(losses.drag_in + losses.drag_out) == 0
    machines[list(equipped_stations(frame))] = False

    def power(flow: Reals) -> float:
        reading = Reading(pressure, flow, closed, active, {})  # type: ignore[arg-type]
        return float(np.sum(np.asarray(survey.read("power", reading))))

    shared = least_flows(survey, flow, (low, high), lossless, machines)
    if power(shared) <= power(flow) + 1e-7 * abs(power(flow)) + 1e-12:
        return shared
    machines[survey.stations] = False
    return least_flows(survey, flow, (low, high), lossless, machines)


def _flow_limits(
    frame: Frame, x: Reals, flow: Reals, pressure: Reals, active: Mask
) -> tuple[Reals, Reals]:
    """The arcs' own limits, and the directions that modes, pressures and decisions ask for."""
    survey = frame.survey
    rise = pressure[survey.head] - pressure[survey.tail]
    two_way = survey.of_arcs("two_way", 0) > 0
    forwards = active & survey.can_close & (~two_way | (rise < -_SAME))
    backwards = active & two_way & (rise > _SAME)
    for switch, binary in frame.directed_switches:
        if x[binary] > 0.5:
            asked = forwards if switch.direction == "forwards" else backwards
            asked[survey.network.arc_index(switch.arc)] = True
    low = np.maximum(survey.of_arcs("flow_min"), np.where(forwards, 0, -np.inf))
    high = np.minimum(survey.of_arcs("flow_max"), np.where(backwards, 0, np.inf))
    # A fixed loss keeps its size only beyond its ramp.
    fixed = survey.fixed_losses
    low[fixed] = np.maximum(low[fixed], np.where(flow[fixed] > 0, FIXED_LOSS_RAMP, -np.inf))
    high[fixed] = np.minimum(high[fixed], np.where(flow[fixed] < 0, -FIXED_LOSS_RAMP, np.inf))
    return low, high


def on_diagrams(frame: Frame, regime: Regime, reading: Reading) -> tuple[Regime, list[str]]:
    """The regime with its configurations' power and fuel, and the margins that it breaks."""
    survey, network = frame.survey, frame.survey.network
    arcs = [network.arc_index(station) for station in regime.configurations]
    power, fuel, faults = regime.power.copy(), regime.fuel.copy(), []
    power[np.isin(survey.stations, arcs)] = fuel[np.isin(survey.stations, arcs)] = 0
    points = operating_points(survey, reading, arcs, frame.options.ambient_temperature)
    for (station, configuration, unit), columns in points.items():
        if regime.configurations[station] == configuration:
            power[network.station_ids.index(station)] += columns["power_mw"]
            fuel[network.station_ids.index(station)] += columns["fuel_kg_s"]
            margins = (name for name in columns if "margin" in name)
            faults += [
                f"{station}, {unit}: {m} is {columns[m]:.3g}"
                for m in margins
                if not columns[m] >= -1e-5
            ]
    return replace(regime, power=power, fuel=fuel), faults
