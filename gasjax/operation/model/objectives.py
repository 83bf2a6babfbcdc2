"""The terms of the operation model's objective, and the plants behind one of them."""

import numpy as np

from gasjax.algorithms.problem import OBJECTIVE
from gasjax.errors import InputError, located
from gasjax.kernels.arrays import Mask, Reals
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.operation.model import law_blocks
from gasjax.operation.model.contracts import Contracts, contracts_of
from gasjax.operation.model.variables import OperationModel
from gasjax.operation.options import Options


def add_objective(model: OperationModel, nomination: Nomination) -> None:
    net, builder, cost = model.net, model.builder, model.options.cost
    contracts = contracts_of(net.network, nomination, model.options)
    if "purchase" in model.options.weights and not (
        nomination.price.any() or contracts.price.any()
    ):
        raise InputError("the objective purchase needs prices")
    builder.add_terms(OBJECTIVE, (cost("power"), model.power), (cost("fuel"), model.fuel))
    for term, per_supply in supply_terms(net.network, nomination, model.options).items():
        builder.add_terms(OBJECTIVE, (cost(term) * per_supply, model.supply))
    if cost("load-shed"):
        _add_shortfalls(model, nomination, ~contracts.covers, cost("load-shed"))
    if cost("load-shed") or cost("purchase"):
        _add_contracts(model, contracts)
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
        "purchase": nomination.price * ~contracts_of(network, nomination, options).covers,
        "imports": -zone.astype(float),
        "exports": zone.astype(float),
    }


def _add_contracts(model: OperationModel, contracts: Contracts) -> None:
    builder, nodes = model.builder, np.flatnonzero(contracts.covers)
    parts = builder.variables(*contracts.limits_within(*model.ranges.supply))
    model.other_flows = np.append(model.other_flows, parts)
    # A supply that is all firm may have been scaled, to even out an imbalance.
    room = np.where(np.isin(nodes, contracts.node[contracts.low < contracts.high]), 0, np.inf)
    rows = builder.rows((-1, model.supply[nodes]), lower=-room, upper=room)
    builder.add_terms(rows[np.searchsorted(nodes, contracts.node)], (1, parts))
    all_shed = model.options.cost("load-shed") * contracts.load_shed(np.zeros(len(parts)))
    builder.add_terms(OBJECTIVE, (contracts.cost, parts), (all_shed, model.always))


def _add_shortfalls(
    model: OperationModel, nomination: Nomination, nodes: Mask, weight: float
) -> None:
    """What an exit takes beyond its least demand makes up for no other exit's shortfall."""
    builder, exits = model.builder, nodes & (nomination.supply_max < 0)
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


def terms_of_supply(
    network: Network, nomination: Nomination, options: Options, supply: Reals
) -> dict[str, float]:
    """The value of each term that the supplies alone decide."""
    linear = supply_terms(network, nomination, options)
    values = {term: float(factors @ supply) for term, factors in linear.items()}
    contracts = contracts_of(network, nomination, options)
    parts, exits = contracts.divide(supply), ~contracts.covers & (nomination.supply_max < 0)
    short = float(np.maximum(supply - nomination.supply_max, 0)[exits].sum())
    values["purchase"] += float(contracts.price @ parts)
    values["load-shed"] = short + contracts.load_shed(parts)
    return values | {"boil-off": _boil_off(network, options, supply)}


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


def _boil_off(network: Network, options: Options, supply: Reals) -> float:
    total = 0.0
    for plant in options.plants:
        sent = supply[network.node_index(plant.node)]
        running = plant.slope * max(plant.boil_off_free - sent, 0) + plant.discharge_share * sent
        # With a turn-down point of zero, a plant that sends nothing is in the cheaper state.
        idle = plant.idle_boil_off if plant.turn_down else min(plant.idle_boil_off, running)
        total += running if sent > 1e-6 else idle
    return total
