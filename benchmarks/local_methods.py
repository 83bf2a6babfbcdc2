"""The experiment of González Rueda et al. (2019, section 5), with Ipopt and Bonmin as peers.

Every solver gets the same problem and the same start. As in the paper, a point is feasible if it
breaks no constraint by more than 1e-4.
"""

from dataclasses import replace
from statistics import median

import jax.numpy as jnp
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

import gasjax as gj
from benchmarks.cases import generated
from benchmarks.harness import main, table
from benchmarks.peers import ipopt_or_bonmin
from gasjax.algorithms import OBJECTIVE, ProblemBuilder, solve
from gasjax.algorithms.functions import Functions
from gasjax.examples.belgium import KG_S_PER_UNIT
from gasjax.operation.model.constraints import model_instance
from gasjax.operation.model.ranges import Contradiction, ranges_of
from gasjax.operation.network_data import network_data
from gasjax.operation.options import Options

METHODS = ("pslp", "slp-ntr", "pslp-ntr", "two-step", "scp")
TOLERANCE = 1e-4


def _signed_square(x, resistance):
    return -resistance * x[0] * jnp.abs(x[0])


def _square_with_sign(x, resistance):
    return -resistance * x[0] ** 2 * (2 * x[1] - 1)


def belgian(seed, integer):
    """The model of De Wolf and Smeers, with demands, capacities, prices and pipes perturbed.

    With `integer`, a binary variable for each pipe gives the sign of its flow.
    """
    network, nomination = gj.example("belgium")
    net, random = network_data(network, gj.Physics.simple()), np.random.default_rng(seed)
    size, price = random.uniform([[0.9], [0.5]], [[1.08], [1.5]], (2, len(network.nodes)))
    size = np.where(nomination.supply > 0, size + 0.05, size) / KG_S_PER_UNIT
    pipes, stations, tail, head = net.pipes, net.stations, net.tail, net.head
    resistance = net.resistance * KG_S_PER_UNIT**2 * random.uniform(0.85, 1.15, len(pipes)) / 100

    builder = ProblemBuilder()
    squared = builder.variables(
        *(net.of_nodes(f"pressure_{side}") ** 2 / 100 for side in ("min", "max"))
    )
    supply = builder.variables(nomination.supply_min * size, nomination.supply_max * size)
    flow = builder.variables(np.maximum(net.of_arcs("flow_min"), -60), 60, start=1)
    balance = builder.rows((1, supply), lower=0, upper=0)
    builder.add_terms(balance[tail], (-1, flow))
    builder.add_terms(balance[head], (1, flow))
    builder.rows((1, squared[head[stations]]), (-1, squared[tail[stations]]), lower=0)
    rows = builder.rows((1, squared[tail[pipes]]), (-1, squared[head[pipes]]), lower=0, upper=0)
    if integer:
        forwards = builder.variables(np.zeros(len(pipes)), 1, integer=True, start=1)
        builder.rows((1, flow[pipes]), (-60, forwards), lower=-60, upper=0)
        builder.add_block(rows, _square_with_sign, [flow[pipes], forwards], resistance)
    else:
        builder.add_block(rows, _signed_square, [flow[pipes]], resistance)
    builder.add_terms(OBJECTIVE, (nomination.price * KG_S_PER_UNIT * price, supply))
    return builder.build()


def with_plants(load, integer):
    """A generated network of about 500 nodes, with Y-shaped stations and ten entries.

    With `integer` the entries are regasification plants, and their boil-off adds to the fuel.
    """
    network, nomination = generated(440, seed=1, loops=0.02)
    random = np.random.default_rng(0)
    demand = np.minimum(nomination.supply, 0) * 4 * load
    entries = random.choice(np.flatnonzero(demand == 0), 10, replace=False)
    nodes = [
        replace(node, pressure_min=45.0, pressure_max=52.0 if i in entries else 80.0)
        for i, node in enumerate(network.nodes)
    ]
    network = replace(network, nodes=nodes)
    # The stations stand at the junctions nearest to the entries.
    net = network_data(network, gj.Physics.simple())
    graph = coo_array((np.ones(len(net.tail)), (net.tail, net.head)), (len(nodes),) * 2)
    distance = shortest_path(graph, directed=False, indices=entries)
    is_junction = np.bincount(np.append(net.tail, net.head)) == 3
    for node in np.unique(np.where(is_junction & (distance > 0), distance, np.inf).argmin(1)):
        network = gj.with_y_station(network, network.node_ids[node])
    capacity = {network.node_ids[node]: 160.0 for node in entries}
    nomination = gj.Nomination(
        network, dict(zip(nomination.node_ids, demand, strict=True)), supply_max=capacity
    )
    figures = {
        "capacity": 160,
        "turn_down": 25,
        "boil_off_free": 60,
        "idle_boil_off": 0.3,
        "turn_down_boil_off": 0.2,
    }
    plants = tuple(
        gj.RegasificationPlant(id, **figures, discharge_share=1e-3 * (1 + i % 3))
        for i, id in enumerate(capacity)
    )
    options = (
        Options(weights={"fuel": 1, "boil-off": 1}, plants=plants)
        if integer
        else Options(weights={"fuel": 1})
    )
    net = network_data(network, gj.Physics.simple())
    return model_instance(net, nomination, options, ranges_of(net, nomination, options)).problem


def compare(title, problems, time_limit):
    peer = "Bonmin" if problems[0].integer.any() else "Ipopt"
    functions = Functions(problems[0])
    functions.values(functions.linearise(problems[0].start).x)  # compiled before the clock starts

    def outcome(name, problem):
        if name == peer:
            found = ipopt_or_bonmin(problem, time_limit=time_limit, tolerance=TOLERANCE)
        else:
            found = solve(problem, method=name, tolerance=TOLERANCE, time_limit=time_limit)
        return np.inf if found.objective is None else found.objective, found.seconds

    names = (*METHODS, peer)
    values, times = np.array([[outcome(name, p) for p in problems] for name in names]).transpose(
        2, 0, 1
    )
    best = values.min(0)
    row = table(title, f"feasible of {len(problems)}", "within 1 % of the best", "median s")
    for name, own, seconds in zip(names, values, times, strict=True):
        good = np.isfinite(own) & (own <= best + 0.01 * np.abs(best) + 1e-4)
        row(name, np.isfinite(own).sum(), good.sum(), median(seconds))


def belgian_nlp(instances, time_limit):
    compare("Belgian NLP", [belgian(seed, False) for seed in range(instances)], time_limit)


def belgian_minlp(instances, time_limit):
    compare("Belgian MINLP", [belgian(seed, True) for seed in range(instances)], time_limit)


def _scaled_demands(integer):
    problems = []
    for load in np.linspace(0.7, 1.6, 10):
        try:
            problems.append(with_plants(load, integer))
        except Contradiction:
            continue
    return problems


def large_nlp(instances, time_limit):
    compare("500 nodes, NLP", _scaled_demands(False), time_limit)


def large_minlp(instances, time_limit):
    compare("500 nodes, ten plants", _scaled_demands(True), time_limit)


if __name__ == "__main__":
    main(
        __doc__,
        [belgian_nlp, belgian_minlp, large_nlp, large_minlp],
        instances=300,
        time_limit=5.0,
    )
