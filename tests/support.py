"""Small networks, and the laws written a second time in NumPy, apart from the product's."""

import os

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr, spsolve

import gasjax as gj
from benchmarks.cases import DATA

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public data are not in {DATA}")
GASLIB = ["4", "4-Tree", "11", "24", "39", "40", "134", "135", "582", "2607", "4197"]

SIMPLE = gj.Physics.simple()
# An ideal gas with Rs T = 350² m²/s², in which `pipe` has p_in² − p_out² = W q|q|.
IDEAL_GAS = gj.Gas(temperature=300, molar_mass=8314.462618 * 300 / 350**2)
IDEAL = gj.Physics.detailed(compressibility=1, friction=0.01, efficiency=1, exponent=0.3 / 1.3)
W = 16 * 50e3 * 0.01 * 350**2 / (np.pi**2 * 0.5**5) / 1e10


def seeds(count):
    """The seeds of a property test. `GASJAX_PROPERTY_SCALE` multiplies their number."""
    return range(count * int(os.environ.get("GASJAX_PROPERTY_SCALE", 1)))


def pipe(start, end, **fields):
    return gj.Pipe(
        **{"id": start + end, "length": 50e3, "diameter": 0.5, **fields},
        from_node=start,
        to_node=end,
    )


def network_of(*arcs, nodes=(), **options):
    """The nodes that the arcs name, in alphabetical order, with those in `nodes` as given."""
    given = {node.id: node for node in nodes}
    names = sorted({end for arc in arcs for end in (arc.from_node, arc.to_node)} | set(given))
    return gj.Network([given.get(name, name) for name in names], arcs, gas=IDEAL_GAS, **options)


def incidence(network):
    """Nodes by arcs: 1 at an arc's from-node and −1 at its to-node."""
    rows = [network.node_index(n) for arc in network.arcs for n in (arc.from_node, arc.to_node)]
    columns = np.repeat(np.arange(len(network.arcs)), 2)
    shape = len(network.nodes), len(network.arcs)
    return sparse.csr_array((np.tile([1.0, -1.0], len(network.arcs)), (rows, columns)), shape)


def weymouth_resistance(network):
    """In bar² per (kg/s)², per arc, in the simple model."""
    energy = 0.9 * 8314.462618 / network.gas.molar_mass * network.gas.temperature

    def resistance(arc):
        friction = arc.friction_factor or (2 * np.log10(arc.diameter / arc.roughness) + 1.138) ** -2
        return 16 * arc.length * friction * energy / (np.pi**2 * arc.diameter**5) / 1e10

    return np.array([resistance(a) if isinstance(a, gj.Pipe) else 0.0 for a in network.arcs])


def reference_solve(network, supply, held):
    """Squared pressures and flows of the passive simple model, by Newton's method on all of it.

    In lossless cycles the flows are the least-squares ones.
    """
    matrix, resistance = incidence(network), weymouth_resistance(network)
    fixed = [network.node_index(id) for id in held]
    free = np.setdiff1d(np.arange(len(network.nodes)), fixed)
    squared = np.full(len(network.nodes), max(held.values()) ** 2, float)
    squared[fixed] = np.square(list(held.values()))
    flow = np.zeros(len(network.arcs))
    for step in range(200):
        law = matrix.T @ squared - resistance * flow * np.abs(flow)
        slope = 2 * resistance * np.maximum(np.abs(flow), 10 * 0.3**step) + 1e-11
        system = sparse.block_array(
            [[sparse.diags_array(slope), -matrix[free].T], [matrix[free], None]]
        )
        change = spsolve(system.tocsc(), np.r_[law, (supply - matrix @ flow)[free]])
        flow += change[: len(flow)]
        squared[free] += change[len(flow) :]
        if np.abs(change).max() < 1e-7:
            break
    lossless = matrix[:, np.flatnonzero(resistance == 0)]
    passing = lossless @ flow[resistance == 0]
    flow[resistance == 0] = lsqr(lossless, passing, atol=1e-14, btol=1e-14, iter_lim=10**5)[0]
    return squared, flow


def colebrook(reynolds, relative_roughness):
    x = 8.0
    for _ in range(60):
        x = -2 * np.log10(relative_roughness / 3.71 + 2.51 * x / max(reynolds, 2000))
    t = np.clip(reynolds / 2000 - 1, 0, 1)
    return 64 / reynolds + (x**-2 - 64 / reynolds) * t * t * (3 - 2 * t)


def papay_energy(gas, pressure):
    p, t = pressure / gas.pseudocritical_pressure, gas.temperature / gas.pseudocritical_temperature
    z = 1 - 3.52 * p * np.exp(-2.26 * t) + 0.274 * p**2 * np.exp(-1.878 * t)
    return z * 8314.462618 / gas.molar_mass * gas.temperature


