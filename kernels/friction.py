"""Darcy friction factors.

A friction law is any JAX function `factor(reynolds, diameter, roughness)` that works element by
element, with lengths in m. The Reynolds number is positive.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import Array

from gasjax.kernels.arrays import Value

FrictionLaw = Callable[[Array, Value, Value], Value]

LAMINAR_UP_TO = 2000.0
TURBULENT_FROM = 4000.0
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


@dataclass(frozen=True)
class ConstantFriction:
    """One friction factor for every pipe and flow."""

    factor: float = 0.01

    def __call__(self, reynolds: Array, diameter: Value, roughness: Value) -> Value:
        return self.factor


def nikuradse_laminar(reynolds: Array, diameter: Value, roughness: Value) -> Value:
    """The sum of the laminar and the rough pipe's factor, as in pandapipes and STANET."""
    return 64 / reynolds + (2 * jnp.log10(diameter / roughness) + 1.14) ** -2


def weymouth(reynolds: Array, diameter: Value, roughness: Value) -> Array:
    """Weymouth's (1912) factor, which depends on the diameter alone."""
    return 0.009427 / jnp.cbrt(diameter)


def panhandle_a(reynolds: Array, diameter: Value, roughness: Value) -> Array:
    """The factor behind the Panhandle A equation, for partly turbulent flow in large pipes."""
    return 4 / 6.872**2 * reynolds**-0.1461


def panhandle_b(reynolds: Array, diameter: Value, roughness: Value) -> Array:
    """The factor behind the Panhandle B equation, for fully turbulent flow in large pipes."""
    return 4 / 16.49**2 * reynolds**-0.03922


def nikuradse(reynolds: Array, diameter: Value, roughness: Value) -> Array:
    """The factor of fully rough flow."""
    return (2 * jnp.log10(diameter / roughness) + 1.138) ** -2


def colebrook(reynolds: Array, diameter: Value, roughness: Value) -> Array:
    """Colebrook-White, blended smoothly into the laminar 64/Re between Re = 4000 and 2000."""
    turbulent = _colebrook_white(jnp.maximum(reynolds, LAMINAR_UP_TO), roughness / diameter)
    passed = jnp.clip((reynolds - LAMINAR_UP_TO) / (TURBULENT_FROM - LAMINAR_UP_TO), 0, 1)
    weight = passed**2 * (3 - 2 * passed)
    return weight * turbulent + (1 - weight) * 64 / reynolds


def _colebrook_white(reynolds: Array, relative_roughness: Value) -> Array:
    """Solve 1/√λ = −2 log10(k/(3.71 D) + 2.51/(Re √λ)), for f = ln(10)/(2√λ)."""
    f = _fixed_point(relative_roughness / 3.71, 5.02 / math.log(10) / reynolds)
    return (math.log(10) / 2) ** 2 / f**2


def _defect(f: Array, rough: Value, smooth: Array) -> Array:
    return f + jnp.log(rough + smooth * f)


@jax.custom_jvp
def _fixed_point(rough: Value, smooth: Array) -> Array:
    """The root of `_defect`, to 1e-8, for the price of one logarithm.

    Two rough iterations come within 0.05, and a fourth-order step (Clamond, 2009) does the rest.
    """
    f = -_rough_log(rough + smooth * -_rough_log(rough + smooth * 7))
    argument = rough + smooth * f
    share = smooth / (argument + smooth)
    error = (f + _log(argument)) * share
    order_two = 1 + error * share
    step = (order_two - error * share / 2) / (order_two + error**2 * share / 3)
    return f - (argument / smooth) * error * step


@_fixed_point.defjvp
def _implicit_derivative(
    primals: tuple[Value, Array], tangents: tuple[Value, Array]
) -> tuple[Array, Array]:
    f = _fixed_point(*primals)
    slope = jax.jvp(lambda x: _defect(x, *primals), (f,), (jnp.ones_like(f),))[1]
    return f, -jax.jvp(partial(_defect, f), primals, tangents)[1] / slope


def _log(x: Value) -> Array:
    """ln x for a positive x, to 1e-14. XLA's own is not vectorised in 64 bits."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series = reduce(lambda total, k: total * s**2 + 1 / k, range(15, 0, -2), jnp.asarray(1 / 17))
    return 2 * s * series + exponent.astype(jnp.int32).astype(float) * math.log(2)


def _rough_log(x: Value) -> Array:
    """ln x to within 0.03, read from the bits of the number."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64) >> 32
    return (bits.astype(jnp.int32).astype(float) * 2.0**-20 - 1022.957) * math.log(2)
