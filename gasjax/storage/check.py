"""Hold a schedule against the nonlinear equations and all limits."""

from itertools import groupby

import numpy as np
import pandas as pd

from gasjax.kernels.arrays import Reals
from gasjax.network.nomination import Nomination, pressure_limits
from gasjax.operation.check import TOLERANCE, non_return_errors
from gasjax.readings.quantities import Reading
from gasjax.storage.model import StorageModel
from gasjax.storage.ranges import ratio_ranges, supply_ranges
from gasjax.storage.result import TABLES


def faults_of(
    model: StorageModel, nomination: Nomination, tables: dict[str, pd.DataFrame]
) -> list[str]:
    """The rules that the tables break."""
    net, options, switches = model.net, model.options, model.switches
    pressure, supply, flow, mode, fuel, level, injection, withdrawal = (
        tables[name].to_numpy() for name in TABLES
    )
    closed = np.zeros(flow.shape, bool)
    closed[:, switches] = mode == "closed"
    reading = Reading(pressure, flow, closed, closed, {})  # type: ignore[arg-type]
    tail, head = pressure[:, net.tail], pressure[:, net.head]
    law = tail - head - np.asarray(net.read("drop", reading)) / (tail + head)
    law[:, net.machines] = 0

    left = supply - np.asarray(net.read("supply", reading))
    np.add.at(left.T, model.sites, (withdrawal - injection).T)
    for end, burns in ((net.tail, flow >= 0), (net.head, flow < 0)):
        np.add.at(left.T, end[net.stations], -(fuel * burns[:, net.stations]).T)

    running = ~closed & np.isin(np.arange(flow.shape[1]), net.machines)

    def outside(values: Reals, low: Reals | float, high: Reals | float) -> Reals:
        return np.maximum(low - values, values - high)

    least, most = (end[:, None] for end in ratio_ranges(net, options))
    ends = np.array([tail, head])
    off_ratio = outside(ends[::-1], least * ends, most * ends)
    off_inlet = net.of_arcs("pressure_in_min", 0) - ends
    off_outlet = ends[::-1] - net.of_arcs("pressure_out_max", np.inf)
    # Without flow, a machine faces whichever way suits its limits.
    worst = np.max([off_ratio, off_inlet, off_outlet], axis=0)
    forwards = np.where(np.abs(flow) > TOLERANCE, flow > 0, worst[0] <= worst[1])
    power = fuel / net.fuel_for(1 / net.physics.drive_efficiency)

    def as_it_runs(by_direction: Reals) -> Reals:
        return np.where(running, np.where(forwards, by_direction[0], by_direction[1]), 0)

    errors = {
        "a pipe or valve law": np.abs(law) * ~closed,
        "a balance": np.abs(left),
        "a pressure limit": outside(pressure, *pressure_limits(net.network, nomination)),
        "a supply limit": outside(supply, *supply_ranges(nomination, options)),
        "a flow limit": outside(flow, net.of_arcs("flow_min"), net.of_arcs("flow_max"))[~closed],
        "a ratio limit": as_it_runs(off_ratio),
        "an inlet limit": as_it_runs(off_inlet),
        "an outlet limit": as_it_runs(off_outlet),
        "a power limit": power - net.of_arcs("power_max")[net.stations],
        "a non-return valve": non_return_errors(net, pressure, flow),
        "a machine that cannot close": closed & (net.of_arcs("can_close", 1) == 0),
        "a store's level": outside(
            level, model.of_stores("level_min"), model.of_stores("level_max")
        )
        / options.period,
        "a closing level": np.abs(level[-1] - model.of_stores("final_level")) / options.period,
    }
    faults = [
        f"{name} is off by {error.max():.2g}"
        for name, error in errors.items()
        if not (error <= TOLERANCE).all()
    ]
    self_acting = [net.network.arc_ids[arc] for arc in net.non_return]
    for id, modes in tables["mode"].drop(columns=self_acting).items():
        spells = [(is_off, len(list(spell))) for is_off, spell in groupby(modes == "closed")]
        for is_off, length in spells[spells[0][0] : -1]:
            if length < (options.min_down if is_off else options.min_up):
                faults.append(f"{id} switches too soon")
    return faults
