"""The operation model: which modes, pressures and flows serve a nomination best."""

from typing import NamedTuple

from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.rescaling import Rescaled
from gasjax.models.configurations import add_configurations
from gasjax.models.frame import Frame
from gasjax.models.machines import add_control_valves, add_inlets_and_outlets, add_stations
from gasjax.models.objectives import add_objective, add_plants
from gasjax.models.options import Options
from gasjax.models.passive import add_pipes, add_resistors, add_soft_limits
from gasjax.models.ranges import Ranges
from gasjax.models.survey import Survey
from gasjax.models.switches import add_decisions, add_modes, add_valve_limits
from gasjax.models.units import variable_units
from gasjax.nomination import Nomination

CONSTRAINTS = (
    add_pipes,
    add_resistors,
    add_soft_limits,
    add_modes,
    add_decisions,
    add_valve_limits,
    add_inlets_and_outlets,
    add_control_valves,
    add_stations,
    add_configurations,
    add_plants,
)


class Operation(NamedTuple):
    problem: Problem
    frame: Frame
    nomination: Nomination

    def rescaled(self) -> Rescaled:
        return Rescaled(self.problem, variable_units(self.frame, len(self.problem.cost)))


def operation_model(
    survey: Survey, nomination: Nomination, options: Options, ranges: Ranges, margin: float = 0.0
) -> Operation:
    frame = Frame(ProblemBuilder(), survey, ranges, options, margin)
    for add in CONSTRAINTS:
        add(frame)
    add_objective(frame, nomination)
    return Operation(frame.builder.build(), frame, nomination)
