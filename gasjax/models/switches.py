"""The modes of valves and machines, what each allows, and how they may be combined."""

import numpy as np

from gasjax.kernels.arrays import Indices, Mask
from gasjax.models import terms
from gasjax.models.frame import BAR2, Frame


def add_modes(frame: Frame) -> None:
    survey, builder = frame.survey, frame.builder
    continuous = survey.machines[~survey.can_close[survey.machines]]
    frame.active[continuous], frame.bypass[continuous] = frame.always, frame.never
    if not len(arcs := np.flatnonzero(survey.can_close)):
        return
    low, high = (bound[arcs] for bound in frame.ranges.flow)
    may_close = (low <= 1e-9) & (high >= -1e-9)
    low = np.maximum(low, survey.of_arcs("flow_min")[arcs])
    high = np.minimum(high, survey.of_arcs("flow_max")[arcs])
    low_active = np.where(survey.of_arcs("two_way", 0)[arcs] > 0, low, np.maximum(low, 0))
    may_run = np.isin(arcs, survey.machines) & (low_active <= high + 1e-9)
    may_pass = (survey.of_arcs("has_bypass", 1)[arcs] > 0) & np.isnan(
        survey.of_arcs("pressure_set")[arcs]
    )
    may_pass &= ~(may_run & (low >= 0) & _runs_like_a_bypass(frame, arcs))

    frame.active[arcs] = active = frame.binaries(may_run, start=~may_pass)
    frame.bypass[arcs] = bypass = frame.binaries(may_pass, start=1)
    frame.closed[arcs] = closed = frame.binaries(may_close)
    builder.rows((1, active), (1, bypass), (1, closed), lower=1, upper=1)
    flow = frame.flow[arcs]
    frame.add_limit(
        "flow_max", arcs, builder.rows((1, flow), (-high, active), (-high, bypass), upper=0), 1
    )
    rows = builder.rows((-1, flow), (low_active, active), (low, bypass), upper=0)
    frame.add_limit("flow_min", arcs, rows, -1)
    frame.when([bypass], (1, frame.at_tail[arcs]), (-1, frame.at_head[arcs]), lower=0, upper=0)


def _runs_like_a_bypass(frame: Frame, arcs: Indices) -> Mask:
    """The control valves for which a ratio of 1 has no limit or loss that the bypass is free of."""
    survey, (low, high) = frame.survey, frame.ranges.pressure
    tail, head = survey.cluster[survey.tail[arcs]], survey.cluster[survey.head[arcs]]
    plain = not (survey.physics.losses or survey.physics.all_limits)
    unrestricted: Mask = survey.of_arcs("pressure_in_min")[arcs] <= np.maximum(low[tail], low[head])
    unrestricted &= survey.of_arcs("pressure_out_max")[arcs] >= np.minimum(high[tail], high[head])
    return (
        unrestricted
        & ~np.isin(arcs, survey.stations)
        & (plain and not survey.network.decision_groups and not frame.margin)
    )


def add_valve_limits(frame: Frame) -> None:
    survey, valves = frame.survey, frame.survey.valves
    if survey.physics.all_limits:
        limit = survey.of_arcs("pressure_differential_max")
        for start, end in ((frame.at_tail, frame.at_head), (frame.at_head, frame.at_tail)):
            limit_difference(
                frame, "pressure_differential_max", valves, frame.closed, start, end, limit
            )


def limit_difference(
    frame: Frame,
    name: str,
    arcs: Indices,
    binary: Indices,
    start: Indices,
    end: Indices,
    limit: np.ndarray,
) -> None:
    """While `binary` is 1, the pressure at `start` is at most `limit` bar above that at `end`."""
    highest = np.sqrt(np.maximum(frame.builder.range_of((BAR2, start[arcs]))[1], 0))
    lowest = np.sqrt(np.maximum(frame.builder.range_of((BAR2, end[arcs]))[0], 0))
    excess = highest - lowest - limit[arcs]
    arcs, big = arcs[excess > 0], excess[excess > 0] + frame.margin
    rows = frame.builder.rows((big, binary[arcs]), upper=limit[arcs] + big)
    frame.add_law(rows, terms.pressure_difference, arcs, [start[arcs], end[arcs]])
    frame.add_limit(name, arcs, rows, -1 if name.endswith("_min") else 1)


def add_decisions(frame: Frame) -> None:
    network, builder = frame.survey.network, frame.builder
    for group in network.decision_groups:
        taken = frame.binaries(np.ones(len(group.decisions)))
        builder.add_terms(builder.rows(lower=1, upper=1), (1, taken))
        # All decisions that ask the same of an arc share a row, which makes it tighter.
        asking: dict[tuple[int, str], list[int]] = {}
        for decision, binary in zip(group.decisions, taken, strict=True):
            for switch in decision.switches:
                if switch.direction:
                    frame.directed_switches.append((switch, binary))
                for asked in filter(None, (switch.mode, switch.direction)):
                    asking.setdefault((network.arc_index(switch.arc), asked), []).append(binary)
        for (arc, demand), binaries in asking.items():
            if demand in ("forwards", "backwards"):
                frame.when(binaries, (1 if demand == "forwards" else -1, frame.flow[arc]), lower=0)
                continue
            modes = [frame.active, frame.bypass] if demand == "open" else [getattr(frame, demand)]
            builder.rows(*((1, mode[arc]) for mode in modes), *((-1, b) for b in binaries), lower=0)
