from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gasjax as gj
from benchmarks.cases import DATA
from tests.support import W, needs_data

# With these, a pipe of 50 km and 0.5 m has the resistance W.
VALUES = {
    "gas_specific_gravity": 0.6,
    "specific_heat_capacity_ratio": 1.4,
    "temperature": 288.15,
    "sound_speed": 350,
    "units": "'si'",
}
LINE = {
    "junction": ["1 0 6e6 6e6 1 1", "2 0 8e6 0 0 1"],
    "pipe": ["1 1 2 0.5 50000 0.01 0 8e6 1"],
    "receipt": ["1 1 0 100 50 1 1"],
    "delivery": ["1 2 0 50 50 0 1"],
}
ARRIVES = np.sqrt(60**2 - W * 50**2)
HILL = {"junction_data": ("elevation", "0", "500")}
SPARE = {"ne_pipe": ["9 1 2 0.5 50000 0.01 0 8e6 1 7"]}
quietly = pytest.mark.filterwarnings("ignore::gasjax.InputWarning")


@pytest.fixture
def matgas(tmp_path):
    """A file like `LINE`. A list is a table, and a tuple is one that starts with its headings."""

    def write(**changes):
        lines = ["function mgc = line"]
        for name, own in (VALUES | LINE | changes).items():
            if isinstance(own, tuple):
                lines += [f"%column_names% {own[0]}", f"mgc.{name} = [", *own[1:], "];"]
            elif isinstance(own, list):
                lines += [f"mgc.{name} = [", *own, "];"]
            elif own is not None:
                lines.append(f"mgc.{name} = {own};")
        (path := tmp_path / "line.m").write_text("\n".join(lines))
        return path

    return write


def loaded(path):
    return (network := gj.read_network(path)), gj.read_nomination(path, network)


def third(least=0):
    """The demand moves on to a third junction."""
    return {
        "junction": [*LINE["junction"], f"3 {least} 8e6 0 0 1"],
        "delivery": ["1 3 0 50 50 0 1"],
    }


def boosted(ratios="1 1.5", power=1e100, ends="2 3", way=2, least=7e6):
    row = f"1 {ends} {ratios} {power} -100 100 0 8e6 0 8e6 1 10 {way}"
    return third(least) | {"compressor": [row]}


def on_the_hill():
    lift = 2 * 9.81 * 500 / 350**2
    return np.sqrt(60**2 * np.exp(-lift) + W * 50**2 * np.expm1(-lift) / lift)


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, ARRIVES),
        (HILL, on_the_hill()),
        (third() | {"loss_resistor": ["1 2 3 1e5 1 1"]}, ARRIVES - 1),
    ],
)
def test_a_simulation_has_the_files_physics(matgas, gasjax_command, changes, wanted):
    network, nomination = loaded(path := matgas(**changes))
    gj.write(network, stored := path.with_suffix(".json"))
    assert gj.read(stored) == network
    state = gj.Simulator(gj.read(stored), pressure_nodes={"1": 60})(supply=nomination.supply)
    assert state.pressure[-1] == approx(wanted, abs=1e-6)
    if changes is HILL:
        (printed,) = gasjax_command("simulate", path, "--json").documents
        assert printed["nodes"]["2"]["pressure_bar"] == approx(wanted, abs=1e-6)


def test_z_counts_where_no_sound_speed_is_stated(matgas):
    path = matgas(sound_speed=None, compressibility_factor=0.8, R=8.314462618)
    assert gj.read_network(path).default_physics.compressibility.z == approx(0.8)
    with pytest.warns(gj.InputWarning, match="so compressibility_factor 1 is not used"):
        assert gj.read_network(matgas(compressibility_factor=1)).unused_data == ()


NEEDED = 350**2 * 3.5 * ((70 / ARRIVES) ** (1 / 3.5) - 1) * 50  # W, to lift the gas to 70 bar


@pytest.mark.parametrize(
    ("changes", "works"),
    [
        (boosted(power=1.01 * NEEDED), True),
        (boosted(power=0.99 * NEEDED), False),
        (boosted("1 1.2"), False),
        (boosted(ends="3 2", way=0), True),
        (boosted(ends="3 2", way=2), False),
    ],
)
def test_machine_limits_hold_in_every_model(matgas, gasjax_command, changes, works):
    network, nomination = loaded(path := matgas(**changes))
    (plan,) = gasjax_command(
        "optimize", path, "--model", "simple", "--method", "global", "--json"
    ).documents
    assert plan["status"] == ("optimal" if works else "infeasible")
    assert plan["objective"] == (approx(NEEDED / 1e6, rel=1e-3) if works else None)
    # A schedule also sends the fuel through the pipe, which costs a little more power.
    day = gj.schedule(network, nomination, profile=[0.995], gap=0.01)
    assert day.status == plan["status"]
    expansion = gj.read(matgas(**changes, **SPARE))
    for case in (expansion, replace(expansion, machines=())):
        assert (gj.design(case).objective == 0) == works


