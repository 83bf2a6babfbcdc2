"""The terms of the operation model's objective, and the plants behind one of them."""

import numpy as np

from gasjax.algorithms.problem import OBJECTIVE
from gasjax.errors import InputError, located
from gasjax.kernels.arrays import Reals
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.operation.model import law_blocks
from gasjax.operation.model.variables import OperationModel
from gasjax.operation.options import Options


def add_objective(model: OperationModel, nomination: Nomination) -> None:
    net, builder, cost = model.net, model.builder, model.options.cost
    if "purchase" in model.options.weights and not nomination.price.any():
        raise InputError("the objective purchase needs prices")
    builder.add_terms(OBJECTIVE, (cost("power"), model.power), (cost("fuel"), model.fuel))
    for term, per_supply in supply_terms(net.network, nomination, model.options).items():
        builder.add_terms(OBJECTIVE, (cost(term) * per_supply, model.supply))
    if cost("load-shed"):
        _add_shortfalls(model, nomination, cost("load-shed"))
    if cost("line-pack"):
        ends = [model.at_tail[net.pipes], model.at_head[net.pipes]]
        data = {**net.pipe_data._asdict(), "weight": cost("line-pack")}
        model.add_law(OBJECTIVE, law_blocks.LinePack(net.laws), net.pipes, ends, data)


def supply_terms(network: Network, nomination: Nomination, options: Options) -> dict[str, Reals]:
    """The factors of the terms that are linear in the supplies."""
    with located("zone"):
        zone = np.isin(
            np.arange(len(network.nodes)), [network.node_index(id) for id in options.zone]
        )
    return {
        "purchase": nomination.price,
        "imports": -zone.astype(float),
        "exports": zone.astype(float),
    }


def _add_shortfalls(model: OperationModel, nomination: Nomination, weight: float) -> None:
    """What an exit takes beyond its least demand makes up for no other exit's shortfall."""
    builder, exits = model.builder, nomination.supply_max < 0
    ranged = exits & (nomination.supply_min < nomination.supply_max)
    fixed = exits & ~ranged
    demand = -nomination.supply_max[fixed].sum()
    builder.add_terms(OBJECTIVE, (weight, model.supply[fixed]), (weight * demand, model.always))

    supply, demand = model.supply[ranged], -nomination.supply_max[ranged]
    most = np.maximum(model.ranges.supply.high[ranged] + demand, 0) + model.margin
    shortfall = builder.variables(0, most, start=0)
    model.other_flows = np.append(model.other_flows, shortfall)
    builder.add_terms(OBJECTIVE, (weight, shortfall))
    builder.rows((1, shortfall), (-1, supply), lower=demand)
    if weight < 0:  # Nothing then presses a shortfall down onto its true value.
        is_short = model.binaries(np.ones(len(supply)), start=1)
        model.when([is_short], (1, shortfall), (-1, supply), upper=demand)
        builder.rows((1, shortfall), (-most, is_short), upper=0)


def load_shed(nomination: Nomination, supply: Reals) -> float:
    """The sum of what each exit takes less than its least demand."""
    return float(np.maximum(supply - nomination.supply_max, 0)[nomination.supply_max < 0].sum())


def add_plants(model: OperationModel) -> None:
    builder, weight = model.builder, model.options.cost("boil-off")
    for plant in model.options.plants:
        supply = model.supply[model.net.network.node_index(plant.node)]
        on = model.binaries(1, start=1)
        builder.rows((1, supply), (-plant.turn_down, on), lower=0)
        builder.rows((1, supply), (-plant.capacity, on), upper=0)
        running_loss = builder.variables(0, plant.turn_down_boil_off)
        model.other_flows = np.append(model.other_flows, running_loss)
        builder.rows(
            (1, running_loss),
            (plant.slope, supply),
            (-plant.slope * plant.boil_off_free, on),
            lower=0,
        )
        builder.add_terms(
            OBJECTIVE,
            (weight, running_loss),
            (weight * plant.discharge_share, supply),
            (weight * plant.idle_boil_off, model.always),
            (-weight * plant.idle_boil_off, on),
        )


def boil_off(network: Network, options: Options, supply: Reals) -> float:
    total = 0.0
    for plant in options.plants:
        sent = supply[network.node_index(plant.node)]
        running = plant.slope * max(plant.boil_off_free - sent, 0) + plant.discharge_share * sent
        # With a turn-down point of zero, a plant that sends nothing is in the cheaper state.
        idle = plant.idle_boil_off if plant.turn_down else min(plant.idle_boil_off, running)
        total += running if sent > 1e-6 else idle
    return total
