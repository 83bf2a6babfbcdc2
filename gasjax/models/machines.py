"""The constraints of active control valves and compressor stations."""

import numpy as np

from gasjax.kernels.arrays import Indices
from gasjax.kernels.diagrams import LEAST_EFFICIENCY
from gasjax.kernels.gas import ConstantZ
from gasjax.kernels.laws import shaft_power
from gasjax.models import terms
from gasjax.models.capacities import envelope_of
from gasjax.models.configurations import equipped_stations
from gasjax.models.frame import BAR2, Frame
from gasjax.models.ranges import LEAST_PRESSURE
from gasjax.models.switches import limit_difference


def add_inlets_and_outlets(frame: Frame) -> None:
    survey, arcs = frame.survey, frame.survey.machines
    for name, end, sign in (
        ("pressure_in_min", frame.at_tail, -1),
        ("pressure_out_max", frame.at_head, 1),
    ):
        limit = survey.of_arcs(name)[arcs]
        rows = frame.when(
            [frame.active[arcs]],
            (sign, end[arcs]),
            *frame.give(limit),
            upper=sign * limit**2 / BAR2,
        )
        frame.add_limit(name, arcs, rows, sign * 2 * np.nan_to_num(limit, posinf=0) / BAR2)
    if not survey.physics.losses:
        return
    losses = survey.losses(arcs)
    inlets = arcs[np.asarray(losses.fixed_in + losses.drag_in) > 0]
    outlets = arcs[np.asarray(losses.fixed_out + losses.drag_out) > 0]
    for arcs, inner, is_inlet in ((inlets, frame.suction, True), (outlets, frame.discharge, False)):
        if len(arcs):
            _add_loss(frame, arcs, inner, is_inlet)


def _add_loss(frame: Frame, arcs: Indices, inner: Indices, is_inlet: bool) -> None:
    """The inner pressure obeys the loss in every mode, but matters only while active."""
    survey, builder, outer = frame.survey, frame.builder, inner[arcs]
    losses = survey.losses(arcs)
    low, high = builder.range_of((1, outer))
    fixed, drag = (
        (losses.fixed_in, losses.drag_in) if is_inlet else (losses.fixed_out, losses.drag_out)
    )
    most_flow = np.maximum(frame.ranges.flow.high[arcs], 0)
    by_drag = drag * most_flow**2 * _ample_energy(frame) / 1e10 / BAR2
    reach = by_drag + 2 * fixed * (np.sqrt((high + by_drag) * BAR2) + fixed) / BAR2 + frame.margin
    bounds = (low - reach, high + frame.margin) if is_inlet else (low - frame.margin, high + reach)
    inner[arcs] = builder.variables(*bounds, start=(low + 2 * high) / 3)
    upstream, downstream = (outer, inner[arcs]) if is_inlet else (inner[arcs], outer)
    rows = builder.rows((-1, downstream), lower=0, upper=0)
    law = (terms.Suction if is_inlet else terms.Delivery)(survey.laws)
    frame.add_law(rows, law, arcs, [frame.flow[arcs], upstream], losses._asdict())
    # The law implies this, but its linearisations do not.
    builder.rows((1, upstream), (-1, downstream), lower=-frame.margin)
    if is_inlet:
        frame.when([frame.active[arcs]], (1, inner[arcs]), lower=LEAST_PRESSURE**2 / BAR2)


def _ample_energy(frame: Frame) -> float:
    """So far above z Rs T that the bounds on power and losses never bind."""
    most = envelope_of(frame.survey, frame.ranges.pressure.high).most_energy
    return max(2 * float(frame.survey.gas_state.ideal_energy), most)


