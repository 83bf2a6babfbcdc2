"""The modes that serve several nominations at once, each with set points of its own."""

from collections.abc import Sequence

import numpy as np

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.methods import METHODS, solve_within
from gasjax.algorithms.rescaling import Rescaled
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.operation.model.constraints import add_operation
from gasjax.operation.model.ranges import Contradiction, ranges_of
from gasjax.operation.model.units import variable_units
from gasjax.operation.network_data import network_data
from gasjax.operation.optimize import TOLERANCE, Job
from gasjax.operation.result import OperatingState
from gasjax.operation.solution import decode


def with_common_modes(
    job: Job, cases: Sequence[tuple[Network, Nomination]], budget: Budget
) -> OperatingState | None:
    """The operation of the first case, which is the job's network, if one is found for all.

    The other networks may differ in their data, and lack arcs. The largest entry has one pressure.
    """
    builder, models = ProblemBuilder(), []
    for network, nomination in cases:
        net = network_data(network, job.physics)
        try:
            ranges = ranges_of(net, nomination, job.options)
        except Contradiction:
            return None
        models.append(add_operation(builder, net, nomination, job.options, ranges))
    first, entry = models[0], cases[0][1].supply.argmax()
    for model in models[1:]:
        own = np.flatnonzero(model.net.has_modes)
        same = [job.network.arc_index(model.net.network.arc_ids[arc]) for arc in own]
        for one, other in (
            (first.active[same], model.active[own]),
            (first.closed[same], model.closed[own]),
            (first.squared[entry], model.squared[entry]),
        ):
            builder.rows((1, one), (-1, other), lower=0, upper=0)
    problem = builder.build()
    units = np.min([variable_units(model, len(problem.cost)) for model in models], 0)
    scaled = Rescaled(problem, units)
    result = scaled.restore(solve_within(budget, scaled.problem, METHODS["two-step"], TOLERANCE))
    if result.objective is None or result.x is None:
        return None
    # A station that idles in the first case may have to run in another.
    return decode(first, result.x, tidy=len(cases) == 1)[0]
