"""The convex hull of a two-way compressor's pressures, flow and fuel (Okumuşoğlu and Kocuk).

Running, it burns H q ((π_out/π_in)^k − 1). That is linear in q and constant along rays of the
pressures, so an extreme point has q at a bound and one pressure at a bound. On each such edge the
hull lies between a power curve and its chord. The whole is the hull of the edges and the off state.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gasjax.algorithms.arrays import Box
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.kernels.arrays import Indices, Reals

OUTER_EXPONENTS = 1 / 8, 1 / 9
"""Theorem 3 puts these in place of k, on the concave and on the convex edges."""

_FIRST_TANGENTS = (0.0, 0.5, 1.0)
_ROUNDING = 1e-9


class _Edge(NamedTuple):
    """Along it one pressure moves, and `rise` is (moving / fixed)^exponent − 1, times `weight`."""

    weight: Indices
    moving: Indices
    rise: Indices
    fixed: Reals
    exponent: float


@dataclass
class CompressorHull:
    """Variable numbers, with the two directions on the first axis; `pressure` is the inlet's."""

    pressure: Indices
    flow: Indices
    fuel: Indices
    running: Indices
    fuel_factor: float
    exponent: float
    ratio: Reals  # the least and the greatest, squared; either two numbers or two arrays as above
    exact: bool
    _cuts: dict[int, list[tuple[Indices, Reals]]] = field(default_factory=dict)

    def add_rows(self, builder: ProblemBuilder, box: Box) -> None:
        self._edges: list[_Edge] = []
        pressures = builder.rows((-1, self.pressure), lower=0, upper=0)
        low, high = box.at(self.pressure)
        while_off = builder.variables(0, high)
        builder.add_terms(pressures, (1, while_off))
        for bound, side in ((low, "lower"), (high, "upper")):
            builder.rows(
                (1, while_off), (bound, self.running[0]), (bound, self.running[1]), **{side: bound}
            )

        for way in (0, 1):
            running, flow, fuel = (
                builder.rows((-1, v[way]), lower=0, upper=0)
                for v in (self.running, self.flow, self.fuel)
            )
            least, most = (np.broadcast_to(end, self.flow.shape)[way] for end in self.ratio)
            ratio, allowed = Box(least, most), box.upper[self.running[way]]
            for rate in box.at(self.flow[way]):
                for outlet_moves in (True, False):
                    still = way if outlet_moves else 1 - way
                    for fixed in box.at(self.pressure[still]):
                        moving = box.at(self.pressure[1 - still])
                        edge = self._add_edge(builder, fixed, moving, ratio, outlet_moves, allowed)
                        builder.add_terms(running, (1, edge.weight))
                        builder.add_terms(flow, (rate, edge.weight))
                        builder.add_terms(fuel, (self.fuel_factor * rate, edge.rise))
                        builder.add_terms(pressures[still], (fixed, edge.weight))
                        builder.add_terms(pressures[1 - still], (1, edge.moving))

    def _add_edge(
        self,
        builder: ProblemBuilder,
        fixed: Reals,
        moving: Box,
        ratio: Box,
        concave: bool,
        allowed: Reals,
    ) -> _Edge:
        least, most = ratio if concave else (1 / ratio.upper, 1 / ratio.lower)
        low, high = np.maximum(moving.lower, fixed * least), np.minimum(moving.upper, fixed * most)
        exists = (low <= high * (1 + _ROUNDING)) * allowed
        low, sign = np.minimum(low, high), 1 if concave else -1
        most_rise = ratio.upper ** OUTER_EXPONENTS[0] + ratio.upper**self.exponent
        weight, place, rise = builder.variables(
            0, exists * np.array([np.ones(len(low)), high, most_rise])
        )
        builder.rows((1, place), (-low, weight), lower=0)
        builder.rows((1, place), (-high, weight), upper=0)

        start, end = ((x / fixed) ** (sign * self.exponent) - 1 for x in (low, high))
        chord = np.where(
            high - low > _ROUNDING, (end - start) / np.maximum(high - low, _ROUNDING), 0
        )
        builder.rows(
            (sign, rise),
            (-sign * chord, place),
            (-sign * (start - chord * low), weight),
            lower=-_ROUNDING,
        )
        edge = _Edge(
            weight,
            place,
            rise,
            fixed,
            sign * (self.exponent if self.exact else OUTER_EXPONENTS[not concave]),
        )
        every = np.arange(len(low))
        for which, at in [
            (every, low + t * (high - low)) for t in _FIRST_TANGENTS
        ] + self._cuts.get(len(self._edges), []):
            value = (at / fixed[which]) ** edge.exponent
            slope = edge.exponent * value / at
            terms = (
                (sign, rise[which]),
                (-sign * slope, place[which]),
                (-sign * (value - 1 - slope * at), weight[which]),
            )
            builder.rows(*terms, upper=_ROUNDING)
        self._edges.append(edge)
        return edge

    def separate(self, x: Reals) -> bool:
        found = False
        for number, edge in enumerate(self._edges):
            used = np.flatnonzero(x[edge.weight] > 1e-3)
            at, rise = (x[v[used]] / x[edge.weight[used]] for v in (edge.moving, edge.rise))
            beyond = (
                np.sign(edge.exponent) * (rise + 1 - (at / edge.fixed[used]) ** edge.exponent)
                > 1e-5
            )
            self._cuts.setdefault(number, []).append((used[beyond], at[beyond]))
            found |= bool(beyond.any())
        return found
