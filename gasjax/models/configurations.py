"""Keep each running station, in one of its configurations, inside its compressors' diagrams.

Every configuration has its own flow, suction pressure and ratio, which always lie inside its
diagrams; the station's equal those of the configuration that it chooses. So only linear rows
depend on the choice.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gasjax.equipment import Configuration, Equipment
from gasjax.errors import InputError
from gasjax.kernels.arrays import Reals
from gasjax.kernels.diagrams import performance, speed_defect, speed_for
from gasjax.kernels.gas import GasState
from gasjax.kernels.laws import root
from gasjax.models import terms
from gasjax.models.frame import BAR2, Frame
from gasjax.models.survey import Survey
from gasjax.operating_points import diagram_of, duty_of, places

_MARGIN = 1e-6  # kept to each edge of a diagram, so that rounding does not cross it
_NO_LIMIT = 1e3
_LARGEST = np.array([3000.0, 200.0**2 / BAR2])  # flow and squared suction pressure


@dataclass(frozen=True)
class _Unit(terms.Term):
    """Of (flow, squared suction pressure, squared ratio, speed over the greatest): the speed's
    defect, power, fuel power, and the margins."""

    def __call__(self, x: Array, data: terms.Data) -> Array:
        diagram, speed = data["diagram"], x[3] * data["diagram"].speed_max
        model = self.laws, data["exponent"], terms.pick(GasState, data)
        duty = duty_of(*model, data["place"], x[0], root(x[1] * BAR2), jnp.sqrt(x[2]))
        point = performance(diagram, duty, speed, data["ambient_temperature"])
        margins = (jnp.minimum(margin, _NO_LIMIT) for margin in point[3:])
        return jnp.stack(
            [speed_defect(diagram, duty, speed), point.power, point.fuel_power, *margins]
        )


def add_configurations(frame: Frame) -> None:
    if not frame.options.operating_ranges:
        return
    survey, builder = frame.survey, frame.builder
    equipped = {
        int(arc): equipment
        for arc in survey.stations
        if (equipment := getattr(survey.network.arcs[arc], "equipment", None))
    }
    if not equipped:
        raise InputError("operating ranges need compressor data, as from a .cs file")
    units: list[tuple[Any, ...]] = []
    for arc, equipment in equipped.items():
        frame.power[arc], frame.fuel[arc] = builder.variables([0, 0], _NO_LIMIT, start=0)
        choice = builder.rows((-1, frame.active[arc]), lower=0, upper=0)
        builder.add_block(
            builder.rows(
                (-1, frame.discharge[arc]),
                (_big(frame, arc), frame.active[arc]),
                upper=_big(frame, arc),
            ),
            terms.product,
            [frame.squared_ratio[arc], frame.suction[arc]],
            {},
        )
        frame.block_arcs.append(np.array([arc]))
        for configuration in equipment.configurations:
            inside = _points_inside(
                survey, equipment, configuration, frame.options.ambient_temperature
            )
            if len(inside):
                units += _add_configuration(frame, arc, equipment, configuration, inside, choice)
    if units:
        arcs, rows, variables, data = jax.tree.map(lambda *leaves: np.array(leaves), *units)
        data |= {
            "exponent": survey.physics.exponent,
            "ambient_temperature": frame.options.ambient_temperature,
        }
        frame.add_law(rows, _Unit(survey.laws), arcs, list(variables.T), data)


def _big(frame: Frame, arc: int) -> float:
    """How far ratio times suction can exceed the discharge. On a diagram the two must be equal."""
    builder = frame.builder
    most = (
        builder.range_of((1, frame.squared_ratio[arc]))[1]
        * builder.range_of((1, frame.suction[arc]))[1]
    )
    return max(float(most - builder.range_of((1, frame.discharge[arc]))[0]), 0) + frame.margin


def _add_configuration(
    frame: Frame,
    arc: int,
    equipment: Equipment,
    configuration: Configuration,
    inside: Reals,
    choice: Any,
) -> list[tuple[Any, ...]]:
    builder, chosen = frame.builder, frame.binaries(1)
    frame.configurations[frame.survey.network.arc_ids[arc], configuration.id] = int(chosen)
    builder.add_terms(choice, (1, chosen))
    actual = np.array([frame.flow[arc], frame.suction[arc], frame.squared_ratio[arc]])
    # Start from a point near the middle of those at the station's likely suction pressure.
    target = np.median(inside[:, :3], axis=0)
    target[1] = 0.6 * builder.range_of((1, actual[1]))[1]
    start = inside[
        np.abs(np.log(inside[:, :3] / max(target[1], 1e-3) * target[1] / target)).sum(1).argmin()
    ]
    greatest_ratio = frame.survey.physics.ratio_max**2 + frame.margin
    own = builder.variables(
        [0, 0, 1],
        [*np.minimum(1.5 * inside[:, :2].max(0), _LARGEST), greatest_ratio],
        start=start[:3],
    )
    frame.when([chosen], (1, own), (-1, actual), lower=0, upper=0)

    use = builder.variables([0, 0], _NO_LIMIT, start=0)
    sums = builder.rows((np.array([-1, -1 / frame.survey.fuel_for(1.0)]), use), upper=0)
    frame.when([chosen], (1, [frame.power[arc], frame.fuel[arc]]), (-1, use), lower=0)
    units = []
    for (unit, place), speed in zip(places(equipment, configuration), start[3:], strict=True):
        relative_speed = builder.variables(
            unit.speed_min / unit.speed_max + _MARGIN, 1 - _MARGIN, start=speed
        )
        rows = [builder.rows(lower=0, upper=0), *sums, *builder.rows(lower=np.full(4, _MARGIN))]
        data = {"diagram": diagram_of(unit), "place": place}
        units.append((arc, np.array(rows), np.append(own, relative_speed), data))
    return units


@lru_cache(maxsize=1024)
def _points_inside(
    survey: Survey, equipment: Equipment, configuration: Configuration, ambient: float
) -> Reals:
    """Those points of a grid at which the configuration can run, with the speeds after them."""
    axes = (
        np.geomspace(1, _LARGEST[0], 90),
        np.geomspace(5, 120, 12),
        1 + np.geomspace(0.005, 2, 50),
    )
    flow, suction, ratio = (jnp.asarray(axis.ravel()) for axis in np.meshgrid(*axes))
    fits, speeds = ratio <= survey.physics.ratio_max, []
    for unit, place in places(equipment, configuration):
        diagram = diagram_of(unit)
        duty = duty_of(
            survey.laws, survey.physics.exponent, survey.gas_state, place, flow, suction, ratio
        )
        speeds.append(speed_for(diagram, duty) / unit.speed_max)
        point = performance(diagram, duty, speeds[-1] * unit.speed_max, ambient)
        fits &= (speeds[-1] >= unit.speed_min / unit.speed_max) & (speeds[-1] <= 1)
        fits &= (jnp.stack(point[3:]) > 0).all(0)
    return np.compress(fits, np.stack([flow, suction**2 / BAR2, ratio**2, *speeds], 1), axis=0)