def add_control_valves(frame: Frame) -> None:
    survey, builder = frame.survey, frame.builder
    if not len(arcs := np.setdiff1d(survey.machines, survey.stations)):
        return
    forwards, backwards = frame.active.copy(), np.full_like(frame.active, frame.never)
    if len(two_way := arcs[survey.of_arcs("two_way")[arcs] > 0]):
        forwards[two_way], backwards[two_way] = frame.binaries(np.ones((2, len(two_way))))
        builder.rows(
            (1, forwards[two_way]),
            (1, backwards[two_way]),
            (-1, frame.active[two_way]),
            lower=0,
            upper=0,
        )
        frame.when([forwards[two_way]], (1, frame.flow[two_way]), lower=0)
        frame.when([backwards[two_way]], (1, frame.flow[two_way]), upper=0)
    for some, binary, start, end in (
        (arcs, forwards, frame.suction, frame.discharge),
        (two_way, backwards, frame.discharge, frame.suction),
    ):
        frame.when([binary[some]], (1, start[some]), (-1, end[some]), lower=0)
        if survey.physics.all_limits:
            least, most = (survey.of_arcs(f"pressure_differential_{s}") for s in ("min", "max"))
            limit_difference(frame, "pressure_differential_max", some, binary, start, end, most)
            some = some[least[some] > 0]
            limit_difference(frame, "pressure_differential_min", some, binary, end, start, -least)

    if len(arcs := arcs[np.isfinite(survey.of_arcs("pressure_set")[arcs])]):
        set_point = survey.of_arcs("pressure_set")[arcs] ** 2 / BAR2
        regulating, wide_open = frame.binaries(np.ones((2, len(arcs))))
        builder.rows((1, regulating), (1, wide_open), (-1, frame.active[arcs]), lower=0, upper=0)
        frame.when([frame.active[arcs]], (1, frame.at_head[arcs]), upper=set_point)
        frame.when([regulating], (1, frame.at_head[arcs]), lower=set_point)
        frame.when([wide_open], (1, frame.suction[arcs]), (-1, frame.discharge[arcs]), upper=0)


def add_stations(frame: Frame) -> None:
    survey, builder, arcs = frame.survey, frame.builder, frame.survey.stations
    if not len(arcs):
        return
    active, suction, discharge = frame.active[arcs], frame.suction[arcs], frame.discharge[arcs]
    greatest = survey.physics.ratio_max**2
    frame.when([active], (1, discharge), (-1, suction), lower=0)
    rows = frame.when([active], (1, discharge), (-greatest, suction), upper=0)
    frame.add_limit("ratio_max", arcs, rows, 2 * survey.physics.ratio_max, suction)

    least_suction, most_discharge = (
        builder.range_of((1, suction))[0],
        builder.range_of((1, discharge))[1],
    )
    reachable = (
        np.clip(most_discharge / np.maximum(least_suction, 1e-9), 1, greatest) + frame.margin
    )
    frame.squared_ratio[arcs] = ratio = builder.variables(1, reachable, start=1)
    builder.rows((1, ratio), (1 - reachable, active), upper=1 + frame.margin)
    # Minimising presses the ratio and the power down onto their true values.
    big = (
        np.maximum(most_discharge - np.minimum(least_suction, least_suction * reachable), 0)
        + frame.margin
    )
    rows = builder.rows((-1, discharge), (-big, active), lower=-big)
    frame.add_law(rows, terms.product, arcs, [ratio, suction])

    # Diagrams bring their own power and fuel; a perfect compressor's power is a bound on theirs.
    on_diagram = np.isin(np.arange(len(frame.flow)), list(equipped_stations(frame)))
    efficiency = np.where(on_diagram, 1.0, survey.physics.efficiency)
    exponent = survey.physics.exponent
    head = _ample_energy(frame) * (reachable ** (exponent / 2) - 1) / exponent
    worst = np.where(on_diagram, LEAST_EFFICIENCY, efficiency)[arcs]
    most = shaft_power(np.abs(frame.ranges.flow).max(0)[arcs], head, worst)
    frame.power[arcs] = builder.variables(0, np.asarray(most) + frame.margin, start=0)
    frame.fuel[arcs] = builder.variables(np.zeros(len(arcs)), np.inf)
    plain, per_megawatt = (
        arcs[~on_diagram[arcs]],
        survey.fuel_for(1 / survey.physics.drive_efficiency),
    )
    builder.rows((per_megawatt, frame.power[plain]), (-1, frame.fuel[plain]), lower=0, upper=0)
    for either_way in (False, True):
        some = arcs[survey.can_close[arcs] != either_way]
        variables = [frame.flow[some], frame.squared_ratio[some], frame.suction[some]]
        if isinstance(survey.laws.compressibility, ConstantZ):
            del variables[2]
        rows = builder.rows((-1, frame.power[some]), upper=0)
        data = {"exponent": survey.physics.exponent, "station_efficiency": efficiency[some]}
        frame.add_law(rows, terms.Power(survey.laws, either_way), some, variables, data)
