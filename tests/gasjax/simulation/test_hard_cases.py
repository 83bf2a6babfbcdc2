"""Small networks with closed-form answers, of the kinds that trip gas tools."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import gasjax as gj
from tests.support import IDEAL, IDEAL_GAS, network_of, pipe

STATION = gj.CompressorStation("S", "A", "B")
REGULATOR = gj.ControlValve("R", "B", "C")


def simulator(*arcs, held=None, nodes=(), **options):
    return gj.Simulator(
        network_of(*arcs, nodes=nodes), pressure_nodes=held or {"A": 60}, physics=IDEAL, **options
    )


def jacobians(simulate, supply):
    return jax.jacrev(lambda s: (lambda state: (state.pressure, state.flow))(simulate(supply=s)))(
        jnp.array(supply)
    )


def test_plain_pipe_and_too_much_demand():
    simulate = simulator(pipe("A", "B"))
    state = simulate(supply=[[0, -50], [0, -106.441], [0, -106.443], [0, -120]])
    assert state.pressure[0, 1] == approx(52.9683, abs=1e-4)
    assert state.supply[0].tolist() == [50, -50]
    assert jacobians(simulate, [0, -50.0])[0][1, 1] == approx(0.299937, abs=1e-6)
    assert state.status.tolist() == [gj.Status.CONVERGED] * 2 + [gj.Status.INFEASIBLE] * 2
    assert state[3].diagnose().collapsed == ("B",)
    assert np.isnan(state[3].nodes.loc["B", "pressure_bar"])


def test_dead_end():
    simulate = simulator(pipe("A", "B"), pipe("B", "C"))
    assert simulate(supply=[0, -50, 0]).pressure[1:] == approx([52.9683] * 2, abs=1e-4)
    assert jacobians(simulate, [0, -50.0, 0])[0][2] == approx([0, 0.299937, 0.299937], abs=1e-6)


def test_no_flow():
    simulate = simulator(pipe("A", "B"), pipe("B", "C"), pipe("C", "A"))
    state = simulate(supply=np.zeros(3))
    assert state.converged
    assert state.pressure == approx([60] * 3, abs=1e-12)
    by_pressure, by_flow = jacobians(simulate, [0.0] * 3)
    np.testing.assert_allclose(by_pressure, 0, atol=1e-6)
    assert by_flow[0, 1] - by_flow[1, 1] == approx(-1)


@pytest.mark.parametrize("switchable", [(), ("V",)])
def test_cut_off(switchable):
    simulate = simulator(
        pipe("A", "B"), gj.Valve("V", "B", "C"), controls={"V": "closed"}, switchable=switchable
    )
    unserved, served = simulate(supply=[[0, -50, -10], [0, -50, 0]])
    assert unserved.pressure[1] == served.pressure[1] == approx(52.9683, abs=1e-4)
    assert unserved.unserved.tolist() == [0, 0, 10]
    found = unserved.diagnose()
    assert (found.status, found.unserved, found.islands) == ("infeasible", {"C": 10}, (("C",),))
    assert served.converged
    assert np.isnan(served.pressure[2])


def test_island_that_balances_is_not_called_infeasible():
    simulate = simulator(pipe("A", "B"), pipe("C", "D"))
    assert simulate(supply=[0, -50, 5, -5]).status == gj.Status.NOT_CONVERGED


def test_two_pressure_nodes():
    state = simulator(pipe("A", "B"), held={"A": 60, "B": 50})(supply=[0, 0])
    assert state.flow[0] == approx(58.838, abs=1e-3)


def test_conflicting_pressures_are_refused():
    with pytest.raises(gj.InputError, match="'A' is given twice"):
        simulator(pipe("A", "B"), held=["A", "A"])
    simulate = simulator(gj.ShortPipe("L", "A", "B"), pipe("B", "C"), held=["A", "B"])
    with pytest.raises(gj.InputError, match="'A' and 'B' are joined without loss"):
        simulate(supply=[0, 0, -50], pressure=[60, 50])
    state = jax.jit(simulate)(
        supply=jnp.array([0, 0, -50]), pressure=jnp.array([[60, 50], [60, 60]])
    )
    assert state.status.tolist() == [gj.Status.INVALID_INPUT, gj.Status.CONVERGED]


def test_parallel_machines_and_valves_share_equally():
    twin = gj.CompressorStation("T", "A", "B")
    controls = {"S": gj.Ratio(1.2), "T": gj.Ratio(1.2)}
    state = simulator(STATION, twin, pipe("B", "C"), held={"A": 50}, controls=controls)(
        supply=[0, 0, -50]
    )
    assert state.pressure == approx([50, 60, 52.9683], abs=1e-4)
    assert state.flow == approx([25, 25, 50], abs=1e-8)
    state = simulator(gj.Valve("V", "A", "B"), gj.Valve("W", "B", "A"), pipe("B", "C"))(
        supply=[0, 0, -50]
    )
    assert state.flow == approx([25, -25, 50])


def test_backwards_through_a_running_station():
    arcs, held = (STATION, pipe("B", "C")), {"A": 50, "C": 70}
    found = simulator(*arcs, held=held, controls={"S": gj.Ratio(1.2)})(
        supply=np.zeros(3)
    ).diagnose()
    assert (found.status, found.reverse_flow) == ("infeasible", {"S": approx(63.964, abs=1e-3)})
    state = simulator(*arcs, held=held)(supply=np.zeros(3))
    assert state.converged
    assert state.flow[0] == approx(-86.910, abs=1e-3)


def test_regulator_never_raises_the_pressure():
    simulate = simulator(pipe("A", "B"), REGULATOR, controls={"R": gj.OutletPressure(56)})
    wide_open, regulating = simulate(supply=[0, 0, -50], outlet_pressure=[[56], [40]])
    assert wide_open.pressure[2] == approx(52.9683, abs=1e-4)
    assert wide_open.diagnose().off_set_point == {"R": "wide_open"}
    assert regulating.pressure[2] == approx(40)
    assert regulating.diagnose().off_set_point == {}


def test_regulator_shuts_against_a_higher_outlet():
    arcs = pipe("A", "B"), REGULATOR, pipe("D", "C")
    state = simulator(*arcs, held={"A": 60, "D": 60}, controls={"R": gj.OutletPressure(40)})(
        supply=[0, 0, -50, 0]
    )
    assert state.flow == approx([0, 0, 50], abs=1e-8)
    assert state.converged
    assert state.diagnose().off_set_point == {"R": "shut"}


def test_station_holds_its_outlet_or_idles():
    simulate = simulator(STATION, pipe("B", "C"), controls={"S": gj.OutletPressure(70)})
    running, idle = simulate(supply=[0, 0, -50], outlet_pressure=[[70], [55]])
    assert (running.pressure[1], idle.pressure[1]) == approx((70, 60))
    assert idle.diagnose().off_set_point == {"S": "idle"}


def test_ratio_is_of_absolute_pressures():
    simulate = simulator(STATION, held={"A": 4 + 1.01325}, controls={"S": gj.Ratio(1.19947)})
    assert simulate(supply=[0, -1]).pressure[1] == approx(5 + 1.01325, abs=1e-4)


def test_power_and_fuel():
    state = simulator(STATION, controls={"S": gj.Ratio(1.5)})(supply=[0, -50])
    assert state.power[0] == approx(2.6034, abs=1e-4)
    assert state.fuel[0] == approx(2.6034 / 0.35 / (40 / IDEAL_GAS.norm_density), rel=1e-4)


def test_inlet_and_outlet_losses():
    station = gj.CompressorStation(
        "S", "A", "B", pressure_loss_in=2, drag_factor_out=10, diameter_out=0.5
    )
    state = simulator(station, held={"A": 42}, controls={"S": gj.Ratio(1.5)})(supply=[0, -50])
    assert state.pressure[1] == approx(60 - 0.06620, abs=1e-5)
    assert state.power[0] == approx(2.6034, abs=1e-4)


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_height(ends):
    state = simulator(pipe(*ends), nodes=[gj.Node("B", height=500)])(supply=[[0, 0], [0, -50]])
    assert state.pressure[:, 1] == approx([57.6450, 50.5921], abs=1e-4)


@pytest.mark.parametrize("ends", ["AB", "BA"])
@pytest.mark.parametrize(
    ("fields", "loss"), [({"drag_factor": 10, "diameter": 0.5}, 0.06620), ({"pressure_loss": 2}, 2)]
)
def test_resistors(ends, fields, loss):
    state = simulator(gj.Resistor("R", *ends, **fields))(supply=[[0, -50], [0, 0]])
    assert state.pressure[:, 1] == approx([60 - loss, 60], abs=1e-5)


def test_fixed_loss_in_a_loop_opens_only_when_it_is_overcome():
    state = simulator(pipe("A", "B"), gj.Resistor("R", "B", "A", pressure_loss=2))(
        supply=[[0, -10], [0, -50], [0, 50]]
    )
    assert state.flow[0] == approx([10, 0], abs=1e-4)
    assert state.pressure[1:, 1] == approx([58, 62])


def test_line_pack_and_velocity():
    state = simulator(pipe("A", "B"))(supply=[0, -50])
    area, end = np.pi / 16, 52.9683
    assert state.velocity[0] == approx(50 / (end * 1e5 / 350**2 * area), rel=1e-5)
    assert state.line_pack[0] == approx(
        2 / 3 * (60**3 - end**3) / (60**2 - end**2) * 1e5 / 350**2 * area * 50e3, rel=1e-5
    )


def test_broken_limits_are_named():
    arcs = pipe("A", "B", flow_max=40, pressure_max=55, velocity_max=5)
    simulate = simulator(arcs, nodes=[gj.Node("A", supply_max=45)])
    nomination = gj.Nomination(simulate.network, {"B": -50}, pressure_min={"B": 54})
    found = simulate(supply=nomination.supply).diagnose(nomination)
    assert found.status == "converged"
    assert {(v.element, v.limit, v.bound) for v in found.violations} == {
        ("B", "pressure_min", 54),
        ("A", "supply_max", 45),
        ("AB", "flow_max", 40),
        ("AB", "pressure_max", 55),
        ("AB", "velocity_max", 5),
    }


@pytest.mark.parametrize(
    ("arcs", "options", "message"),
    [
        (
            [STATION, gj.Valve("V", "A", "B")],
            {"controls": {"S": gj.Ratio(1.2)}},
            "lossless arcs join its ends.*V",
        ),
        (
            [STATION],
            {"controls": {"S": gj.OutletPressure(70)}, "held": ["B"]},
            "nothing fixes the pressure at its inlet 'A'",
        ),
        ([STATION], {"controls": {"S": gj.Ratio(0.9)}}, "cannot lower"),
        ([STATION], {"controls": {"S": "active"}}, "Ratio or an OutletPressure"),
        ([STATION], {"controls": {"T": "closed"}}, "unknown arc 'T'"),
        ([pipe("A", "B"), REGULATOR], {"controls": {"R": gj.Ratio(1.1)}}, "cannot raise"),
        ([pipe("A", "B")], {"controls": {"AB": gj.Ratio(1.1)}}, "only stations and control valves"),
        ([pipe("A", "B")], {"controls": {"AB": "bypass"}}, "unknown mode"),
        ([pipe("A", "B")], {"held": ["X"]}, "unknown node 'X'"),
    ],
)
def test_bad_controls(arcs, options, message):
    with pytest.raises(gj.InputError, match=message):
        simulator(*arcs, **options)