def detailed_error(network, arc, start, end, flow):
    """How many bar a passive arc is from its law in the default detailed model."""
    gas = network.gas
    if isinstance(arc, gj.Pipe):
        energy = papay_energy(gas, 2 / 3 * (start + end - start * end / (start + end)))
        reynolds = max(4 * abs(flow) / (np.pi * arc.diameter * gas.viscosity), 1e-9)
        friction = arc.friction_factor or colebrook(reynolds, arc.roughness / arc.diameter)
        level = 16 * arc.length * friction * energy / (np.pi**2 * arc.diameter**5) / 1e10
        heights = [
            network.nodes[network.node_index(n)].height for n in (arc.from_node, arc.to_node)
        ]
        s = 2 * 9.81 * (heights[1] - heights[0]) / energy
        drop = level / arc.efficiency * flow * abs(flow) * (-np.expm1(-s) / s if s else 1)
        return (start**2 * np.exp(-s) - drop - end**2) / (start + end)
    if isinstance(arc, gj.Resistor) and arc.drag_factor:
        upstream = start if flow > 0 else end
        density = upstream * 1e5 / papay_energy(gas, upstream)
        return (
            start
            - end
            - 8 * arc.drag_factor * flow * abs(flow) / (np.pi**2 * arc.diameter**4 * density) / 1e5
        )
    return start - end - getattr(arc, "pressure_loss", 0) * np.clip(flow / 1e-4, -1, 1)


def law_errors(network, pressure, flow, detailed):
    """For each arc taken as passive, how many bar it is from its law."""
    pressure, flow = np.asarray(pressure), np.asarray(flow)
    start = pressure[[network.node_index(arc.from_node) for arc in network.arcs]]
    end = pressure[[network.node_index(arc.to_node) for arc in network.arcs]]
    if detailed:
        return np.array(
            [detailed_error(network, *x) for x in zip(network.arcs, start, end, flow, strict=True)]
        )
    return start - end - weymouth_resistance(network) * flow * np.abs(flow) / (start + end)


def assert_plan_holds(plan, nomination, detailed=False):
    """Check a plan against the documented model, without the product's own check."""
    network, pressure, flow, modes = plan.network, plan.pressure, plan.flow, plan.arcs["mode"]
    np.testing.assert_allclose(incidence(network) @ flow, plan.supply, rtol=0, atol=1e-5)
    for node, p, low, high in zip(
        network.nodes, pressure, nomination.pressure_min, nomination.pressure_max, strict=True
    ):
        assert max(node.pressure_min, low) - 1e-5 <= p <= min(node.pressure_max, high) + 1e-5
    for arc, q, error in zip(
        network.arcs, flow, law_errors(network, pressure, flow, detailed), strict=True
    ):
        start, end = (pressure[network.node_index(n)] for n in (arc.from_node, arc.to_node))
        if modes[arc.id] == "closed":
            assert q == 0
            continue
        assert arc.flow_min - 1e-5 <= q <= arc.flow_max + 1e-5
        if modes[arc.id] != "active":
            assert abs(error) < 1e-5
            assert modes[arc.id] != "bypass" or arc.has_bypass
            continue
        assert q >= -1e-5
        assert start >= arc.pressure_in_min - 1e-5
        assert end <= arc.pressure_out_max + 1e-5
        if isinstance(arc, gj.ControlValve):
            assert end <= start + 1e-5
        elif not detailed:
            assert start - 1e-5 <= end <= 2 * start + 1e-5


def random_network(seed, size=12):
    """A connected network with loops and every passive element, and supplies for it."""
    random = np.random.default_rng(seed)
    pairs = [(random.integers(i), i) for i in range(1, size)]
    pairs += [random.choice(size, 2, replace=False) for _ in range(size // 3)]
    arcs = []
    for number, pair in enumerate(pairs):
        names = f"a{number}", *(f"n{i}" for i in random.permutation(pair))
        kind = random.choice(5, p=[0.65, 0.1, 0.1, 0.08, 0.07])
        length, diameter = random.uniform(5e3, 60e3), random.uniform(0.4, 0.9)
        arcs.append(
            [
                gj.Pipe(*names, length=length, diameter=diameter),
                gj.ShortPipe(*names),
                gj.Valve(*names),
                gj.Resistor(*names, drag_factor=50, diameter=diameter),
                gj.Resistor(*names, pressure_loss=0.5),
            ][kind]
        )
    nodes = [gj.Node(f"n{i}", height=random.uniform(0, 300)) for i in range(size)]
    return gj.Network(nodes, arcs), random.uniform(-12, 4, size) * (random.random(size) < 0.7)


def central_difference(function, x, direction, step):
    return (
        np.asarray(function(x + step * direction)) - np.asarray(function(x - step * direction))
    ) / (2 * step)
