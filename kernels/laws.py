"""The laws of pipes, resistors and machines, which the simulator and the optimiser share.

Pressures enter as squares, in bar², and flows in kg/s. Each law continues monotonically to
negative squared pressures, so that an overloaded network still has one solution, whose negative
entries prove that no physical state exists.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from gasjax.kernels.arrays import Value
from gasjax.kernels.elementary import at_least, reciprocal
from gasjax.kernels.friction import FrictionLaw
from gasjax.kernels.gas import GRAVITY, PASCAL_PER_BAR, ConstantZ, EquationOfState, GasState

LEAST_SQUARED_PRESSURE = 1e-6  # bar²
# In bar². Below it z is held, as the root's steep slope near zero makes Newton's method cycle.
LEAST_FOR_Z = 1.0
LEAST_REYNOLDS = 1e-6
# A fixed loss changes sign with the flow, linearly between minus and plus this flow.
FIXED_LOSS_RAMP = 1e-4  # kg/s


class PipeData(NamedTuple):
    """Lengths are in m. A `friction_factor` of 0 leaves the factor to the friction law."""

    length: Value
    diameter: Value
    roughness: Value
    efficiency: Value
    friction_factor: Value
    loss_coefficient: Value
    rise: Value


class Losses(NamedTuple):
    """A machine's fixed losses in bar, and its drag factors over the squared area, in m⁻⁴."""

    fixed_in: Value
    fixed_out: Value
    drag_in: Value
    drag_out: Value


def root(squared_pressure: Value) -> Array:
    """The pressure, kept just above zero so that its derivative stays finite."""
    return jnp.sqrt(jnp.maximum(squared_pressure, LEAST_SQUARED_PRESSURE))


def area(diameter: Value) -> Value:
    return math.pi / 4 * diameter**2


def mean_pressure(squared_from: Value, squared_to: Value) -> Array:
    """The average along a pipe in which the squared pressure falls linearly."""
    return _mean_of_roots(
        *(at_least(x, LEAST_SQUARED_PRESSURE) for x in (squared_from, squared_to))
    )


@jax.custom_jvp
def _mean_of_roots(squared_from: Array, squared_to: Array) -> Array:
    start, end = jnp.sqrt(squared_from), jnp.sqrt(squared_to)
    return 2 / 3 * (start + end - start * end / (start + end))


@_mean_of_roots.defjvp
def _with_one_division(
    squares: tuple[Array, Array], changes: tuple[Array, Array]
) -> tuple[Array, Array]:
    start, end = map(jnp.sqrt, squares)
    change = (start + 2 * end) * changes[0] + (end + 2 * start) * changes[1]
    return _mean_of_roots(*squares), change * (1 / (3 * (start + end) ** 2))


def pressure_for_z(squared_from: Value, squared_to: Value) -> Array:
    return _mean_of_roots(*(at_least(end, LEAST_FOR_Z) for end in (squared_from, squared_to)))


def friction_drop(drag: Value, weight: Value, flow: Value) -> Array:
    return jnp.multiply(drag * weight, flow * jnp.abs(flow))


def drop_with(
    drag: Value, factors: tuple[Value, Value], squared_from: Value, squared_to: Value, flow: Value
) -> Array:
    """A pipe's p_from² − p_to², given its coefficients."""
    weight, lift = factors
    return friction_drop(drag, weight, flow) + lift * (squared_from + squared_to)


def lose(squared_pressure: Value, loss: Value) -> Value:
    """The squared pressure after a loss of `loss` bar."""
    pressure = jnp.sqrt(jnp.maximum(squared_pressure, loss**2 + LEAST_SQUARED_PRESSURE))
    return squared_pressure - loss * (2 * pressure - loss)


