"""Presolve on the graph: ranges of flows, from supplies, pressure limits and mass balance."""

import numpy as np

from gasjax.kernels.arrays import Indices, Reals
from gasjax.kernels.graphs import incident_arcs


class Bridges:
    """The arcs whose removal splits the network. Their flow is the supply on one side."""

    def __init__(self, count: int, tail: Indices, head: Indices) -> None:
        incident = incident_arcs(count, tail, head, np.arange(len(tail)))
        entered, lowest = np.full(count, -1), np.zeros(count, dtype=int)
        order: list[int] = []
        found: list[tuple[int, int, int, int, int]] = []
        part_end = {}
        for root in range(count):
            stack = [] if entered[root] >= 0 else [(root, -1, iter(incident[root]))]
            while stack:
                node, via, arcs = stack[-1]
                if entered[node] < 0:
                    entered[node] = lowest[node] = len(order)
                    order.append(node)
                if (arc := next(arcs, None)) is None:
                    stack.pop()
                    if not stack:
                        part_end[entered[root]] = len(order)
                        continue
                    lowest[stack[-1][0]] = min(lowest[stack[-1][0]], lowest[node])
                    if lowest[node] == entered[node]:
                        found.append(
                            (via, tail[via] == node, entered[node], len(order), entered[root])
                        )
                elif entered[other := tail[arc] + head[arc] - node] < 0:
                    stack.append((other, arc, iter(incident[other])))
                elif arc != via:
                    lowest[node] = min(lowest[node], entered[other])
        # In depth-first order, the far side of a bridge and its whole part are stretches of nodes.
        self._order = np.array(order)
        self.arcs, outwards, *self._side, self._part = np.array(found, dtype=int).reshape(-1, 5).T
        self._outwards = outwards.astype(bool)
        self._part_end = np.array([part_end[start] for start in self._part], dtype=int)

    def flow_range(self, supply_min: Reals, supply_max: Reals) -> tuple[Reals, Reals]:
        """For finite supply limits."""
        (side_min, rest_min), (side_max, rest_max) = map(self._sums, (supply_min, supply_max))
        # Differences of running sums leave noise where the flow is zero.
        ends = np.array([np.maximum(side_min, -rest_max), np.minimum(side_max, -rest_min)])
        low, high = np.where(np.abs(ends) < 1e-10, 0, ends)
        return np.where(self._outwards, low, -high), np.where(self._outwards, high, -low)

    def _sums(self, supply: Reals) -> tuple[Reals, Reals]:
        # Multiples of a power of two add up exactly, so a huge limit does not blur the others.
        coarse = np.round(supply / 2**16) * 2**16
        running = np.pad(np.array([coarse, supply - coarse])[:, self._order], [(0, 0), (1, 0)])
        running = running.cumsum(1)
        side = running[:, self._side[1]] - running[:, self._side[0]]
        rest = running[:, self._part_end] - running[:, self._part] - side
        return side.sum(0), rest.sum(0)


def balance_flows(
    tail: Indices, head: Indices, supply: tuple[Reals, Reals], flow: tuple[Reals, Reals]
) -> tuple[Reals, Reals]:
    """Narrow finite flow ranges to what the other arcs at each end can carry."""
    (low, high), count = flow, len(supply[0])
    for _ in range(100):
        rounding = max(1e-6, 1e-14 * np.abs([low, high]).max(initial=0))
        # The least and the most that the node could have left over.
        least = supply[0] - np.bincount(tail, high, count) + np.bincount(head, low, count)
        most = supply[1] - np.bincount(tail, low, count) + np.bincount(head, high, count)
        new_low = np.maximum(low, high + np.maximum(least[tail], -most[head]))
        new_high = np.minimum(high, low + np.minimum(most[tail], -least[head]))
        # Small gains are left out, or rounding errors would pile up.
        raised, lowered = new_low > low + 1e3 * rounding, new_high < high - 1e3 * rounding
        if not (raised | lowered).any() or (new_low > new_high + rounding).any():
            break
        low = np.where(raised, np.minimum(new_low - rounding, high), low)
        high = np.where(lowered, np.maximum(new_high + rounding, low), high)
    return low, high
