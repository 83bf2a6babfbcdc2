import warnings
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import gasjax as gj
from benchmarks.cases import gaslib, largest_entry
from tests.support import needs_data

with warnings.catch_warnings(action="ignore"):
    pandapipes = pytest.importorskip("pandapipes")
    from benchmarks.pandapipes_peer import IDEAL_NORM_DENSITY, Pandapipes, p_correction_height_air

STANET = Path(pandapipes.__file__).parent / "networks/network_files/stanet_test_networks/gas_cases"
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
        pytest.skip("it has pumps")
    junction, fluid = net.junction, net.fluid
    temperature = float(junction.tfluid_k.iloc[0])
    ambient = p_correction_height_air(junction.height_m)
    arcs = [
        gj.Pipe(
            f"p{i}",
            str(p.from_junction),
            str(p.to_junction),
            length=p.length_km * 1e3,
            diameter=p.inner_diameter_mm / 1e3,
            roughness=p.k_mm / 1e3,
            loss_coefficient=p.loss_coefficient,
        )
        for i, p in net.pipe[net.pipe.in_service].iterrows()
    ]
    valves = net.valve[net.valve.opened].iterrows() if "valve" in net else ()
    arcs += [gj.Valve(f"v{i}", str(v.junction), str(v.element)) for i, v in valves]
    gas = gj.Gas(
        temperature=temperature,
        molar_mass=float(np.ravel(fluid.get_density(273.15))[0]) / IDEAL_NORM_DENSITY,
        viscosity=float(np.ravel(fluid.get_viscosity(temperature))[0]),
    )
    network = gj.Network(
        [gj.Node(str(i), height=h) for i, h in junction.height_m.items()], arcs, gas=gas
    )
    supply = np.zeros(len(junction))
    for table, sign in (("source", 1), ("sink", -1)):
        for _, row in net[table].iterrows() if table in net else ():
            supply[network.node_index(str(row.junction))] += (
                sign * row.mdot_kg_per_s * row.scaling * row.in_service
            )
    held = {str(g.junction): g.p_bar + ambient[g.junction] for _, g in net.ext_grid.iterrows()}
    z0, z1 = (float(np.ravel(fluid.get_compressibility(p))[0]) for p in (0.0, 1.0))

    def stanet_nikuradse(reynolds, diameter, roughness):
        return 64 / reynolds + (2 * jnp.log10(diameter / roughness) + 1.14) ** -2

    physics = gj.Physics.detailed(
        compressibility=lambda pressure, gas: z0 + (z1 - z0) * pressure,
        friction="colebrook" if path.stem.endswith("PC") else stanet_nikuradse,
    )
    state = gj.Simulator(network, pressure_nodes=held, physics=physics)(supply=supply)
    known = junction.p_stanet.notna().to_numpy()
    np.testing.assert_allclose(
        np.asarray(state.pressure)[known], (junction.p_stanet + ambient)[known], rtol=2e-3
    )
