"""Elementary functions whose derivatives need no division. JAX's own each spend one."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from gasjax.kernels.arrays import Value


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def at_least(x: Value, floor: float) -> Array:
    return jnp.maximum(x, floor)


@at_least.defjvp
def _unless_held(floor: float, x: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
    return at_least(x[0], floor), jnp.where(x[0] > floor, change[0], 0)


def at_most(x: Value, ceiling: float) -> Array:
    return -at_least(-x, -ceiling)


@jax.custom_jvp
def reciprocal(x: Value) -> Array:
    return jnp.divide(1, x)


@reciprocal.defjvp
def _by_its_square(x: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(x[0])
    return inverse, -(inverse**2) * change[0]
