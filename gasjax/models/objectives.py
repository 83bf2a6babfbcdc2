"""The terms of the operation model's objective, and the plants behind one of them."""

import numpy as np

from gasjax.algorithms.problem import OBJECTIVE
from gasjax.errors import InputError, located
from gasjax.kernels.arrays import Reals
from gasjax.models import terms
from gasjax.models.frame import Frame
from gasjax.models.options import Options
from gasjax.network import Network
from gasjax.nomination import Nomination


def add_objective(frame: Frame, nomination: Nomination) -> None:
    survey, builder, cost = frame.survey, frame.builder, frame.options.cost
    if "purchase" in frame.options.weights and not nomination.price.any():
        raise InputError("the objective purchase needs prices")
    builder.add_terms(OBJECTIVE, (cost("power"), frame.power), (cost("fuel"), frame.fuel))
    for term, (per_supply, constant) in supply_terms(
        survey.network, nomination, frame.options
    ).items():
        builder.add_terms(
            OBJECTIVE,
            (cost(term) * per_supply, frame.supply),
            (cost(term) * constant, frame.always),
        )
    if cost("line-pack"):
        ends = [frame.at_tail[survey.pipes], frame.at_head[survey.pipes]]
        data = {**survey.pipe_data._asdict(), "weight": cost("line-pack")}
        frame.add_law(OBJECTIVE, terms.LinePack(survey.laws), survey.pipes, ends, data)


def supply_terms(
    network: Network, nomination: Nomination, options: Options
) -> dict[str, tuple[Reals, float]]:
    """The terms that are linear in the supplies: their factors, and a constant."""
    with located("zone"):
        zone = np.isin(
            np.arange(len(network.nodes)), [network.node_index(id) for id in options.zone]
        )
    demand = np.maximum(-nomination.supply_max, 0)
    return {
        "purchase": (nomination.price, 0.0),
        "imports": (-zone.astype(float), 0.0),
        "exports": (zone.astype(float), 0.0),
        "load-shed": (np.sign(demand), float(demand.sum())),
    }


def add_plants(frame: Frame) -> None:
    builder, weight = frame.builder, frame.options.cost("boil-off")
    for plant in frame.options.plants:
        supply, on = (
            frame.supply[frame.survey.network.node_index(plant.node)],
            frame.binaries(1, start=1),
        )
        builder.rows((1, supply), (-plant.turn_down, on), lower=0)
        builder.rows((1, supply), (-plant.capacity, on), upper=0)
        running_loss = builder.variables(0, plant.turn_down_boil_off)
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
            (weight * plant.idle_boil_off, frame.always),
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
