"""How much gas the friction in pipes, resistors and machines lets pass between two pressures."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gasjax.kernels.arrays import Indices, Reals, Value
from gasjax.kernels.gas import PASCAL_PER_BAR, GasState
from gasjax.kernels.laws import Laws, PipeData, area
from gasjax.operation.network_data import NetworkData

_MARGIN = 0.7  # for what may lie between two samples of a law that varies
_PRESSURE_STEP = 50.0  # bar; nominations with about the same limits share their samples
_PRESSURE_SAMPLES = 12
# A rough pipe has its least friction where the flow turns turbulent, and a smooth one at the end.
_REYNOLDS = np.concatenate([np.linspace(1e3, 4e3, 7), np.geomspace(1e4, 1e11, 8)])


class Envelope(NamedTuple):
    """Bounds on the laws. At a flow q > 0, a pipe's drop is at least w q² − s p_max²."""

    resistance: Reals  # w, per pipe
    weight: Reals  # s, per pipe
    least_energy: float  # z Rs T in J/kg, also at a station's discharge
    most_energy: float


def envelope_of(net: NetworkData, highest: Reals) -> Envelope:
    """For pressures up to the greatest of `highest`, in bar."""
    return _envelope(net, _PRESSURE_STEP * math.ceil(highest.max() / _PRESSURE_STEP))


@lru_cache(maxsize=16)
def _envelope(net: NetworkData, top: float) -> Envelope:
    pressure = np.linspace(1, top, _PRESSURE_SAMPLES)
    inside = np.concatenate([pressure, pressure * net.ratio_max.max(initial=1)])
    level, column, energy = map(
        np.asarray, _samples(net.laws, pressure, inside, net.pipe_data, net.gas_state)
    )
    least, most = level.min((0, 1)), level.max((0, 1))
    margin = np.where(most > least * (1 + 1e-12), _MARGIN, 1 - 1e-9)
    weight = np.abs(column).max(0) / _MARGIN
    # On a slope, the friction counts tanh(x)/x times, which is above 1 − tanh(x)².
    resistance = np.maximum(margin * least, 0) * np.maximum(1 - (weight / 2) ** 2, 0)
    return Envelope(resistance, weight, max(_MARGIN * energy.min(), 0), energy.max() / _MARGIN)


@partial(jax.jit, static_argnums=0)
def _samples(
    laws: Laws, pressure: Array, inside: Array, pipe: PipeData, gas: GasState
) -> tuple[Value, Value, Value]:
    """Each level pipe's drop over q², its drop without flow over p², and z Rs T at `inside`."""
    squared = pressure[:, None] ** 2
    flow = _REYNOLDS[:, None, None] * (area(pipe.diameter) * gas.viscosity / pipe.diameter)
    level = laws.pipe_drop(squared, squared, flow, pipe._replace(rise=0.0), gas) / flow**2
    column = laws.pipe_drop(squared, squared, 0.0, pipe, gas) / squared
    return level, column, laws.energy(inside, gas) * jnp.ones_like(inside)


@np.errstate(divide="ignore", invalid="ignore")
def capacity(net: NetworkData, low: Reals, high: Reals, start: Indices, end: Indices) -> Reals:
    """The most that each arc carries from its `start` to its `end`, in kg/s.

    Those are clusters, whose pressures lie between `low` and `high`. It is infinite for all but
    pipes with friction and resistors with drag.
    """
    envelope, pipes, drags = envelope_of(net, high), net.pipes, net.drags
    upstream, downstream = high[start], np.where(start == end, high[start], low[end])
    most = np.full(len(start), np.inf)
    column = envelope.weight * np.maximum(upstream, high[end])[pipes] ** 2
    drop = np.maximum((upstream**2 - downstream**2)[pipes] + column, 0)
    most[pipes] = np.where(drop > 0, np.sqrt(drop / envelope.resistance), 0)
    most[pipes[~net.has_friction]] = np.inf
    loss = np.maximum(upstream - downstream, 0)[drags]
    most[drags] = _through_drag(envelope, net.drag[drags], upstream[drags], loss)
    return most


def active_capacity(net: NetworkData, high: Reals, start: Indices) -> Reals:
    """The most that each machine carries while active; infinite without drag in its piping."""
    envelope, arcs = envelope_of(net, high), net.machines
    losses, inlet = net.losses(arcs), high[start[arcs]]
    outlet = inlet * net.ratio_max[arcs]
    return np.minimum(
        _through_drag(envelope, np.asarray(losses.drag_in), inlet, inlet),
        _through_drag(envelope, np.asarray(losses.drag_out), outlet, outlet),
    )


@np.errstate(divide="ignore", invalid="ignore")
def _through_drag(envelope: Envelope, drag: Reals, upstream: Reals, loss: Reals) -> Reals:
    """The flow at which drag · q² / (2 ρ) is `loss` bar, with ρ at the `upstream` pressure."""
    squared = 2 * PASCAL_PER_BAR**2 * upstream * loss / (drag * envelope.least_energy)
    return np.where(loss > 0, np.sqrt(squared), 0)
