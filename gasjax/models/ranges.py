"""The bounds of the operation model's supplies, pressures and flows."""

import warnings
from typing import NamedTuple

import numpy as np

from gasjax.errors import InputError, InputWarning, located
from gasjax.kernels.arrays import Indices, Reals
from gasjax.kernels.laws import FIXED_LOSS_RAMP
from gasjax.models.bounds import balance_flows
from gasjax.models.capacities import active_capacity, capacity
from gasjax.models.options import Options
from gasjax.models.survey import Survey
from gasjax.network import label
from gasjax.nomination import Nomination, pressure_limits

LEAST_PRESSURE = 0.01  # bar
LARGEST_IMBALANCE = 1e-3
_SOFT_HEADROOM = 1.5  # how far soft limits let the pressure rise, over the highest limit
_ROUNDING = 1e-7


class Contradiction(Exception):
    """The limits alone prove that there is no plan. The message names them."""


class Range(NamedTuple):
    low: Reals
    high: Reals


class Ranges(NamedTuple):
    supply: Range  # per node, finite
    pressure_limit: Range  # per node
    pressure: Range  # per cluster, finite; wider than the limits if those are soft
    flow: Range  # per arc, finite; what it can carry, open or closed


def ranges_of(survey: Survey, nomination: Nomination, options: Options) -> Ranges:
    limit = pressure_limit(survey, nomination)
    supply = _supply(survey, nomination, options)
    pressure = pressure_range(survey, limit, options.soft_limits)
    return Ranges(supply, limit, pressure, flow_range(survey, supply, pressure))


def _supply(survey: Survey, nomination: Nomination, options: Options) -> Range:
    network = survey.network
    low, high = nomination.supply_min.copy(), nomination.supply_max.copy()
    least, most = survey.of_nodes("supply_min"), survey.of_nodes("supply_max")
    if options.free_supplies:
        entry = (high > 0) | (low == 0) & (most > 0) & np.isfinite(most) & (least >= 0)
        low[entry], high[entry] = np.maximum(least[entry], 0), most[entry]
    if "load-shed" in options.weights:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    for plant in options.plants:
        with located("plants"):
            site = network.node_index(plant.node)
        low[site], high[site] = 0, plant.capacity
    _balance_fixed_parts(survey, nomination.name, low, high)
    if survey.physics.all_limits:
        for node in np.flatnonzero((low > most + _ROUNDING) | (high < least - _ROUNDING)):
            raise Contradiction(f"the supply of {label(network.nodes[node])} is outside its limits")
        low, high = np.clip(least, low, high), np.clip(most, low, high)

    def total(values: Reals) -> Reals:
        return np.bincount(survey.part, values).astype(float)[survey.part]

    for node in np.flatnonzero((total(low) > _ROUNDING) | (total(high) < -_ROUNDING)):
        raise Contradiction(
            f"the supplies connected to {label(network.nodes[node])} cannot balance"
        )
    # No node gives or takes more than all others can balance. Doubled, so that this never binds.
    low = np.maximum(low, np.minimum(high, 0) - 2 * total(np.maximum(high, 0)) - 1)
    high = np.minimum(high, np.maximum(low, 0) - 2 * total(np.minimum(low, 0)) + 1)
    for node in np.flatnonzero(~np.isfinite(high - low)):
        raise InputError(
            f"{label(network.nodes[node])}: limit its supply, or all that it could balance"
        )
    return Range(low, high)


def _balance_fixed_parts(survey: Survey, name: str, low: Reals, high: Reals) -> None:
    """Scale the entries of each connected part whose supplies are all fixed."""
    for part in np.flatnonzero(np.bincount(survey.part, low < high) == 0):
        inside = survey.part == part
        entries = inside & (low > 0)
        entering, leaving = low[entries].sum(), -low[inside & (low < 0)].sum()
        if entering == leaving:
            continue
        share = abs(entering - leaving) / max(entering, leaving)
        figures = f"{entering:.6g} kg/s enter and {leaving:.6g} kg/s leave"
        if survey.part.any():
            figures += f" the part with {label(survey.network.nodes[inside.argmax()])}"
        if share > LARGEST_IMBALANCE:
            raise InputError(
                f"{figures}: an imbalance of {share:.2%}, over the 0.1% that is evened out"
            )
        if share > 1e-9:
            message = f"{name or 'nomination'}: {figures}, so the entries are scaled by {share:.1e}"
            warnings.warn(message, InputWarning, stacklevel=2)
        low[entries] = high[entries] = low[entries] * (leaving / entering)


def pressure_limit(survey: Survey, nomination: Nomination) -> Range:
    low, high = pressure_limits(survey.network, nomination)
    if survey.physics.all_limits:
        for end in (survey.tail, survey.head):
            np.minimum.at(high, end[survey.pipes], survey.of_arcs("pressure_max")[survey.pipes])
    return Range(low, high)


