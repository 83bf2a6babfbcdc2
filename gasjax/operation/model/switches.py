"""The modes of valves and machines, what each allows, and how they may be combined."""

import numpy as np

from gasjax.kernels.arrays import Indices, Mask
from gasjax.operation.model import law_blocks
from gasjax.operation.model.variables import BAR2, OperationModel


def add_modes(model: OperationModel) -> None:
    net, builder = model.net, model.builder
    continuous = net.machines[~net.has_modes[net.machines]]
    model.active[continuous], model.bypass[continuous] = model.always, model.never
    if not len(arcs := np.flatnonzero(net.has_modes)):
        return
    low, high = (bound[arcs] for bound in model.ranges.flow)
    may_close = (low <= 1e-9) & (high >= -1e-9) & (net.of_arcs("can_close", 1)[arcs] > 0)
    low = np.maximum(low, net.of_arcs("flow_min")[arcs])
    high = np.minimum(high, net.of_arcs("flow_max")[arcs])
    low_active = np.where(net.of_arcs("two_way", 0)[arcs] > 0, low, np.maximum(low, 0))
    may_run = np.isin(arcs, net.machines) & (low_active <= high + 1e-9)
    has_bypass = net.of_arcs("has_bypass", 1)[arcs] > 0
    may_return = (net.of_arcs("reverse_bypass", 0)[arcs] > 0) & (low <= 1e-9)
    high_bypass = np.where(has_bypass, high, np.minimum(high, 0))
    may_pass = (has_bypass | may_return) & np.isnan(net.of_arcs("pressure_set")[arcs])
    may_pass &= ~(may_run & (low >= 0) & _runs_like_a_bypass(model, arcs))

    model.active[arcs] = active = model.binaries(may_run, start=~may_pass)
    model.bypass[arcs] = bypass = model.binaries(may_pass, start=1)
    model.closed[arcs] = closed = model.binaries(may_close)
    builder.rows((1, active), (1, bypass), (1, closed), lower=1, upper=1)
    flow = model.flow[arcs]
    rows = builder.rows((1, flow), (-high, active), (-high_bypass, bypass), upper=0)
    model.add_limit("flow_max", arcs, rows, 1)
    rows = builder.rows((-1, flow), (low_active, active), (low, bypass), upper=0)
    model.add_limit("flow_min", arcs, rows, -1)
    model.when([bypass], (1, model.at_tail[arcs]), (-1, model.at_head[arcs]), lower=0, upper=0)
    if len(arcs := net.non_return):
        # Only the pressure beyond it keeps such a valve shut.
        across = (1, model.at_tail[arcs]), (-1, model.at_head[arcs])
        model.when([model.closed[arcs]], *across, upper=0)


def _runs_like_a_bypass(model: OperationModel, arcs: Indices) -> Mask:
    """The control valves for which a ratio of 1 has no limit or loss that the bypass is free of."""
    net, (low, high) = model.net, model.ranges.pressure
    tail, head = net.cluster[net.tail[arcs]], net.cluster[net.head[arcs]]
    plain = not (net.physics.losses or net.physics.all_limits)
    unrestricted: Mask = net.of_arcs("pressure_in_min")[arcs] <= np.maximum(low[tail], low[head])
    unrestricted &= net.of_arcs("pressure_out_max")[arcs] >= np.minimum(high[tail], high[head])
    unrestricted &= net.ratio_max[arcs] == 1
    return (
        unrestricted
        & ~np.isin(arcs, net.stations)
        & (plain and not net.network.decision_groups and not model.margin)
    )


def add_valve_limits(model: OperationModel) -> None:
    net, valves = model.net, model.net.valves
    if net.physics.all_limits:
        limit = net.of_arcs("pressure_differential_max")
        for start, end in ((model.at_tail, model.at_head), (model.at_head, model.at_tail)):
            limit_difference(
                model, "pressure_differential_max", valves, model.closed, start, end, limit
            )


def limit_difference(
    model: OperationModel,
    name: str,
    arcs: Indices,
    binary: Indices,
    start: Indices,
    end: Indices,
    limit: np.ndarray,
) -> None:
    """While `binary` is 1, the pressure at `start` is at most `limit` bar above that at `end`."""
    highest = np.sqrt(np.maximum(model.builder.range_of((BAR2, start[arcs]))[1], 0))
    lowest = np.sqrt(np.maximum(model.builder.range_of((BAR2, end[arcs]))[0], 0))
    excess = highest - lowest - limit[arcs]
    arcs, big = arcs[excess > 0], excess[excess > 0] + model.margin
    rows = model.builder.rows((big, binary[arcs]), upper=limit[arcs] + big)
    model.add_law(rows, law_blocks.pressure_difference, arcs, [start[arcs], end[arcs]])
    model.add_limit(name, arcs, rows, -1 if name.endswith("_min") else 1)


def add_decisions(model: OperationModel) -> None:
    network, builder = model.net.network, model.builder
    for group in network.decision_groups:
        taken = model.binaries(np.ones(len(group.decisions)))
        builder.add_terms(builder.rows(lower=1, upper=1), (1, taken))
        # All decisions that ask the same of an arc share a row, which makes it tighter.
        asking: dict[tuple[int, str], list[int]] = {}
        for decision, binary in zip(group.decisions, taken, strict=True):
            for switch in decision.switches:
                if switch.direction:
                    model.directed_switches.append((switch, binary))
                for asked in filter(None, (switch.mode, switch.direction)):
                    asking.setdefault((network.arc_index(switch.arc), asked), []).append(binary)
        for (arc, demand), binaries in asking.items():
            if demand in ("forwards", "backwards"):
                model.when(binaries, (1 if demand == "forwards" else -1, model.flow[arc]), lower=0)
                continue
            modes = [model.active, model.bypass] if demand == "open" else [getattr(model, demand)]
            builder.rows(*((1, mode[arc]) for mode in modes), *((-1, b) for b in binaries), lower=0)