def test_a_slope_counts_in_a_design(matgas):
    assert ARRIVES > 52 > on_the_hill()
    needy = {"junction": ["1 0 6e6 6e6 1 1", "2 52e5 8e6 0 0 1"], **SPARE}
    found = [gj.design(gj.read(matgas(**needy, **slope))) for slope in ({}, HILL)]
    assert [(own.status, own.objective) for own in found] == [("optimal", 0), ("optimal", 7)]


@pytest.mark.parametrize(("both_ways", "status"), [(1, "optimal"), (0, "infeasible")])
def test_a_one_way_candidate_does_not_run_backwards(matgas, both_ways, status):
    path = matgas(
        junction=["1 0 6e6 6e6 1 1", "2 55e5 8e6 0 0 1"],
        ne_pipe=[f"9 2 1 0.5 50000 0.01 0 8e6 1 500 {both_ways}"],
    )
    assert gj.design(gj.read(path)).status == status
    with pytest.warns(gj.InputWarning, match="none is built: ne_pipe_9"):
        assert gj.read_case(path).network.arc_ids == ("pipe_1",)


def test_firm_demand_stays_and_the_best_bids_are_served(matgas):
    deliveries = ["1 2 0 20 20 0 1 0", "2 2 0 25 0 1 1 5", "3 2 0 30 0 1 1 3", "4 2 0 9 0 1 1 1"]
    path = matgas(receipt=["1 1 0 60 50 1 1 2"], delivery=deliveries)
    network, nomination = loaded(path)
    gj.write(nomination, stored := path.with_suffix(".json"))
    nomination = gj.read_nomination(stored, network)
    bought = gj.optimize(network, nomination, objective="purchase", method="global")
    assert (bought.status, bought.objective) == ("optimal", approx(2 * 60 - 5 * 25 - 3 * 15))
    assert gj.optimize(network, nomination, objective="load-shed").objective == approx(64 - 40)
    free_gas = nomination.replace(network, price={"2": nomination.price[1]})
    assert gj.optimize(network, free_gas, objective="purchase").objective == approx(-170)
    short = loaded(matgas(receipt=["1 1 0 19 0 1 1 2"], delivery=deliveries))
    assert gj.optimize(*short, objective="load-shed").status == "infeasible"


def test_firm_flows_that_nearly_balance_are_evened_out(matgas):
    case = loaded(matgas(receipt=["1 1 0 100 50.01 0 1"]))
    with pytest.warns(gj.InputWarning, match="entries are scaled"):
        assert gj.optimize(*case, objective="load-shed").objective == 0


def test_other_units_give_the_same_network(matgas):
    def numbers(path):
        network, nomination = loaded(path)
        pipe, top = network.arcs[0], network.nodes[1]
        return [pipe.length, pipe.diameter, top.pressure_max, top.height, *nomination.supply]

    wanted = numbers(matgas(**HILL))
    density = 101325 * 0.6 * 28.9647 / (8314.462618 * 288.15)
    per_unit = {"is_per_unit": 1, "base_pressure": 2e6, "base_length": 5e3}
    for bar, metre, width, flow, changes in [
        (1 / 20, 1 / 5e3, 1, 350 / 2e6, per_unit),
        (14.503774, 1 / 1609.344, 1 / 0.0254, 86400 / 28316.8466 / density, {"units": "'usc'"}),
    ]:
        path = matgas(
            **changes,
            junction=[f"1 0 {60 * bar} {60 * bar} 1 1", f"2 0 {80 * bar} 0 0 1"],
            junction_data=("elevation", "0", f"{500 * metre}"),
            pipe=[f"1 1 2 {0.5 * width} {5e4 * metre} 0.01 0 {80 * bar} 1"],
            receipt=[f"1 1 0 {100 * flow} {50 * flow} 1 1"],
            delivery=[f"1 2 0 {50 * flow} {50 * flow} 0 1"],
        )
        assert numbers(path) == approx(wanted, rel=1e-6)


