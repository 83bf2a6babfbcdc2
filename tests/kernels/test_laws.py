import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gasjax.kernels import friction, gas
from gasjax.kernels.laws import Laws, Losses, PipeData, mean_pressure
from tests.support import colebrook

GAS = gas.GasState(288.15, 18.0, 46.0, 195.0, 1.1e-5)


def test_colebrook_solves_its_equation():
    reynolds, roughness = (
        x.ravel() for x in np.meshgrid(np.geomspace(10, 1e9, 60), np.geomspace(1e-8, 0.2, 9))
    )
    expected = [colebrook(*pair) for pair in zip(reynolds, roughness, strict=True)]
    np.testing.assert_allclose(
        friction.colebrook(jnp.array(reynolds), 1.0, roughness), expected, rtol=2e-8
    )


def test_laminar_friction_passes_smoothly_into_turbulent():
    def factor(reynolds):
        return friction.colebrook(reynolds, 0.05, 1e-4)

    assert factor(1000.0) == pytest.approx(0.064)
    for edge in (2000.0, 4000.0):
        np.testing.assert_allclose(*(jax.grad(factor)(edge + h) for h in (-1e-6, 1e-6)), rtol=1e-5)
    reynolds = jnp.linspace(100, 8000, 2000)
    assert (jnp.diff(factor(reynolds) * reynolds**2) > 0).all()


def test_colebrook_has_two_derivatives():
    first = jax.grad(lambda x: friction.colebrook(jnp.exp(x), 0.5, 1e-5))
    values = [colebrook(np.exp(12 + h), 2e-5) for h in (-1e-3, 0, 1e-3)]
    assert first(12.0) == pytest.approx((values[2] - values[0]) / 2e-3, rel=1e-6)
    assert jax.grad(first)(12.0) == pytest.approx(np.diff(values, 2)[0] / 1e-6, rel=1e-5)


def test_fixed_friction_laws():
    assert friction.weymouth(1.0, 0.512, 1.0) == pytest.approx(0.009427 / 0.8)
    assert friction.nikuradse(1.0, 1.0, 1e-4) == pytest.approx(9.138**-2)


@pytest.mark.parametrize(
    ("law", "expected"), [(gas.aga8, 0.86474), (gas.papay, 0.86629), (gas.cnga, 0.86479)]
)
def test_equations_of_state_at_60_bar(law, expected):
    assert law(60.0, GAS) == pytest.approx(expected, abs=2e-5)
    assert law(1.01325, GAS) == pytest.approx(1, abs=3e-3)


def test_mean_pressure_is_the_average_along_the_pipe():
    profile = np.sqrt(np.linspace(60**2, 30**2, 100_001))
    assert mean_pressure(60.0**2, 30.0**2) == pytest.approx(profile.mean(), rel=1e-5)


@pytest.mark.parametrize("rise", [-3000, -1, 0, 500, 3000])
@pytest.mark.parametrize("flow", [-80, 0, 80])
def test_pipe_law_integrates_the_momentum_equation_at_any_slope(rise, flow):
    length, diameter, energy = 3000.0, 0.4, 0.9 * GAS.ideal_energy

    def slope(_, p):
        by_friction = (
            0.01 * energy * flow * abs(flow) / (2 * diameter * (np.pi / 4 * diameter**2) ** 2 * p)
        )
        return -by_friction - p / energy * 9.81 * rise / length

    end = solve_ivp(slope, (0, length), [60e5], rtol=1e-12).y[0, -1] / 1e5
    laws = Laws(gas.ConstantZ(0.9), friction.ConstantFriction(0.01), heights=True, losses=True)
    drop = laws.pipe_drop(
        60.0**2, end**2, flow, PipeData(length, diameter, 1e-5, 1, 0, 0, rise), GAS
    )
    assert drop == pytest.approx(60**2 - end**2, abs=1e-6)


def test_discharge_undoes_delivery():
    laws, losses = Laws(gas.papay, friction.colebrook, True, True), Losses(0, 2.0, 0, 60.0)
    assert laws.delivery(
        laws.discharge(70.0**2, 400.0, losses, GAS), 400.0, losses, GAS
    ) == pytest.approx(4900, abs=1e-6)