def pressure_range(survey: Survey, limit: Range, soft: bool) -> Range:
    nodes, count = survey.network.nodes, survey.cluster.max() + 1
    low, high = np.full(count, LEAST_PRESSURE), np.full(count, np.inf)
    np.maximum.at(low, survey.cluster, limit.low)
    np.minimum.at(high, survey.cluster, limit.high)
    for node in np.flatnonzero(np.isinf(high[survey.cluster])):
        raise InputError(f"{label(nodes[node])}: the optimiser needs its pressure_max")
    if soft:
        return Range(np.minimum(low, 0.5), np.full(count, _SOFT_HEADROOM * max(*high, *low)))
    for cluster in np.flatnonzero(low > high * (1 + 1e-12)):
        inside = np.flatnonzero(survey.cluster == cluster)
        needs, allows = inside[limit.low[inside].argmax()], inside[limit.high[inside].argmin()]
        other = "it" if needs == allows else f"{label(nodes[allows])}, joined to it without loss,"
        raise Contradiction(
            f"{label(nodes[needs])} needs {low[cluster]:g} bar, but {other} allows "
            f"{high[cluster]:g}"
        )
    return Range(np.minimum(low, high), high)


def open_flow_range(
    survey: Survey, cluster: Indices, pressure: Range, through: float, recycled: float = 0.0
) -> Range:
    """Flow bounds that lose no pressures, supplies or modes, and no least cost.

    Flows are a sum of paths, which carry at most `through` from entries to exits, and of loops.
    Less gas round a loop changes no pressure and costs no more, unless the loop passes friction or
    an arc at its least flow. So those arcs limit all that has to circulate. `recycled` is what
    else a model may need to send round. `cluster` gives each node's place in `pressure`.
    """
    least, most = survey.of_arcs("flow_min"), survey.of_arcs("flow_max")
    tail, head = cluster[survey.tail], cluster[survey.head]
    low = np.maximum(least, -capacity(survey, *pressure, head, tail))
    high = np.minimum(most, capacity(survey, *pressure, tail, head))
    largest = np.maximum(np.maximum(high, -low), 0)

    held = np.maximum(np.maximum(least, -most), 0)
    held[survey.fixed_losses] += FIXED_LOSS_RAMP
    if survey.physics.losses:
        machines, losses = survey.machines, survey.losses(survey.machines)
        while_active = np.minimum(largest[machines], active_capacity(survey, pressure.high, tail))
        held[machines] += np.where(losses.drag_in + losses.drag_out > 0, while_active, 0)
    ample = through + largest[survey.pipes].sum() + largest[survey.drags].sum() + held.sum()
    if not np.isfinite(ample := ample + recycled):
        raise InputError(
            f"the laws give no positive density or friction up to {pressure.high.max():g} bar; "
            "lower the pressure limits, or choose other laws"
        )
    return Range(np.maximum(low, -ample), np.minimum(high, ample))


def throughput(supply: Range) -> float:
    """The most that can pass from entries to exits."""
    return float(min(np.maximum(supply.high, 0).sum(), np.maximum(-supply.low, 0).sum()))


def flow_range(survey: Survey, supply: Range, pressure: Range, recycled: float = 0.0) -> Range:
    """For a network all of whose arcs exist, narrowed by its balances."""
    low, high = open_flow_range(survey, survey.cluster, pressure, throughput(supply), recycled)
    low[survey.can_close] = np.minimum(low[survey.can_close], 0)
    high[survey.can_close] = np.maximum(high[survey.can_close], 0)

    bridges = survey.bridges.arcs
    needed = Range(*survey.bridges.flow_range(*supply))
    for i in np.flatnonzero(
        (needed.low > high[bridges] + _ROUNDING) | (needed.high < low[bridges] - _ROUNDING)
    ):
        flow = np.clip(0, needed.low[i], needed.high[i])
        raise Contradiction(
            f"{label(survey.network.arcs[bridges[i]])} would have to carry {flow:.6g} kg/s, "
            "which its flow limits or the pressure limits at its ends do not allow"
        )
    needed = Range(np.minimum(*needed), needed.high)
    known = needed.high - needed.low < 1e-9
    low[bridges], high[bridges] = (
        np.where(known, needed.high, np.clip(low[bridges], *needed)),
        np.where(known, needed.high, np.clip(high[bridges], *needed)),
    )
    for arc in np.flatnonzero(low > high):
        raise Contradiction(
            f"the pressure limits do not let {label(survey.network.arcs[arc])} meet its flow limits"
        )
    return Range(*balance_flows(survey.tail, survey.head, supply, (low, high)))
