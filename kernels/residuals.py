"""An arc's equation as a residual in bar², and its linearisation."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

Rows = Float[Array, "arcs tile"]
Residual = Callable[[Rows, Rows, Rows], Rows]
"""From the squared pressures at the arcs' tails and heads, and their flows."""

# In bar² per kg/s. It costs a machine or link about 1e-9 bar, and makes parallel ones share their
# flow equally.
TOKEN_RESISTANCE = 1e-10
# Weighs flow against squared pressure when an arc in a loop decides between shut and open.
SWITCH_WEIGHT = 1e-2


class Linearisation(NamedTuple):
    """A change (dπ_tail, dπ_head, dq) changes the residual by at_tail · dπ_tail − at_head · dπ_head
    − resistance · dq. The three coefficients are not negative. A coefficient
    that is the same throughout may have axes of length one."""

    residual: Rows
    at_tail: Rows
    at_head: Rows
    resistance: Rows


def linearise(residual: Residual, tail: Rows, head: Rows, flow: Rows) -> Linearisation:
    ones = jnp.ones_like(flow)
    value, by_flow = jax.jvp(lambda x: residual(tail, head, x), (flow,), (ones,))
    by_tail = jax.jvp(lambda x: residual(x, head, flow), (tail,), (ones,))[1]
    by_head = jax.jvp(lambda x: residual(tail, x, flow), (head,), (ones,))[1]
    return Linearisation(value, by_tail, -by_head, -by_flow)
