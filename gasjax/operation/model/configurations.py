"""Keep each running station, in one of its configurations, inside its compressors' diagrams.

The diagrams' polynomials mean nothing far outside them. So a configuration's nonlinear rows exist
only once it is chosen, and the choice is guided by a polytope around the points where it can run.
"""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gasjax.errors import InputError
from gasjax.kernels.arrays import Indices, Reals
from gasjax.kernels.diagrams import performance, speed_defect, speed_for
from gasjax.kernels.gas import GasState
from gasjax.kernels.laws import root
from gasjax.network.equipment import Configuration, Equipment
from gasjax.operation.model import law_blocks
from gasjax.operation.model.variables import BAR2, OperationModel
from gasjax.operation.network_data import NetworkData
from gasjax.readings.operating_points import diagram_of, duty_of, places

_MARGIN = 1e-6  # kept to each edge of a diagram, so that rounding does not cross it
_NO_LIMIT = 1e3
_DIRECTIONS = np.array(
    [d for d in itertools.product((-2, -1, 0, 1, 2), repeat=3) if np.gcd.reduce(d) == 1]
)


@dataclass(frozen=True)
class _Unit(law_blocks.LawBlock):
    """Of (flow, squared suction pressure, squared ratio, speed over the greatest, chosen): the
    speed's defect both ways, power, fuel power, and how far each margin is below `_MARGIN`."""

    def __call__(self, x: Array, data: law_blocks.Data) -> Array:
        diagram, speed = data["diagram"], x[3] * data["diagram"].speed_max
        laws = self.laws, data["exponent"], law_blocks.pick(GasState, data)
        duty = duty_of(*laws, data["place"], x[0], root(x[1] * BAR2), jnp.sqrt(x[2]))
        point = performance(diagram, duty, speed, data["ambient_temperature"])
        defect = speed_defect(diagram, duty, speed)
        shortfalls = (_MARGIN - jnp.minimum(margin, _NO_LIMIT) for margin in point[3:])
        values = jnp.stack([defect, -defect, point.power, point.fuel_power, *shortfalls])
        return jnp.where(x[4] > 0.5, values, 0)


class _UnitBlock(NamedTuple):
    """One compressor's part in the block of diagrams."""

    arc: int
    rows: Indices
    variables: Indices
    data: dict[str, Any]


def equipped_stations(model: OperationModel) -> dict[int, Equipment]:
    """The stations that have to keep to their diagrams, by arc."""
    if not model.options.operating_ranges:
        return {}
    arcs = model.net.network.arcs
    found = {i: e for i, arc in enumerate(arcs) if (e := getattr(arc, "equipment", None))}
    if not found:
        raise InputError("operating ranges need compressor data, as from a .cs file")
    return found


def add_configurations(model: OperationModel) -> None:
    net, builder = model.net, model.builder
    units: list[_UnitBlock] = []
    ambient = model.ambient_temperature
    for arc, equipment in equipped_stations(model).items():
        # Off the diagrams a ratio above the true one only costs power; on them it must be true.
        ratio = model.squared_ratio[arc]
        suction = model.suction[arc]
        discharge = model.discharge[arc]
        low, high = (float(bound) for bound in builder.range_of((1, suction)))
        big = float(builder.range_of((high, ratio))[1] - builder.range_of((1, discharge))[0]) + 1
        row = builder.rows((-1, discharge), (big, model.active[arc]), upper=big)
        model.add_law(row, law_blocks.product, np.array([arc]), [ratio, suction])

        choice = builder.rows((-1, model.active[arc]), lower=0, upper=0)
        for configuration in equipment.configurations:
            inside = _points_inside(net, equipment, configuration, ambient, max(low, 0.01), high)
            if len(inside):
                chosen = _choice_of(model, arc, inside)
                builder.add_terms(choice, (1, chosen))
                model.configurations[net.network.arc_ids[arc], configuration.id] = chosen
                units += _units(model, arc, equipment, configuration, chosen)
    if units:
        arcs, rows, variables, data = jax.tree.map(lambda *leaves: np.array(leaves), *units)
        data["exponent"] = net.physics.exponent
        data["ambient_temperature"] = ambient
        model.add_law(rows, _Unit(net.laws), arcs, list(variables.T), data)


def _choice_of(model: OperationModel, arc: int, inside: Reals) -> int:
    """A binary variable that holds the station within a polytope around these points."""
    chosen = int(model.binaries(1))
    normals = _DIRECTIONS / (np.ptp(inside, axis=0) + 0.05 * inside.mean(0))
    reach = (inside @ normals.T).max(0) + 0.04 * np.abs(_DIRECTIONS).sum(1) + model.margin
    variables = model.flow[arc], model.suction[arc], model.squared_ratio[arc]
    model.when([chosen], *zip(normals.T, variables, strict=True), upper=reach)
    return chosen


def _units(
    model: OperationModel, arc: int, equipment: Equipment, configuration: Configuration, chosen: int
) -> list[_UnitBlock]:
    builder = model.builder

    def rows_while_chosen(count: int, *linear: Any) -> Any:
        return builder.rows((np.full(count, _NO_LIMIT), chosen), *linear, upper=_NO_LIMIT)

    per_unit = np.array([-1, -1 / model.net.fuel_for(1.0)])
    sums = rows_while_chosen(2, (per_unit, [model.power[arc], model.fuel[arc]]))
    station = model.flow[arc], model.suction[arc], model.squared_ratio[arc]
    units = []
    for unit, place in places(equipment, configuration):
        speed = builder.variables(unit.speed_min / unit.speed_max + _MARGIN, 1 - _MARGIN)
        rows = np.concatenate([rows_while_chosen(2), sums, rows_while_chosen(4)])
        data = {"diagram": diagram_of(unit), "place": place}
        units.append(_UnitBlock(arc, rows, np.array([*station, speed, chosen]), data))
    return units


@lru_cache(maxsize=1024)
def _points_inside(
    net: NetworkData,
    equipment: Equipment,
    configuration: Configuration,
    ambient: float,
    low: float,
    high: float,
) -> Reals:
    """The points of a grid of flow, squared suction pressure and squared ratio where it can run."""
    ratios = 1 + (net.ratio_max[net.stations].max() - 1) * np.linspace(0.02, 1, 50) ** 2
    axes = np.geomspace(1, 3000, 250), np.sqrt(BAR2 * np.linspace(low, high, 7)), ratios
    flow, suction, ratio = (jnp.asarray(axis.ravel()) for axis in np.meshgrid(*axes))
    fits, laws = flow > 0, (net.laws, net.physics.exponent, net.gas_state)
    for unit, place in places(equipment, configuration):
        diagram, duty = diagram_of(unit), duty_of(*laws, place, flow, suction, ratio)
        speed = speed_for(diagram, duty)
        fits &= (speed >= unit.speed_min) & (speed <= unit.speed_max)
        fits &= (jnp.stack(performance(diagram, duty, speed, ambient)[3:]) > 0).all(0)
    return np.compress(fits, np.stack([flow, suction**2 / BAR2, ratio**2], 1), axis=0)
