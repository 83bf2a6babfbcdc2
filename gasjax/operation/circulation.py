"""Flows round loops without friction, which no pressure decides.

A solver leaves any circulation there. The simulator takes the flows with the least sum of squares,
and so does a reported plan, schedule or design, as far as its flow limits allow.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from gasjax.kernels.arrays import Indices, Mask, Reals
from gasjax.operation.network_data import NetworkData

# The simulator gives machines a token resistance, so a lossless arc beside one takes all the gas.
_LOSSLESS_WEIGHT = 1e-8
_ROUNDING = 1e-10  # relative to a loop's flows


def least_flows(
    net: NetworkData, flow: Reals, limits: tuple[Reals, Reals], lossless: Mask, machines: Mask
) -> Reals:
    """The flows with the same balances and the least squares, within the limits of each arc.

    Only `lossless` arcs change, and `machines`, whose pressures do not depend on their flow.
    """
    flow, (low, high) = flow.copy(), limits
    scale = np.where(machines, 1.0, _LOSSLESS_WEIGHT**0.5)
    for arcs in net.meshes(np.flatnonzero(lossless | machines)):
        own = flow[arcs]
        # The solver's flows meet their limits only within its tolerance.
        room = np.minimum(low[arcs] - own, 0), np.maximum(high[arcs] - own, 0)
        cycles = _cycles(net.tail[arcs], net.head[arcs])
        flow[arcs] = own + _best_circulation(own, cycles, scale[arcs] / scale[arcs].max(), *room)
        noise = np.abs(flow[arcs]) < 1e-14 * np.abs(own).max()
        flow[arcs[noise]] = 0
    return flow


def _cycles(tail: Indices, head: Indices) -> Reals:
    """A basis of the flows that change no node's balance, as columns."""
    nodes = np.unique([tail, head])[:, None]
    basis: Reals = null_space((nodes == tail) * 1.0 - (nodes == head))
    return basis


def _best_circulation(flow: Reals, cycles: Reals, scale: Reals, low: Reals, high: Reals) -> Reals:
    """The change along `cycles`, from `low` to `high`, that makes `scale` · flow shortest."""
    orthonormal = np.linalg.qr(scale[:, None] * cycles)[0]
    directions = orthonormal / scale[:, None]
    free: Reals = -directions @ (orthonormal.T @ (scale * flow))
    rounding = _ROUNDING * np.abs(flow).max()
    if ((free >= low - rounding) & (free <= high + rounding)).all():
        return np.clip(free, low, high)
    needed = np.concatenate([low - free, free - high]) - rounding
    limited = np.isfinite(needed)
    step = _least_distance(np.vstack([directions, -directions])[limited], needed[limited])
    change: Reals = free + directions @ step
    within = (change >= low - 10 * rounding) & (change <= high + 10 * rounding)
    return np.clip(change, low, high) if within.all() else np.zeros(len(flow))


def _least_distance(matrix: Reals, needed: Reals) -> Reals:
    """The shortest x with matrix x ≥ needed (Lawson and Hanson, 1974, chapter 23)."""
    rows = np.column_stack([matrix, needed]) / np.linalg.norm(matrix, axis=1, keepdims=True)
    rows[:, -1] /= rows[:, -1].max()
    binding = nnls(rows.T, np.eye(rows.shape[1])[-1], maxiter=100 * len(rows))[0] > 0
    shortest: Reals = np.linalg.lstsq(matrix[binding], needed[binding])[0]
    return shortest
