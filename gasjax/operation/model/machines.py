"""The constraints of active control valves and compressor stations."""

import numpy as np

from gasjax.kernels.arrays import Indices
from gasjax.kernels.diagrams import LEAST_EFFICIENCY
from gasjax.kernels.gas import ConstantZ
from gasjax.kernels.laws import shaft_power
from gasjax.operation.model import law_blocks
from gasjax.operation.model.capacities import envelope_of
from gasjax.operation.model.configurations import equipped_stations
from gasjax.operation.model.ranges import LEAST_PRESSURE
from gasjax.operation.model.switches import limit_difference
from gasjax.operation.model.variables import BAR2, OperationModel


def add_inlets_and_outlets(model: OperationModel) -> None:
    net, arcs = model.net, model.net.machines
    for name, end, sign in (
        ("pressure_in_min", model.at_tail, -1),
        ("pressure_out_max", model.at_head, 1),
    ):
        limit = net.of_arcs(name)[arcs]
        rows = model.when(
            [model.active[arcs]],
            (sign, end[arcs]),
            *model.give(limit),
            upper=sign * limit**2 / BAR2,
        )
        model.add_limit(name, arcs, rows, sign * 2 * np.nan_to_num(limit, posinf=0) / BAR2)
    if not net.physics.losses:
        return
    losses = net.losses(arcs)
    inlets = arcs[np.asarray(losses.fixed_in + losses.drag_in) > 0]
    outlets = arcs[np.asarray(losses.fixed_out + losses.drag_out) > 0]
    for arcs, inner, is_inlet in ((inlets, model.suction, True), (outlets, model.discharge, False)):
        if len(arcs):
            _add_loss(model, arcs, inner, is_inlet)


def _add_loss(model: OperationModel, arcs: Indices, inner: Indices, is_inlet: bool) -> None:
    """The inner pressure obeys the loss in every mode, but matters only while active."""
    net, builder, outer = model.net, model.builder, inner[arcs]
    losses = net.losses(arcs)
    low, high = builder.range_of((1, outer))
    fixed, drag = (
        (losses.fixed_in, losses.drag_in) if is_inlet else (losses.fixed_out, losses.drag_out)
    )
    most_flow = np.maximum(model.ranges.flow.high[arcs], 0)
    by_drag = drag * most_flow**2 * _ample_energy(model) / 1e10 / BAR2
    reach = by_drag + 2 * fixed * (np.sqrt((high + by_drag) * BAR2) + fixed) / BAR2 + model.margin
    bounds = (low - reach, high + model.margin) if is_inlet else (low - model.margin, high + reach)
    inner[arcs] = builder.variables(*bounds, start=(low + 2 * high) / 3)
    upstream, downstream = (outer, inner[arcs]) if is_inlet else (inner[arcs], outer)
    rows = builder.rows((-1, downstream), lower=0, upper=0)
    law = (law_blocks.Suction if is_inlet else law_blocks.Delivery)(net.laws)
    model.add_law(rows, law, arcs, [model.flow[arcs], upstream], losses._asdict())
    # The law implies this, but its linearisations do not.
    builder.rows((1, upstream), (-1, downstream), lower=-model.margin)
    if is_inlet:
        model.when([model.active[arcs]], (1, inner[arcs]), lower=LEAST_PRESSURE**2 / BAR2)


def _ample_energy(model: OperationModel) -> float:
    """So far above z Rs T that the bounds on power and losses never bind."""
    most = envelope_of(model.net, model.ranges.pressure.high).most_energy
    return max(2 * float(model.net.gas_state.ideal_energy), most)


