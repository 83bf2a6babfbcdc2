import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gasjax as gj
from benchmarks.cases import gaslib, largest_entry
from tests.support import needs_data

with warnings.catch_warnings(action="ignore"):
    pandapipes = pytest.importorskip("pandapipes")
    from benchmarks.pandapipes_peer import Pandapipes, p_correction_height_air

STANET = Path(pandapipes.__file__).parent / "networks/network_files/stanet_test_networks/gas_cases"
COLEBROOK = gj.Physics.detailed().friction
pytestmark = pytest.mark.filterwarnings("ignore")


@needs_data
@pytest.mark.parametrize("name", ["40", "582"])
def test_gaslib_pressures_match_pandapipes(name):
    network, nomination = gaslib(name)
    entry = largest_entry(nomination)
    theirs = Pandapipes(network, entry, 80.0, detailed=True, numba=False)(nomination.supply)
    physics = gj.Physics.detailed(compressibility="aga8")
    ours = gj.Simulator(network, pressure_nodes={entry: 80}, physics=physics)(
        supply=nomination.supply
    )
    assert np.ptp(theirs) > 15
    np.testing.assert_allclose(ours.pressure, theirs, rtol=2e-3)


@pytest.mark.parametrize("path", sorted(STANET.glob("*/*.json")), ids=lambda path: path.stem)
def test_pressures_match_stanet(path):
    net = pandapipes.from_json(str(path))
    if len(net.get("pump", ())):
        pytest.skip("pandapipes' pumps are not quite STANET's")
    case = gj.from_pandapipes(path)
    if path.stem.endswith("PC"):
        case = replace(case, physics=replace(case.physics, friction=COLEBROOK))
    junction = net.junction.dropna(subset="p_stanet")
    found = case.simulator()().nodes["pressure_bar"][junction.index.astype(str)]
    wanted = junction.p_stanet + p_correction_height_air(junction.height_m)
    np.testing.assert_allclose(found, wanted, rtol=2e-3)


def district():
    """With every kind of element that is read."""
    net = pandapipes.create_empty_network("district", fluid="hgas")
    for height in (0, 20, 20, 60, 60, 35, 35, 0):
        pandapipes.create_junction(net, 30, 283.15, height_m=height)
    for start, end in ((0, 1), (2, 3), (4, 5), (2, 6), (6, 3), (0, 3)):
        pandapipes.create_pipe_from_parameters(
            net, start, end, 9, 250, k_mm=0.1, loss_coefficient=3
        )
    net.pipe.loc[5, "in_service"] = net.junction.loc[7, "in_service"] = False
    pandapipes.create_compressor(net, 1, 2, 1.2)
    pandapipes.create_pressure_control(net, 3, 4, 4, 16)
    pandapipes.create_valve(net, 0, 6, "ju", 250, opened=False)
    pandapipes.create_valve(net, 6, 4, "pi", 100, loss_coefficient=8)
    pandapipes.create_ext_grid(net, 0, 30, 283.15)
    pandapipes.create_sinks(net, [3, 5, 5, 7], [6, 2, 1, 50], scaling=[1, 1, 0.5, 1])
    pandapipes.create_source(net, 6, 1)
    return net


@pytest.mark.parametrize("live", [True, False])
def test_a_pandapipes_network_gives_its_own_results(live, tmp_path, gasjax_command):
    pandapipes.to_json(net := district(), str(path := tmp_path / "district.json"))
    state = gj.from_pandapipes(net if live else path).simulator()()
    pandapipes.pipeflow(net, use_numba=False, max_iter_hyd=50)
    wanted = (net.res_junction.p_bar + p_correction_height_air(net.junction.height_m))[:7]
    np.testing.assert_allclose(state.pressure[:7], wanted, rtol=2e-4)
    (printed,) = gasjax_command("simulate", path, "--json").documents
    assert printed["nodes"]["5"]["pressure_bar"] == pytest.approx(wanted[5], rel=2e-4)


def test_nothing_that_a_file_names_is_imported(tmp_path, monkeypatch):
    (tmp_path / "named_module.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    text = re.sub(r'(_module\\*": \\*")[\w.]+', r"\1named_module", pandapipes.to_json(district()))
    assert text.count("named_module") > 10
    (path := tmp_path / "district.json").write_text(text)
    assert gj.read_network(path).arcs == gj.from_pandapipes(district()).network.arcs


def test_what_gasjax_lacks_is_refused():
    pandapipes.create_circ_pump_const_mass_flow(net := district(), 5, 0, 30, 1.0)
    with pytest.raises(gj.InputError, match="circ_pump_mass 0: gasjax has no such element"):
        gj.from_pandapipes(net)
    with pytest.raises(gj.InputError, match="no gas"):
        gj.from_pandapipes(pandapipes.create_empty_network(fluid="water"))
