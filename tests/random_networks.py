"""Random networks around a steady state that keeps all their limits.

The flows and pressures are drawn first. Each arc is then sized to fit them, by the laws in
`support.py`, and gets limits around them. So nothing of the product decides what is feasible.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

import gasjax as gj
from tests.support import detailed_error, papay_energy, weymouth_resistance

AIR = 1.01325  # bar
LEVELS = (0.02, 0.1, 1, 4, 16, 70, 100)  # bar above the air
GAS = gj.Gas()
EXPONENT, SIMPLE_ENERGY = 0.296 / 1.296, 0.9 * 8314.462618 / GAS.molar_mass * GAS.temperature
# For each kind of arc in the tree: how often it is drawn, and its factors on the gauge pressure.
KINDS = {
    "pipe": (0.5, 0.85, 0.99),
    "resistor": (0.08, 0.9, 0.99),
    "lossless": (0.17, 1, 1),
    "station": (0.16, 1.1, 1.6),
    "regulator": (0.09, 0.3, 0.95),
}


@dataclass
class Case:
    network: gj.Network
    physics: gj.Physics
    level: float
    pressure: np.ndarray
    flow: np.ndarray
    supply: np.ndarray
    controls: dict
    power: dict  # MW, by running station

    @property
    def nomination(self):
        return gj.Nomination(self.network, self.supply)


def random_case(seed, *, most_nodes=30, detailed=False, bypasses=True, recycling=False):
    """Seeds that follow each other take the pressure levels in turn.

    With `recycling`, the first arc is a station round which far more gas goes than is supplied.
    """
    random = np.random.default_rng(seed)
    level, count = LEVELS[seed % len(LEVELS)], random.integers(2, most_nodes + 1)
    sketch = _Sketch(random, count, level, detailed, recycling)
    fitter = _Fitter(random, sketch, detailed, bypasses)
    arcs, flow = zip(*map(fitter.arc, range(len(sketch.ends))), strict=True)
    nodes = [
        replace(
            node,
            pressure_min=_below(random, pressure, pressure - AIR),
            pressure_max=-_below(random, -pressure, pressure - AIR),
        )
        for node, pressure in zip(fitter.nodes, sketch.pressure, strict=True)
    ]
    return Case(
        gj.Network(nodes, arcs, name=f"random {seed}"),
        gj.Physics.detailed() if detailed else gj.Physics.simple(),
        level,
        sketch.pressure,
        np.array(flow),
        sketch.supply,
        fitter.controls,
        fitter.power,
    )


def _below(random, value, size):
    """A limit that is close, or far."""
    return value - size * random.choice([0.02, 0.15, 0.7], p=[0.2, 0.4, 0.4]) * random.uniform(0.1)


class _Sketch:
    """A tree from node 0 and some chords, with flows and pressures."""

    def __init__(self, random, count, level, detailed, recycling):
        self.level, self.typical = level, 0.4 * level**0.9 * random.uniform(0.3, 2)
        self.ends = [(random.integers(max(i - 4, 0), i), i) for i in range(1, count)]
        shares, *factors = np.array(list(KINDS.values())).T
        drawn = random.choice(len(KINDS), count - 1, p=shares)
        self.kinds = [list(KINDS)[kind] for kind in drawn]
        self.kinds = [k if detailed or k != "resistor" else "pipe" for k in self.kinds]
        self.factor = random.uniform(factors[0][drawn], factors[1][drawn])
        self.slope = random.uniform(-0.5, 0.5, count - 1) * detailed
        self.top = AIR + level * random.uniform(0.6, 1)

        beside = [arc for arc, kind in enumerate(self.kinds) if kind != "pipe"]
        self.ends += [self.ends[arc] for arc in beside if random.random() < 0.4]
        self.ends += [random.choice(count, 2, replace=False) for _ in range(count // 5)]
        sign = random.choice([-1, 0, 1], count, p=[0.6, 0.3, 0.1])
        self.supply = self.typical * random.uniform(0.1, 1, count) * sign
        self.supply[0] -= self.supply.sum()
        chords = len(self.ends) - len(drawn)
        sizes = random.choice([0, 0.3, 1, 8], chords, p=[0.15, 0.4, 0.3, 0.15])
        chord_flow = self.typical * sizes * random.uniform(-1, 1, chords)
        self.wanted = dict(enumerate(self.kinds))
        if recycling:
            self.wanted[len(self.ends)] = "resistor" if detailed else "regulator"
            self.kinds[0], self.factor[0] = "station", random.uniform(1.1, 1.6)
            self.ends.append(self.ends[0])
            chord_flow = np.append(chord_flow, -self.typical * random.uniform(20, 100))
        self._settle(chord_flow, random.random(len(chord_flow)))

    def _settle(self, chord_flow, luck):
        """Chords that run uphill are turned round, or else closed; a few become stations."""
        tail, head = np.array(self.ends[len(self.kinds) :], int).reshape(-1, 2).T
        for attempt in range(len(tail) + 3):
            self._follow_tree(tail, head, chord_flow)
            ratio = (self.pressure[head] / self.pressure[tail]) ** np.sign(chord_flow)
            wrong = (ratio > 1) & ((luck > 0.15) | (ratio > 1.8))
            if not wrong.any():
                return
            chord_flow = np.where(wrong, -chord_flow * (attempt < 2), chord_flow)

    def _follow_tree(self, tail, head, chord_flow):
        count = len(self.supply)
        needed = np.bincount(tail, chord_flow, count) - np.bincount(head, chord_flow, count)
        needed = needed - self.supply
        for parent, child in reversed(self.ends[: count - 1]):
            needed[parent] += needed[child]
        needed[np.abs(needed) < 1e-12] = 0
        self.flow = np.concatenate([needed[1:], chord_flow])
        self.pressure, self.height = np.full(count, self.top), np.zeros(count)
        for arc, (parent, child) in enumerate(self.ends[: count - 1]):
            gauge, factor = self.pressure[parent] - AIR, self.factor[arc] ** np.sign(self.flow[arc])
            if gauge > self.level and factor > 1:
                factor = min(factor, 1.02)
            self.pressure[child] = self.pressure[parent] + gauge * (factor - 1)
            # The weight of the gas makes up at most half of a pipe's drop.
            column = np.log(self.pressure[child] / self.pressure[parent]) * 1e4
            rise = np.clip(self.slope[arc] * column, -300, 300) * (self.kinds[arc] == "pipe")
            self.height[child] = self.height[parent] + rise


class _Fitter:
    """Makes the element for each arc of a sketch."""

    def __init__(self, random, sketch, detailed, bypasses):
        self.random, self.sketch, self.detailed, self.bypasses = random, sketch, detailed, bypasses
        self.nodes = [gj.Node(f"n{i}", height=h) for i, h in enumerate(sketch.height)]
        self.controls, self.power = {}, {}

    def arc(self, number):
        """The element, and the flow along it."""
        random, sketch = self.random, self.sketch
        flow = abs(sketch.flow[number])
        ends = sketch.ends[number][:: -1 if sketch.flow[number] < 0 else 1]
        names, (start, end) = (f"a{number}", *(f"n{i}" for i in ends)), sketch.pressure[list(ends)]
        kind = sketch.wanted.get(number)
        if flow == 0 and number >= len(sketch.kinds):
            self.controls[names[0]] = "closed"
            closable = random.choice([gj.Valve, gj.ControlValve, gj.CompressorStation])
            return closable(*names, flow_min=random.choice([-np.inf, sketch.typical])), 0.0
        if start == end:
            arc = self._lossless(names)
        elif start < end:
            arc = self._machine(gj.CompressorStation, names, start, end, flow)
        else:
            kind = kind or random.choice(["pipe", "resistor", "regulator"], p=[0.5, 0.2, 0.3])
            arc = self._passive(kind, names, start, end, flow)
            arc = arc or self._machine(gj.ControlValve, names, start, end, flow)
        if names[0] not in self.controls and random.random() < 0.4:
            arc, flow = replace(arc, from_node=arc.to_node, to_node=arc.from_node), -flow
        size = abs(flow) or sketch.typical
        if random.random() < (0.5 if isinstance(arc, gj.CompressorStation) else 0.2):
            arc = replace(arc, flow_min=_below(random, flow, size))
        if random.random() < 0.2:
            arc = replace(arc, flow_max=-_below(random, -flow, size))
        return arc, flow

    def _lossless(self, names):
        kinds = [gj.ShortPipe, gj.Valve, gj.Valve, gj.Resistor]
        kinds += [gj.ControlValve, gj.CompressorStation] * self.bypasses
        return self.random.choice(kinds)(*names)

    def _passive(self, kind, names, start, end, flow):
        """Nothing for a regulator, or where the heights leave no drop for the friction."""
        random = self.random
        diameter = float(np.clip(0.25 * (flow / start) ** 0.4 * random.uniform(1, 3), 0.02, 1.4))
        if kind == "regulator" or (kind == "resistor" and not self.detailed):
            return None
        if kind == "resistor" and random.random() < 0.4 and flow > 1e-4:
            return gj.Resistor(*names, pressure_loss=start - end)
        if kind == "resistor":
            drag = self._drag_factor(start, start - end, flow, diameter)
            return gj.Resistor(*names, drag_factor=drag, diameter=diameter)
        pipe = gj.Pipe(*names, length=1, diameter=diameter, roughness=10 ** random.uniform(-5, -3))
        around = SimpleNamespace(
            gas=GAS, arcs=[pipe], nodes=self.nodes, node_index=lambda id: int(id[1:])
        )
        if not self.detailed:
            return replace(
                pipe, length=(start**2 - end**2) / weymouth_resistance(around)[0] / flow**2
            )
        short, long = (
            detailed_error(around, replace(pipe, length=length), start, end, flow)
            for length in (1, 1 + 1e6)
        )
        length = 1 + 1e6 * short / (short - long)
        return replace(pipe, length=length) if length > 0 else None

    def _drag_factor(self, upstream, loss, flow, diameter):
        density = upstream * 1e5 / papay_energy(GAS, upstream)
        return loss * 1e5 * np.pi**2 * diameter**4 * density / (8 * flow**2)

    def _machine(self, kind, names, start, end, flow):
        random, fields = self.random, {"has_bypass": bool(self.random.random() < 0.7)}
        if random.random() < 0.3:
            fields["pressure_in_min"] = _below(random, start, start - AIR)
            fields["pressure_out_max"] = -_below(random, -end, end - AIR)
        if self.detailed and random.random() < 0.4:
            loss = 0.02 * min(abs(start - end), start - AIR)
            drag = self._drag_factor(start, loss, flow, 0.3)
            fields |= {"drag_factor_in": drag, "diameter_in": 0.3, "pressure_loss_out": loss}
            start, end = start - loss, end + loss
        self.controls[names[0]] = gj.Ratio(end / start)
        if kind is gj.CompressorStation:
            energy = papay_energy(GAS, start) if self.detailed else SIMPLE_ENERGY
            self.power[names[0]] = (
                flow * energy / EXPONENT * ((end / start) ** EXPONENT - 1) / 0.8e6
            )
        elif self.detailed and random.random() < 0.3:
            fields["pressure_differential_min"] = _below(random, start - end, start - end)
            fields["pressure_differential_max"] = -_below(random, end - start, start - end)
        return kind(*names, **fields)