def add_control_valves(model: OperationModel) -> None:
    net, builder = model.net, model.builder
    if not len(arcs := np.setdiff1d(net.machines, net.stations)):
        return
    forwards, backwards = model.active.copy(), np.full_like(model.active, model.never)
    if len(two_way := arcs[net.of_arcs("two_way")[arcs] > 0]):
        forwards[two_way], backwards[two_way] = model.binaries(np.ones((2, len(two_way))))
        builder.rows(
            (1, forwards[two_way]),
            (1, backwards[two_way]),
            (-1, model.active[two_way]),
            lower=0,
            upper=0,
        )
        model.when([forwards[two_way]], (1, model.flow[two_way]), lower=0)
        model.when([backwards[two_way]], (1, model.flow[two_way]), upper=0)
    for some, binary, start, end in (
        (arcs, forwards, model.suction, model.discharge),
        (two_way, backwards, model.discharge, model.suction),
    ):
        model.when([binary[some]], (1, start[some]), (-1, end[some]), lower=0)
        if net.physics.all_limits:
            least, most = (net.of_arcs(f"pressure_differential_{s}") for s in ("min", "max"))
            limit_difference(model, "pressure_differential_max", some, binary, start, end, most)
            some = some[least[some] > 0]
            limit_difference(model, "pressure_differential_min", some, binary, end, start, -least)

    if len(arcs := arcs[np.isfinite(net.of_arcs("pressure_set")[arcs])]):
        set_point = net.of_arcs("pressure_set")[arcs] ** 2 / BAR2
        regulating, wide_open = model.binaries(np.ones((2, len(arcs))))
        builder.rows((1, regulating), (1, wide_open), (-1, model.active[arcs]), lower=0, upper=0)
        model.when([model.active[arcs]], (1, model.at_head[arcs]), upper=set_point)
        model.when([regulating], (1, model.at_head[arcs]), lower=set_point)
        model.when([wide_open], (1, model.suction[arcs]), (-1, model.discharge[arcs]), upper=0)


def add_stations(model: OperationModel) -> None:
    net, builder, arcs = model.net, model.builder, model.net.stations
    if not len(arcs):
        return
    active, suction, discharge = model.active[arcs], model.suction[arcs], model.discharge[arcs]
    greatest = net.physics.ratio_max**2
    model.when([active], (1, discharge), (-1, suction), lower=0)
    rows = model.when([active], (1, discharge), (-greatest, suction), upper=0)
    model.add_limit("ratio_max", arcs, rows, 2 * net.physics.ratio_max, suction)

    least_suction = builder.range_of((1, suction))[0]
    most_discharge = builder.range_of((1, discharge))[1]
    reachable = (
        np.clip(most_discharge / np.maximum(least_suction, 1e-9), 1, greatest) + model.margin
    )
    model.squared_ratio[arcs] = ratio = builder.variables(1, reachable, start=1)
    builder.rows((1, ratio), (1 - reachable, active), upper=1 + model.margin)
    # Minimising presses the ratio and the power down onto their true values.
    big = (
        np.maximum(most_discharge - np.minimum(least_suction, least_suction * reachable), 0)
        + model.margin
    )
    rows = builder.rows((-1, discharge), (-big, active), lower=-big)
    model.add_law(rows, law_blocks.product, arcs, [ratio, suction])

    # Diagrams bring their own power and fuel; a perfect compressor's power is a bound on theirs.
    on_diagram = np.isin(np.arange(len(model.flow)), list(equipped_stations(model)))
    efficiency = np.where(on_diagram, 1.0, net.physics.efficiency)
    exponent = net.physics.exponent
    head = _ample_energy(model) * (reachable ** (exponent / 2) - 1) / exponent
    worst = np.where(on_diagram, LEAST_EFFICIENCY, efficiency)[arcs]
    most = shaft_power(np.abs(model.ranges.flow).max(0)[arcs], head, worst)
    model.power[arcs] = builder.variables(0, np.asarray(most) + model.margin, start=0)
    model.fuel[arcs] = builder.variables(np.zeros(len(arcs)), np.inf)
    plain = arcs[~on_diagram[arcs]]
    per_megawatt = net.fuel_for(1 / net.physics.drive_efficiency)
    builder.rows((per_megawatt, model.power[plain]), (-1, model.fuel[plain]), lower=0, upper=0)
    for either_way in (False, True):
        some = arcs[net.can_close[arcs] != either_way]
        variables = [model.flow[some], model.squared_ratio[some], model.suction[some]]
        if isinstance(net.laws.compressibility, ConstantZ):
            del variables[2]
        rows = builder.rows((-1, model.power[some]), upper=0)
        data = {"exponent": net.physics.exponent, "station_efficiency": efficiency[some]}
        model.add_law(rows, law_blocks.Power(net.laws, either_way), some, variables, data)
