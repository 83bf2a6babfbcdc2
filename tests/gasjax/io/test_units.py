import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import constants

import gasjax as gj
from gasjax.io.tables.display import Display
from gasjax.io.units import unit_named

GAS = gj.Gas(norm_density=0.8, calorific_value=40)
STANDARD_CUBIC_FOOT = constants.foot**3 * 273.15 / constants.convert_temperature(60, "F", "K")
HILL = gj.Network(["valley", gj.Node("hill", height=1000)], [gj.Valve("v", "valley", "hill")])


@pytest.mark.parametrize(
    ("quantity", "name", "wanted"),
    [
        ("pressure", "mbar", 0.002),
        ("pressure", "mbar(g)", 1.01525),
        ("pressure", "psi", 2 * constants.psi / 1e5),
        ("pressure", "PSIG", 1.01325 + 2 * constants.psi / 1e5),
        ("length", "inch", 2 * constants.inch),
        ("length", "miles", 2 * constants.mile),
        ("length", "µm", 2e-6),
        ("temperature", "°C", 275.15),
        ("temperature", "deg F", constants.convert_temperature(2, "F", "K")),
        ("flow", "Nm³/h", 1.6 / 3600),
        ("flow", "Sm3/h", 1.6 / 3600 * 273.15 / 288.15),
        ("flow", "m³/h at 20 °C", 1.6 / 3600 * 273.15 / 293.15),
        ("flow", "10^3 m³/d", 1.6e3 / 86400),
        ("flow", "1000m_cube_per_hour", 1.6 / 3.6),
        ("flow", "mcm/d", 1.6e6 / 86400),
        ("flow", "MMscfd", 1.6e6 * STANDARD_CUBIC_FOOT / 86400),
        ("flow", "Mscf/h", 1.6e3 * STANDARD_CUBIC_FOOT / 3600),
        ("flow", "MW", 0.04),
        ("flow", "GWh/d", 40 / 24),
        ("flow", "MMBtu/h", 0.04 * constants.Btu / 3600),
        ("power", "hp", 2e-6 * constants.hp),
    ],
)
def test_two_of_a_unit(quantity, name, wanted):
    unit = unit_named(name, quantity, GAS)
    assert unit.read(2) == approx(wanted, rel=1e-7)
    assert unit.express(wanted) == approx(2, rel=1e-6)


def test_a_gauge_counts_from_the_air_at_its_node():
    found = gj.read_measurements(pd.DataFrame({"valley [mbarg]": [30], "hill [mbarg]": [30]}), HILL)
    # The standard atmosphere has 898.75 hPa at 1000 m.
    assert found.to_numpy()[0] == approx([1.04325, 0.92875], abs=3e-5)


def test_limits_are_shown_at_their_own_height_and_differences_at_none():
    limits = pd.DataFrame(
        {"limit": ["pressure_min", "pressure_differential_max"], "bound": 1.0, "unit": "bar"},
        pd.Index(["hill", "v"], name="element"),
    )
    shown = Display(HILL, ["mbarg"]).table(limits)
    assert shown["bound"].tolist() == approx([101.25, 1000], abs=0.03)
    assert shown["unit"].tolist() == ["mbarg", "mbar"]


def test_a_gas_derives_its_density_or_its_molar_mass():
    assert (gj.Gas().molar_mass, gj.Gas().norm_density) == (18, 0.805)
    assert gj.Gas(molar_mass=16.043).norm_density == approx(0.7175, rel=1e-3)
    assert gj.Gas(norm_density=0.7175).molar_mass == approx(16.043, rel=1e-3)
    with pytest.warns(gj.InputWarning, match="pseudocritical_pressure.*calorific_value"):
        hydrogen = gj.Gas(molar_mass=2.016)
    np.testing.assert_allclose(hydrogen.norm_density, 0.08988, rtol=2e-3)
    with pytest.warns(gj.InputWarning, match=r"means a norm_density of about 0\.805"):
        assert gj.Gas(molar_mass=18, norm_density=0.09).norm_density == 0.09
