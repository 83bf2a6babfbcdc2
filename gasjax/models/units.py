"""The units in which the solvers see the operation model.

Their tolerances are absolute, and suit a transmission network. A town's grid has a thousandth of
its flows, and squared pressures that differ by a hundred-thousandth as much.
"""

import numpy as np

from gasjax.kernels.arrays import Reals
from gasjax.kernels.gas import ATMOSPHERE
from gasjax.kernels.laws import shaft_power
from gasjax.models.frame import BAR2, Frame
from gasjax.models.ranges import throughput

_TYPICAL_FLOW = 10  # units
_SMALLEST = 1e-6  # of the usual unit of flows and of squared pressures


def variable_units(frame: Frame, count: int) -> Reals:
    """For each of the model's `count` variables. Those of a transmission network are all 1."""
    survey, (low, high) = frame.survey, frame.ranges.pressure
    # Lower limits are often left open, but no grid runs far below the air's pressure.
    floor = ATMOSPHERE if high.max() > ATMOSPHERE else low.min()
    span = max((high.max() ** 2 - floor**2) / BAR2, _SMALLEST)
    forced = np.abs(np.clip(0, *frame.ranges.flow)).max(initial=0)
    flow = max(throughput(frame.ranges.supply), forced) or _TYPICAL_FLOW
    flow = max(flow, _SMALLEST * _TYPICAL_FLOW)
    head = survey.gas_state.ideal_energy * min(span * BAR2 / high.max() ** 2, 1)

    unit = np.ones(count)
    unit[np.concatenate([frame.squared, frame.suction, frame.discharge])] = span
    unit[np.concatenate([frame.supply, frame.flow, frame.other_flows])] = flow / _TYPICAL_FLOW
    stations = np.concatenate([frame.power[survey.stations], frame.fuel[survey.stations]])
    unit[stations] = shaft_power(flow, head, survey.physics.efficiency)
    return np.minimum(unit, 1)
