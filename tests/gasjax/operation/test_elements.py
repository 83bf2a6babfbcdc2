"""Machine limits, non-return valves and pipes of length 0, in each of the three optimisers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gasjax as gj
from tests.support import IDEAL, W, network_of, pipe

PLAIN = gj.Physics.simple(z=1, efficiency=1, exponent=0.3 / 1.3)


def case_of(*arcs, limits, flow=40, heights=()):
    """Gas goes from A, held at 50 bar, to the last node."""
    ids = sorted({end for arc in arcs for end in (arc.from_node, arc.to_node)})
    limits = dict.fromkeys(ids, (1, 100)) | {"A": (50, 50)} | limits
    nodes = [
        gj.Node(id, pressure_min=low, pressure_max=high, height=dict(heights).get(id, 0))
        for id, (low, high) in limits.items()
    ]
    network = network_of(*arcs, nodes=nodes)
    return network, gj.Nomination(network, {"A": flow, ids[-1]: -flow})


def line(start, end, **fields):
    return pipe(start, end, friction_factor=0.01, **fields)


def power(ratio, flow=40):
    return flow * 350**2 * 1.3 / 0.3 * (ratio ** (0.3 / 1.3) - 1) / 1e6


def station(ends="AB", **fields):
    return gj.CompressorStation("S", *ends, **fields)


def regulator(**fields):
    return gj.ControlValve("R", "A", "B", has_bypass=False, **fields)


def check_valve(ends):
    return gj.Valve("V", *ends, non_return=True)


ARRIVES = np.sqrt(50**2 - W * 40**2)
FITTING = line("A", "B", length=0)
CASES = {
    "own ratio above the physics'": ([station(ratio_max=3)], {"B": (125, 130)}, True),
    "own ratio below the physics'": ([station(ratio_max=1.3)], {"B": (66, 70)}, False),
    "least ratio": ([station(ratio_min=1.5, has_bypass=False)], {"B": (55, 70)}, False),
    "enough power": ([station(power_max=1.01 * power(1.4))], {"B": (70, 80)}, True),
    "too little power": ([station(power_max=0.99 * power(1.4))], {"B": (70, 80)}, False),
    "two-way": ([station("BA", two_way=True)], {"B": (70, 80)}, True),
    "back only in bypass": ([station("BA", reverse_bypass=True)], {"B": (70, 80)}, False),
    "back in bypass": ([station("BA", reverse_bypass=True, has_bypass=False)], {}, True),
    "no bypass along it": (
        [station(reverse_bypass=True, has_bypass=False, ratio_min=1.2)],
        {"B": (50, 55)},
        False,
    ),
    "never closed": (
        [station(can_close=False, flow_min=0), line("A", "B", flow_min=1, flow_max=40)],
        {},
        False,
    ),
    "reduction in range": ([regulator(ratio_min=0.5, ratio_max=0.7)], {"B": (30, 60)}, True),
    "too much reduction": ([regulator(ratio_min=0.5)], {"B": (1, 24)}, False),
    "too little reduction": ([regulator(ratio_max=0.7)], {"B": (36, 60)}, False),
    "along a non-return valve": ([check_valve("AB")], {}, True),
    "against a non-return valve": ([check_valve("BA")], {}, False),
    "shut by the pressure": ([check_valve("BA"), line("A", "B")], {}, True),
    "not shut against the pressure": ([check_valve("AB"), line("A", "B")], {"B": (1, 49)}, False),
    "length 0": ([FITTING, line("B", "C")], {"C": (ARRIVES - 0.01, 60)}, True),
    "length 0 beside a pipe": ([FITTING, line("A", "B", id="long")], {"B": (1, 49)}, False),
}


@pytest.mark.parametrize(("arcs", "limits", "works"), CASES.values(), ids=CASES)
def test_all_three_models_agree(arcs, limits, works):
    network, nomination = case_of(*arcs, limits=limits)
    spare = replace(network, arcs=(*arcs, line("A", "B", id="spare", flow_min=1e3)))
    candidates = [gj.Candidate("spare", cost=1)]
    results = [
        gj.optimize(network, nomination, physics=PLAIN, method="global"),
        gj.schedule(network, nomination, physics=PLAIN, profile=[1], gap=0.01),
        gj.design(gj.Expansion(spare, nomination, candidates=candidates, physics=PLAIN)),
    ]
    assert [own.status for own in results] == ["optimal" if works else "infeasible"] * 3


@pytest.mark.parametrize(
    ("machine", "limits", "ratio", "megawatts"),
    [
        (station("BA", two_way=True), (70, 80), 1 / 1.4, power(1.4)),
        (station(ratio_min=0.5), (30, 30), 0.6, 0),
    ],
)
def test_a_plan_with_a_ratio_below_1_can_be_simulated(machine, limits, ratio, megawatts):
    network, nomination = case_of(machine, limits={"B": limits})
    plan = gj.optimize(network, nomination, physics=PLAIN)
    assert (plan.controls["S"].value, plan.objective) == approx((ratio, megawatts))
    state = gj.Simulator(network, controls=plan)()
    assert str(state.diagnose()) == "converged"
    assert (*state.pressure, *state.power) == approx((*plan.pressure, megawatts))


def test_a_diagnosis_names_a_machines_own_limits():
    arcs = station(ratio_max=1.2, power_max=1), gj.ControlValve("R", "B", "C", ratio_min=0.5)
    network, nomination = case_of(*arcs, limits={})
    controls = {"S": gj.Ratio(1.4), "R": gj.Ratio(0.4)}
    simulate = gj.Simulator(network, pressure_nodes={"A": 50}, controls=controls, physics=PLAIN)
    broken = simulate(supply=nomination.supply).diagnose().violations
    assert {(own.element, own.limit): (own.value, own.bound) for own in broken} == {
        ("S", "ratio_max"): approx((1.4, 1.2)),
        ("S", "power_max"): approx((power(1.4), 1)),
        ("R", "ratio_min"): approx((0.4, 0.5)),
    }


def test_a_power_limit_has_a_marginal_cost():
    network, _ = case_of(station(power_max=power(1.4)), limits={"B": (70, 80)})
    nomination = gj.Nomination(network, {"A": 60, "B": -60})
    plan = gj.optimize(network, nomination, physics=PLAIN, objective="load-shed")
    assert plan.objective == approx(20)
    costs = gj.marginal_costs(plan).limits["marginal_cost"]
    assert costs["S", "power_max"] == approx(-40 / power(1.4), rel=1e-4)


def test_a_pipe_of_length_0_loses_its_height_and_its_fittings():
    arcs = FITTING, line("B", "C", length=0, loss_coefficient=100), line("C", "D", length=0)
    network, nomination = case_of(*arcs, limits={}, heights={"B": 300, "C": 300, "D": 300})
    top = 50 * np.exp(-9.81 * 300 / 350**2)
    wanted = np.sqrt(top**2 - W / 10 * 40**2)
    plan = gj.optimize(network, nomination, physics=IDEAL, method="global")
    assert (plan.status, *plan.pressure[1:]) == ("optimal", *map(approx, (top, wanted, wanted)))
    along = gj.plots.pressure_profile(plan, ["A", "D"]).axes[0].lines[0]
    np.testing.assert_allclose(along.get_ydata(), plan.pressure)
    assert gj.plots.network_map(plan).axes


@pytest.mark.parametrize(
    ("law", "method", "root", "exponent"),
    [("panhandle-a", "global", 6.872, 0.07305), ("panhandle-b", "two-step", 16.49, 0.01961)],
)
def test_a_plan_under_panhandle_friction(law, method, root, exponent):
    network, nomination = case_of(pipe("A", "B"), station("BC"), limits={"C": (60, 80)})
    reynolds = 4 * 40 / (np.pi * 0.5 * network.gas.viscosity)
    suction = np.sqrt(50**2 - W / 0.01 * 4 / (root * reynolds**exponent) ** 2 * 40**2)
    physics = replace(IDEAL, friction=gj.Physics.detailed(friction=law).friction)
    plan = gj.optimize(network, nomination, physics=physics, method=method)
    assert plan.objective == approx(power(60 / suction), rel=1e-4)
    assert plan.status == ("optimal" if method == "global" else "feasible")


def test_a_design_weighs_the_gas_in_a_riser():
    top, physics = 50 * np.exp(-9.81 * 300 / 350**2), replace(PLAIN, heights=True)
    network, nomination = case_of(FITTING, limits={}, heights={"B": 300})
    candidates = [gj.Candidate("AB", cost=3)]
    found = gj.design(gj.Expansion(network, nomination, candidates=candidates, physics=physics))
    assert (found.status, found.objective) == ("optimal", 3)
    assert found.tables["nodes"]["pressure_bar"].tolist() == approx([50, top])


def test_a_non_return_valve_keeps_no_up_and_down_times():
    network, nomination = case_of(check_valve("BA"), line("A", "B"), limits={})
    profile = [[40, -40], [-40, 40], [40, -40]]
    day = gj.schedule(network, nomination, physics=PLAIN, profile=profile, min_up=3)
    assert day.mode["V"].tolist() == ["closed", "open", "closed"]
