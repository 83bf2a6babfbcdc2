"""Networks for benchmarks and tests: the public ones, and generated ones of any size."""

import csv
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import gasjax as gj

DATA = Path(os.environ.get("GASJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))


@cache
def gaslib(name, compressors=False, decisions=False):
    """GasLib-`name` and its first nomination."""
    folder = DATA / "gaslib" / f"GasLib-{name}"
    network = gj.read_network(
        next(folder.glob("*.net")),
        compressors=next(folder.glob("*.cs")) if compressors else None,
        decisions=next(folder.glob("*.cdf")) if decisions else None,
    )
    with warnings.catch_warnings(action="ignore", category=gj.InputWarning):
        return network, gj.read_nomination(min(folder.rglob("*.scn")), network)


def operation_cases():
    """SCIP's results on stressed nominations, by the nomination's name."""
    path = DATA / "operation" / "reference.csv"
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else []
    return {Path(row["nomination"]).stem: row for row in rows}


def operation_case(name):
    row = operation_cases()[name]
    network = gj.read_network(DATA / row["network"])
    return network, gj.read_nomination(DATA / row["nomination"], network)


def largest_entry(nomination):
    return nomination.node_ids[nomination.supply.argmax()]


def generated(size, seed=0, loops=0.06):
    """A planar network like a real one: a tree between random towns, and `loops` more arcs."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import Delaunay

    random = np.random.default_rng(seed)
    place = random.uniform(0, 3e3 * np.sqrt(size), (size, 2))
    triangles = Delaunay(place).simplices
    sides = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
    length = np.linalg.norm(place[sides[:, 0]] - place[sides[:, 1]], axis=1) + 1
    tree = csgraph.minimum_spanning_tree(coo_array((length, sides.T), (size, size))).tocsr()
    used = tree[sides[:, 0], sides[:, 1]] > 0
    used[random.choice(np.flatnonzero(~used), round(loops * size), replace=False)] = True
    height = 150 * (np.sin(place[:, 0] / 4e4) + np.cos(place[:, 1] / 3e4))
    network = gj.Network(
        [gj.Node(f"n{i}", height=height[i], x=x, y=y) for i, (x, y) in enumerate(place)],
        [
            gj.Pipe(f"p{u}-{v}", f"n{u}", f"n{v}", length=km, diameter=random.uniform(0.3, 0.9))
            for (u, v), km in zip(sides[used], length[used], strict=True)
        ],
    )
    supply = -random.uniform(0, 1, size) * (random.random(size) < 0.3)
    entries = random.choice(size, max(1, size // 200), replace=False)
    supply[entries] = 0
    supply[entries] = -supply.sum() / len(entries)
    return network, gj.Nomination(network, supply)
