"""The units in which the solvers see the operation model.

Their tolerances are absolute, and suit a transmission network. A town's grid has a thousandth of
its flows, and squared pressures that differ by a hundred-thousandth as much.
"""

import numpy as np

from gasjax.kernels.arrays import Reals
from gasjax.kernels.gas import ATMOSPHERE
from gasjax.kernels.laws import shaft_power
from gasjax.operation.model.ranges import throughput
from gasjax.operation.model.variables import BAR2, OperationModel

_TYPICAL_FLOW = 10  # units
_SMALLEST = 1e-6  # of the usual unit of flows and of squared pressures


def variable_units(model: OperationModel, count: int) -> Reals:
    """For each of the model's `count` variables. Those of a transmission network are all 1."""
    net, (low, high) = model.net, model.ranges.pressure
    # Lower limits are often left open, but no grid runs far below the air's pressure.
    floor = ATMOSPHERE if high.max() > ATMOSPHERE else low.min()
    span = max((high.max() ** 2 - floor**2) / BAR2, _SMALLEST)
    forced = np.abs(np.clip(0, *model.ranges.flow)).max(initial=0)
    flow = max(throughput(model.ranges.supply), forced) or _TYPICAL_FLOW
    flow = max(flow, _SMALLEST * _TYPICAL_FLOW)
    head = net.gas_state.ideal_energy * min(span * BAR2 / high.max() ** 2, 1)

    unit = np.ones(count)
    unit[np.concatenate([model.squared, model.suction, model.discharge])] = span
    unit[np.concatenate([model.supply, model.flow, model.other_flows])] = flow / _TYPICAL_FLOW
    stations = np.concatenate([model.power[net.stations], model.fuel[net.stations]])
    unit[stations] = shaft_power(flow, head, net.physics.efficiency)
    return np.minimum(unit, 1)
