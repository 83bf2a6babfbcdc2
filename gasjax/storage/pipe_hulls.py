"""The relaxations of π_from − π_to = w q|q| that Okumuşoğlu and Kocuk compare.

Their cones are tangent cuts here: a few at first, and more wherever a solution breaks the cone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gasjax.algorithms.arrays import Box
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.problem import Hull
from gasjax.algorithms.relax.curves import Curves, Shape
from gasjax.kernels.arrays import Indices, Reals

_FIRST_TANGENTS = np.linspace(0, 1, 5)[:, None]
_BROKEN = 1e-4  # relative to the greatest drop
_ROUNDING = 1e-9


@dataclass
class _Pipes:
    """Variable numbers, and w in their units, for each pipe."""

    flow: Indices
    tail: Indices
    head: Indices
    resistance: Reals
    _cuts: list[tuple[Indices, Reals]] = field(default_factory=list)  # pipes, and flows to touch at

    def _ranges(self, box: Box) -> tuple[Box, Box]:
        """Of flow and drop, each narrowed by the other."""
        w, tail, head = self.resistance, box.at(self.tail), box.at(self.head)
        by_pressure = np.array([tail.lower - head.upper, tail.upper - head.lower])
        allowed = np.sign(by_pressure) * np.sqrt(np.abs(by_pressure) / w)
        flow = Box(*np.clip(np.array(box.at(self.flow)), *allowed))
        return flow, Box(*(w * end * np.abs(end) for end in flow))

    def _tangent_points(self, low: Reals, high: Reals) -> tuple[Indices, Reals]:
        first = (
            np.tile(np.arange(len(low)), len(_FIRST_TANGENTS)),
            (low + _FIRST_TANGENTS * (high - low)).ravel(),
        )
        pipes, points = map(np.concatenate, zip(first, *self._cuts, strict=True))
        inside = (points >= low[pipes]) & (points <= high[pipes] + _ROUNDING)
        return pipes[inside], points[inside]

    def _cut_where_short(self, flow: Reals, drop: Reals) -> bool:
        """Remember a tangent for each pipe whose drop is less than its flow needs."""
        needed = self.resistance * flow**2
        pipes = np.flatnonzero(needed - drop > _BROKEN * (needed + 1e-2))
        self._cuts.append((pipes, flow[pipes]))
        return bool(len(pipes))


class ExactHull(_Pipes):
    """R1: a binary for the direction, and for each direction the convex hull itself.

    There the flow is concave in the two pressures. So it is at most what the cone allows, and at
    least the convex combination of its values at the extreme points of the pressures' polygon.
    """

    def add_rows(self, builder: ProblemBuilder, box: Box) -> None:
        flow, _ = self._ranges(box)
        count, w = len(self.flow), self.resistance
        forwards = builder.variables(
            (flow.lower >= 0) * 1.0, ((flow.upper > 0) | (flow.lower >= 0)) * 1.0, integer=True
        )
        sums = [builder.rows((-1, v), lower=0, upper=0) for v in (self.flow, self.tail, self.head)]
        self._sides = []
        for sign, start, end in ((1, self.tail, self.head), (-1, self.head, self.tail)):
            low, high = np.maximum(np.sort(sign * np.array(flow), axis=0), 0)
            upstream, downstream = extreme_points(
                box.at(start), box.at(end), Box(w * low**2, w * high**2)
            )
            possible = flow.lower < 0 if sign < 0 else (flow.upper > 0) | (flow.lower >= 0)
            weights = builder.variables(np.zeros(upstream.shape), possible * 1.0)
            part, share, drop = builder.variables(
                0, [high, np.ones(count), w * high**2 + _ROUNDING]
            )
            builder.rows((1, share), (-sign, forwards), lower=sign < 0, upper=sign < 0)
            drops = np.clip(upstream - downstream, w * low**2, w * high**2)
            for total, values in ((share, 1), (drop, drops)):
                builder.add_terms(builder.rows((-1, total), lower=0, upper=0), (values, weights))
            builder.add_terms(
                builder.rows((1, part), lower=-_ROUNDING), (-np.sqrt(drops / w), weights)
            )
            builder.rows((1, part), (-high, share), upper=0)
            builder.add_terms(sums[0], (sign, part))
            for row, values in zip(sums[1:], (upstream, downstream)[::sign], strict=True):
                builder.add_terms(row, (values, weights))
            pipes, at = self._tangent_points(*np.sort(sign * np.array([low, high]), axis=0))
            at = np.abs(at)
            builder.rows(
                (1, drop[pipes]),
                (-2 * w[pipes] * at, part[pipes]),
                (w[pipes] * at**2, share[pipes]),
                lower=-_ROUNDING,
            )
            self._sides.append((sign, part, share, drop))

    def separate(self, x: Reals) -> bool:
        found = []
        for sign, part, share, drop in self._sides:
            inverse = np.where(x[share] > 1e-3, 1 / np.maximum(x[share], 1e-3), 0)
            found.append(self._cut_where_short(sign * x[part] * inverse, x[drop] * inverse))
        return any(found)


def extreme_points(upstream: Box, downstream: Box, drop: Box) -> tuple[Reals, Reals]:
    """Six points, some of them alike, among which are the corners of the box cut to these drops."""
    points: list[tuple[Reals, ...]] = []
    for level in np.clip(
        drop, upstream.lower - downstream.upper, upstream.upper - downstream.lower
    ):
        ends = (
            np.maximum(upstream.lower, downstream.lower + level),
            np.minimum(upstream.upper, downstream.upper + level),
        )
        points += [(end, end - level) for end in ends]
    for corner in zip(upstream, downstream, strict=True):
        inside = (drop.lower <= corner[0] - corner[1]) & (corner[0] - corner[1] <= drop.upper)
        points.append(
            tuple(
                np.where(inside, own, other) for own, other in zip(corner, points[0], strict=True)
            )
        )
    return np.array([point[0] for point in points]), np.array([point[1] for point in points])


class ConeRelaxation(_Pipes):
    """R2: a binary for the direction, and |drop| ≥ w q² by McCormick's rows."""

    def add_rows(self, builder: ProblemBuilder, box: Box) -> None:
        (flow, drop), w = self._ranges(box), self.resistance
        forwards = builder.variables(
            (flow.lower >= 0) * 1.0, ((flow.upper > 0) | (flow.lower >= 0)) * 1.0, integer=True
        )
        difference = (1, self.tail), (-1, self.head)
        for terms, (low, high) in (([(1, self.flow)], flow), (difference, drop)):
            builder.rows(*terms, lower=low - _ROUNDING, upper=high + _ROUNDING)
            builder.rows(*terms, (-np.maximum(high, 0), forwards), upper=_ROUNDING)
            builder.rows(
                *terms, (np.minimum(low, 0), forwards), lower=np.minimum(low, 0) - _ROUNDING
            )
        self._size = size = builder.variables(0, np.maximum(-drop.lower, drop.upper) + _ROUNDING)
        builder.rows(
            *difference,
            (-1, size),
            (2 * np.minimum(drop.lower, 0), forwards),
            lower=2 * np.minimum(drop.lower, 0) - _ROUNDING,
        )
        builder.rows(
            *difference, (1, size), (-2 * np.maximum(drop.upper, 0), forwards), upper=_ROUNDING
        )
        pipes, at = self._tangent_points(*flow)
        builder.rows(
            (1, size[pipes]),
            (-2 * w[pipes] * at, self.flow[pipes]),
            lower=-w[pipes] * at**2 - _ROUNDING,
        )

    def separate(self, x: Reals) -> bool:
        return self._cut_where_short(x[self.flow], x[self._size])


class Polyhedron(_Pipes):
    """R3: the tangents at both ends and those through both ends, or the chord where they fail."""

    def add_rows(self, builder: ProblemBuilder, box: Box) -> None:
        (flow, _), count = self._ranges(box), len(self.flow)
        curves = Curves(self.flow, self.flow, np.full(count, Shape.ODD), np.full(count, 2.0))
        for slope in np.concatenate([curves.slope(np.array(flow)), curves.envelope_slopes(*flow)]):
            slope = np.nan_to_num(slope, posinf=0, neginf=0)
            least, most = (self.resistance * bound for bound in curves.intercepts(slope, *flow))
            terms = (1, self.tail), (-1, self.head), (-self.resistance * slope, self.flow)
            builder.rows(*terms, lower=least - _ROUNDING, upper=most + _ROUNDING)

    def separate(self, x: Reals) -> bool:
        return False


PIPE_RELAXATIONS: dict[str, Callable[..., Hull]] = {
    "R1": ExactHull,
    "R2": ConeRelaxation,
    "R3": Polyhedron,
}