def test_a_regulators_last_columns_and_a_resistors_loss(matgas):
    for way, least in ((1, 0), (2, -100)):
        path = matgas(**third(), regulator=[f"1 2 3 0.5 0.9 -100 100 1 {way} 0"])
        with pytest.warns(gj.InputWarning, match="discharge_coefficient of the table regulator"):
            valve = gj.read_network(path).arcs[-1]
        assert (valve.flow_min, valve.ratio_min, valve.ratio_max) == (least, 0.5, 0.9)
    with pytest.warns(gj.InputWarning, match="GasModels.jl takes the standard density"):
        resistor = gj.read_network(matgas(**third(), resistor=["1 2 3 20 0.5 1 1"])).arcs[-1]
    assert resistor.friction_factor * resistor.length / resistor.diameter == 20


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"storage": ["1 2 0.3"]}, "the table storage"),
        ({"pipe_data": ("velocity_max", "3")}, "velocity_max of the table pipe"),
        ({"valve": ["1 1 2 0 5 'a' 7", "2 1 2 1"], "soil": 3}, "soil"),
        ({"pipe": ["1 1 2 0.5 50000 0.01 0 8e6 1 1 'a' 1 99"]}, "column 13 of the table pipe"),
    ],
)
@pytest.mark.filterwarnings("always::gasjax.InputWarning")
def test_an_unused_datum_is_named_and_ends_all_proofs(matgas, gasjax_command, changes, name):
    path = matgas(**changes, receipt=["1 1 0 10 10 1 1"])
    with pytest.warns(gj.InputWarning, match=f"no optimum .* proven: {name}$"):
        gj.read_network(path)
    stored = path.with_suffix(".json")
    code, _, said = gasjax_command("convert", path, stored)
    assert (code, name in said) == (0, True)
    case = gj.read(stored)
    for found in (
        gj.optimize(case.network, case.nomination, method="global"),
        gj.schedule(case.network, case.nomination, profile=[1]),
    ):
        assert (found.status, found.bound) == ("no_solution", None)
        assert name in found.message


def test_a_model_that_lacks_some_of_the_files_physics_proves_nothing(matgas):
    with pytest.warns(gj.InputWarning, match="scheduling leaves out the heights"):
        day = gj.schedule(*loaded(matgas(**HILL)), profile=[1])
    path = matgas(**third(), **SPARE, loss_resistor=["1 2 3 1e5 1 1"])
    with pytest.warns(gj.InputWarning, match="leaves out the local pressure losses"):
        gj.write(gj.read(path), stored := path.with_suffix(".json"))
    for found in (day, gj.design(gj.read(stored))):
        assert (found.status, found.bound) == ("feasible", None)
        assert {step.bound for step in found.history} <= {None}


@quietly
def test_tables_keep_what_a_file_stated(matgas):
    deliveries = ["1 3 0 20 20 0 1 0", "2 3 0 25 0 1 1 5"]
    case = gj.read(path := matgas(**boosted(way=0) | {"delivery": deliveries}, storage=["1 2"]))
    gj.write(case, stored := path.with_suffix(".xlsx"))
    again = gj.read_case(stored)
    assert again.network == case.network
    assert again.network.unused_data == ("the table storage",)
    assert again.nomination.contracts == case.nomination.contracts


def test_matlabs_other_spellings(matgas):
    clean = gj.read_network(matgas())
    pipe = ["%{", "2 1 2 9 9 9 0 8e6 1", "%}", "1.0, 1, 2., 0.5, ... more", "5e4 0.01 0 Inf true"]
    assert gj.read_network(matgas(pipe=pipe, is_per_unit="false")) == clean
    off = {"junction": [*LINE["junction"], "3 0 8e6 0 0 0"], "valve": ["4 2 3 1"]}
    with pytest.warns(gj.InputWarning, match="junctions of status 0: valve 4"):
        assert gj.read_network(matgas(**off)) == clean


@needs_data
@quietly
def test_every_public_file_loads():
    paths = sorted((DATA / "matgas").rglob("*.m"))
    unproven = [path.stem for path in paths if loaded(path)[0].unused_data]
    assert (len(paths) > 15, unproven) == (True, ["case-6-storage"])


@needs_data
@quietly
def test_a_per_unit_file_gives_the_result_of_its_si_twin():
    twins = [loaded(DATA / f"matgas/per-unit/GasLib-11-{form}.m") for form in ("GPF", "SI")]
    states = [gj.Simulator(n, pressure_nodes={"11": 60})(supply=own.supply) for n, own in twins]
    np.testing.assert_allclose(states[0].pressure, states[1].pressure, rtol=1e-8)
    assert twins[0][0].arcs[8].power_max == approx(twins[1][0].arcs[8].power_max)


@needs_data
@quietly
@pytest.mark.parametrize(("name", "served"), [("case-6-ls", 5.0), ("gaslib-40-E-ls", 420.91)])
def test_load_shedding_matches_gasmodels(name, served):
    network, nomination = loaded(DATA / f"matgas/{name}.m")
    plan = gj.optimize(network, nomination, objective="load-shed")
    wanted = -sum(own.supply_min for own in nomination.contracts if own.priority)
    assert wanted - plan.objective == approx(served, abs=0.1)


@needs_data
@quietly
def test_priced_flow_matches_gasmodels():
    case = loaded(DATA / "matgas/case-6-no-power-limits.m")
    plan = gj.optimize(*case, objective="purchase", method="global", gap=1e-5)
    assert (plan.status, plan.objective) == ("optimal", approx(-253.683, abs=1e-2))