@dataclass(frozen=True)
class Laws:
    """One choice of physics. Without `heights` pipes are level; without `losses` there are no
    local losses in pipes, inlets and outlets."""

    compressibility: EquationOfState
    friction: FrictionLaw
    heights: bool
    losses: bool

    @property
    def drop_depends_on_pressure(self) -> bool:
        return self.heights or not isinstance(self.compressibility, ConstantZ)

    def energy(self, pressure: Array, gas: GasState) -> Value:
        """z Rs T in J/kg: pressure over density."""
        return self.compressibility(pressure, gas) * gas.ideal_energy

    def density(self, pressure: Array, gas: GasState) -> Array:
        """In kg/m³."""
        return pressure * PASCAL_PER_BAR / self.energy(pressure, gas)

    def friction_factor(self, flow: Value, pipe: PipeData, gas: GasState) -> Array:
        reynolds = jnp.abs(flow) * (pipe.diameter / (area(pipe.diameter) * gas.viscosity))
        by_law = self.friction(at_least(reynolds, LEAST_REYNOLDS), pipe.diameter, pipe.roughness)
        return jnp.where(pipe.friction_factor > 0, pipe.friction_factor, by_law)

    def pipe_drop(
        self, squared_from: Value, squared_to: Value, flow: Value, pipe: PipeData, gas: GasState
    ) -> Value:
        """p_from² − p_to², integrated exactly along the slope, with z at the mean pressure."""
        weight, lift = self.pipe_factors(pressure_for_z(squared_from, squared_to), pipe, gas)
        drag = self.pipe_drag(flow, pipe, gas)
        if not self.heights:
            return friction_drop(drag, weight, flow)
        return drop_with(drag, (weight, lift), squared_from, squared_to, flow)

    def pipe_drag(self, flow: Value, pipe: PipeData, gas: GasState) -> Array:
        """λ L / D, with the local losses: the part of a pipe's law that depends on the flow."""
        per_factor = pipe.length / (pipe.efficiency * pipe.diameter)
        drag = self.friction_factor(flow, pipe, gas) * per_factor
        return drag + pipe.loss_coefficient if self.losses else drag

    def pipe_factors(self, pressure: Array, pipe: PipeData, gas: GasState) -> tuple[Value, Value]:
        """The weight and the lift of `drop_with`: the part that depends on the pressure."""
        energy = self.energy(pressure, gas)
        weight = energy * (1 / (area(pipe.diameter) * PASCAL_PER_BAR) ** 2)
        if not self.heights:
            return weight, 0.0
        lift = GRAVITY * pipe.rise * reciprocal(energy)
        along_slope = _tanh_ratio(lift)
        return along_slope * weight, along_slope * lift

    def drag_drop(self, squared_upstream: Value, flow: Value, drag: Value, gas: GasState) -> Value:
        """The fall in squared pressure that a loss of drag · q² / (2 ρ) at upstream density is."""
        energy = self.energy(root(jnp.maximum(squared_upstream, LEAST_FOR_Z)), gas)
        loss_times_pressure = drag / (2 * PASCAL_PER_BAR**2) * energy * flow**2
        upstream = jnp.maximum(squared_upstream, loss_times_pressure + LEAST_SQUARED_PRESSURE)
        return loss_times_pressure * (2 - loss_times_pressure / upstream)

    def resistor_drop(
        self, squared_from: Value, squared_to: Value, flow: Value, drag: Value, gas: GasState
    ) -> Array:
        """p_from² − p_to² across a resistor with a drag factor."""
        forwards = flow >= 0
        drop = self.drag_drop(jnp.where(forwards, squared_from, squared_to), flow, drag, gas)
        return jnp.where(forwards, drop, -drop)

    def suction(self, squared_from: Value, flow: Value, losses: Losses, gas: GasState) -> Value:
        """The squared pressure that reaches a machine, after its inlet."""
        return self._pass(squared_from, flow, losses.fixed_in, losses.drag_in, gas)

    def delivery(
        self, squared_discharge: Value, flow: Value, losses: Losses, gas: GasState
    ) -> Value:
        """The squared pressure at the to-node, after the machine's outlet."""
        return self._pass(squared_discharge, flow, losses.fixed_out, losses.drag_out, gas)

    def discharge(self, squared_to: Value, flow: Value, losses: Losses, gas: GasState) -> Value:
        """The inverse of `delivery`."""
        squared = squared_to
        # The loss is a small part of the pressure, so each pass gains about two digits.
        for _ in range(6 if self.losses else 0):
            squared = squared + squared_to - self.delivery(squared, flow, losses, gas)
        return squared

    def _pass(self, squared: Value, flow: Value, fixed: Value, drag: Value, gas: GasState) -> Value:
        if not self.losses:
            return squared
        squared = lose(squared, fixed)
        return squared - self.drag_drop(squared, jnp.maximum(flow, 0), drag, gas)

    def head(
        self, squared_suction: Value, squared_ratio: Value, exponent: Value, gas: GasState
    ) -> Value:
        """The adiabatic head in J/kg, with `exponent` = (κ − 1)/κ."""
        energy = self.energy(root(squared_suction), gas)
        return energy / exponent * (squared_ratio ** (exponent / 2) - 1)

    def line_pack(
        self, squared_from: Value, squared_to: Value, pipe: PipeData, gas: GasState
    ) -> Array:
        """The mass in a pipe, in kg."""
        density = self.density(mean_pressure(squared_from, squared_to), gas)
        return density * (area(pipe.diameter) * pipe.length)


def shaft_power(flow: Value, head: Value, efficiency: Value) -> Value:
    """In MW."""
    return flow * head / (efficiency * 1e6)


def _tanh_ratio(x: Value) -> Value:
    """tanh(x)/x by its continued fraction, which has no gap at 0. A rise of 5 km errs by 1e-13."""
    s = x**2
    return (10395 + s * (1260 + 21 * s)) * reciprocal(10395 + s * (4725 + s * (210 + s)))
