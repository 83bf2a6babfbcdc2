"""Gas that goes round: where it must, no bound forbids it; where it need not, none is reported."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import gasjax as gj
from gasjax.operation.circulation import least_flows
from gasjax.operation.model.ranges import ranges_of
from gasjax.operation.network_data import network_data
from gasjax.operation.options import Options
from tests.support import IDEAL, SIMPLE, assert_plan_holds, incidence, network_of, pipe, seeds

ONE_SCENARIO = pd.DataFrame({"load": [1.0]})


def between(**limits):
    return [gj.Node(id, pressure_min=low, pressure_max=high) for id, (low, high) in limits.items()]


def station_with_a_way_back(back, **fields):
    station = gj.CompressorStation("station", "A", "B", **fields)
    return network_of(station, back, nodes=between(A=(30, 40), B=(50, 60)))


def test_a_design_recycles_up_to_a_stations_least_flow():
    network = station_with_a_way_back(gj.ControlValve("back", "B", "A"), flow_min=20)
    candidates = [gj.Candidate("station", cost=7), gj.Candidate("back", cost=2)]
    case = gj.Expansion(network, gj.Nomination(network, [5, -5]), candidates=candidates)
    found = gj.design(case, scenarios=ONE_SCENARIO)
    assert (found.status, found.objective) == ("optimal", pytest.approx(9))
    np.testing.assert_allclose(found.arcs["flow_kg_s"], [20, 15], atol=1e-6)


def test_gas_leaks_back_through_a_resistor():
    network = station_with_a_way_back(gj.Resistor("back", "B", "A", drag_factor=50, diameter=0.1))
    plan = gj.optimize(network, gj.Nomination(network, [1, -1]), physics=IDEAL)
    leak = np.pi / 4 * 0.1**2 * np.sqrt(2 * (50e5 / 350**2) * 10e5 / 50)
    np.testing.assert_allclose(plan.flow, [1 + leak, leak], rtol=1e-6)


def test_a_fixed_loss_needs_some_flow_to_hold_its_pressure():
    network = station_with_a_way_back(gj.Resistor("back", "B", "A", pressure_loss=10))
    plan = gj.optimize(network, gj.Nomination(network, [1, -1]), physics=IDEAL)
    np.testing.assert_allclose(plan.pressure, [40, 50], atol=1e-5)


def test_only_the_drag_in_its_inlet_lets_a_valve_keep_its_differential():
    """It must stay open, as the one decision says, and takes 5 of the 10 bar itself."""
    valve = gj.ControlValve(
        "back", "B", "A", pressure_differential_max=5, drag_factor_in=50, diameter_in=0.1
    )
    group = gj.DecisionGroup("group", [gj.Decision("open", [gj.Switch("back", "active")])])
    network = network_of(
        gj.CompressorStation("station", "A", "B"),
        valve,
        nodes=between(A=(30, 40), B=(50, 60)),
        decision_groups=[group],
    )
    plan = gj.optimize(network, gj.Nomination(network, [1, -1]), physics=IDEAL)
    leak = np.pi / 4 * 0.1**2 * np.sqrt(2 * (50e5 / 350**2) * 5e5 / 50)
    np.testing.assert_allclose(plan.flow, [1 + leak, leak], rtol=1e-5)


def test_a_rough_pipe_carries_most_where_its_flow_is_just_laminar():
    nodes = between(A=(1.03, 1.03), B=(1.029, 1.029))
    service = gj.Pipe("pipe", "A", "B", length=150, diameter=0.025, roughness=2e-3)
    network = gj.Network(nodes, [service])
    state = gj.Simulator(network, pressure_nodes={"A": 1.03, "B": 1.029})(supply=[0, 0])
    nomination = gj.Nomination(network, np.asarray(state.supply))
    net = network_data(network, gj.Physics.detailed())
    assert ranges_of(net, nomination, Options(weights={"power": 1})).flow.high >= state.flow


@pytest.mark.parametrize("demand", [0.1234, 0.1246])
def test_a_huge_supply_limit_does_not_blur_a_small_demand(demand):
    nodes = between(A=(50, 60), B=(30, 60), C=(30, 60))
    network = network_of(pipe("B", "A"), pipe("A", "C"), nodes=nodes)
    limits = {"supply_min": [0, -demand, -1e13], "supply_max": [1e13, -demand, 0]}
    plan = gj.optimize(network, gj.Nomination(network, **limits), physics=IDEAL)
    assert plan.flow[0] == pytest.approx(-demand, abs=1e-8)


@pytest.mark.parametrize("ratio_min", [1.05, 1])
def test_a_schedule_may_recycle_to_burn_what_a_store_must_give(ratio_min):
    network = station_with_a_way_back(gj.ControlValve("back", "B", "A"))
    rates = {"injection_max": 0, "withdrawal_max": 1}
    store = gj.Store("store", "A", level_max=3600, initial_level=3600, closing_level=0, **rates)
    nothing = gj.Nomination(network, [0, 0])
    found = gj.schedule(
        network, nothing, stores=[store], profile=[1], objective="g3", ratio_min=ratio_min
    )
    if ratio_min > 1:
        assert found.objective == pytest.approx(0.4 * 3600)
    else:
        assert (found.status, found.bound) == ("no_solution", None)
        assert "nothing is proven" in found.message


def test_a_station_stays_on_without_flow_facing_backwards():
    """B takes nothing in the second hour, but C then needs A above B."""
    network = network_of(
        gj.CompressorStation("station", "A", "B"),
        gj.ControlValve("valve", "A", "C", flow_min=0),
        nodes=between(A=(40, 60), B=(50, 50), C=(55, 60)),
    )
    profile = pd.DataFrame([[10, -10, 0], [10, 0, -10]], columns=list("ABC"))
    found = gj.schedule(network, gj.Nomination(network, [10, -10, 0]), profile=profile)
    assert list(found.mode["station"]) == ["active", "active"]


def looped(**limit):
    """Two ways from B to D without loss: one arc, or two in a row."""
    arcs = gj.ShortPipe("BD", "B", "D", **limit), gj.Valve("BC", "B", "C", flow_min=0.5)
    return network_of(
        pipe("A", "B"),
        *arcs,
        gj.ShortPipe("CD", "C", "D"),
        nodes=between(**dict.fromkeys("ABCD", (30, 60))),
    )


@pytest.mark.parametrize(("limit", "direct"), [(5, 5), (8, 19 / 3)])
def test_lossless_loops_share_their_flow_as_far_as_limits_allow(limit, direct):
    network = looped(flow_max=limit)
    nomination = gj.Nomination(network, {"A": 10, "C": -1, "D": -9})
    expected = [10, direct, 10 - direct, 9 - direct]
    plan = gj.optimize(network, nomination, physics=SIMPLE)
    day = gj.schedule(network, nomination, profile=[1])
    case = gj.Expansion(network, nomination, candidates=[gj.Candidate("BC", cost=1)])
    built = gj.design(case, scenarios=ONE_SCENARIO)
    for flow in (plan.flow, day.flow.loc[1], built.arcs["flow_kg_s"]):
        np.testing.assert_allclose(flow, expected, atol=1e-6)


def test_parallel_stations_and_short_pipes_carry_what_the_simulator_gives_them():
    network = network_of(
        *(gj.CompressorStation(id, "A", "B", flow_max=8) for id in ("one", "two")),
        *(gj.ShortPipe(id, "B", "C") for id in ("three", "four")),
        nodes=between(A=(30, 40), B=(50, 60), C=(50, 60)),
    )
    plan = gj.optimize(network, nomination := gj.Nomination(network, [10, 0, -10]), physics=SIMPLE)
    assert_plan_holds(plan, nomination)
    np.testing.assert_allclose(plan.flow, 5, atol=1e-6)
    np.testing.assert_allclose(gj.Simulator(network, controls=plan)().flow, 5, atol=1e-3)


@pytest.mark.parametrize("seed", seeds(10))
def test_least_flows_agree_with_a_general_solver(seed):
    random = np.random.default_rng(seed)
    ends = [random.choice(list("ABCDE"), 2, replace=False) for _ in range(9)]
    network = network_of(*(gj.ShortPipe(f"a{i}", *pair) for i, pair in enumerate(ends)))
    flow, matrix = random.normal(0, 10, 9), incidence(network).toarray()
    low, high = flow + random.choice([0, 3, np.inf], (2, 9)) * [[-1], [1]]
    every = np.ones(9, bool)
    found = least_flows(network_data(network, SIMPLE), flow, (low, high), every, ~every)
    balance = {"type": "eq", "fun": lambda q: matrix[1:] @ (q - flow)}
    bounds = list(zip(low - 1e-9, high + 1e-9, strict=True))
    peer = minimize(lambda q: q @ q / 100, flow, bounds=bounds, constraints=balance, tol=1e-13)
    np.testing.assert_allclose(found, peer.x, atol=1e-4)
