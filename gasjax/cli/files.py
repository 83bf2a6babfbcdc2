"""`gasjax info` and `gasjax convert`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gasjax.case import Case
from gasjax.cli.inputs import Reading, load_case, nominations_of
from gasjax.cli.output import Output
from gasjax.cli.terminal import say, show
from gasjax.designing import CASES
from gasjax.errors import InputError, located
from gasjax.io.json_text import read_json, to_json
from gasjax.io.matgas import MatgasCase
from gasjax.io.stored import read
from gasjax.kernels.graphs import components
from gasjax.network import Network, column, ends
from gasjax.nomination import Nomination
from gasjax.sweeps import Sweep
from gasjax.tables import element_tables


def _load(
    source: str,
    nomination: Path | None = None,
    reading: Reading | None = None,
    compressors: Path | None = None,
    decisions: Path | None = None,
) -> Any:
    """A case if the source is a network, and otherwise whatever it holds."""
    path = Path(source)
    other: Any = None
    if source in CASES and not path.is_file():
        other = CASES[source]()
    elif path.is_dir() and (path / "sweep.json").exists():
        other = read(path)
    elif path.suffix.lower() == ".m":
        with located(path):
            other = file.expansion() if (file := MatgasCase(path)).candidates else None
    elif path.suffix.lower() == ".json":
        with located(path):
            format = read_json(path, constants=True).get("format")
        other = None if format in (None, "gasjax.network", "gasjax.case") else read(path)
    if other is not None:
        if nomination or compressors or decisions:
            raise InputError(f"{source}: only a network takes further files")
        return other
    paths = [nomination] if nomination else []
    case, named = load_case(
        source, paths, reading or Reading(), compressors, decisions, unasked=False
    )
    if not named:
        return case
    if len(each := nominations_of(case, named)) > 1:
        raise InputError(f"{nomination}: it holds {len(each)} nominations; give one")
    return replace(case, nomination=each[0][1])


def info(source: str, output: Output) -> int:
    thing, view = _load(source), output.view_among("map")
    thing = thing.summary() if isinstance(thing, Sweep) else thing
    subject = getattr(getattr(thing, "case", thing), "network", thing)
    facts = _facts(subject) if isinstance(subject, Network) else {}
    if output.plot and not facts:
        raise InputError(f"{source}: it holds no network to draw")
    shown = thing.network if isinstance(thing, Case) else thing
    text = f"{len(shown)} entries" if isinstance(shown, list | dict) else repr(shown)[1:-1]
    if output.as_json:
        print(to_json({"description": text, **facts}))
    else:
        say(text)
        for name, value in facts.items():
            if isinstance(value, int | float):
                say(f"  {name.replace('_', ' ')}: {value:,.6g}")
        if isinstance(nomination := getattr(thing, "nomination", None), Nomination):
            say(repr(nomination)[1:-1])
        if facts:
            show(pd.DataFrame({"value": facts["gas"]}).rename_axis("gas"), "Gas")
    replace(output, plot=None).deliver(shown, view)
    replace(output, out=None).deliver(subject, view)
    return 0


def _facts(network: Network) -> dict[str, Any]:
    parts = int(components(len(network.nodes), *ends(network)).max()) + 1
    least, most = (column(network.nodes, f"supply_{end}") for end in ("min", "max"))
    heights, arcs = column(network.nodes, "height"), element_tables(network)["arcs"]
    roles = {"entries": (least >= 0) & (most > 0), "exits": (most <= 0) & (least < 0)}
    return {
        "nodes": len(network.nodes),
        "arcs": arcs["kind"].value_counts().to_dict() if len(arcs) else {},
        # Without limits on its supplies, a network leaves these to the nomination.
        **{role: int(nodes.sum()) for role, nodes in roles.items() if nodes.any()},
        "connected_parts": parts,
        "loops": len(network.arcs) - len(network.nodes) + parts,
        "pipe_length_km": float(column(network.arcs, "length", 0).sum() / 1e3),
        "height_range_m": float(np.ptp(heights)),
        "least_pressure_limit_bar": float(column(network.nodes, "pressure_min").min()),
        "greatest_pressure_limit_bar": float(column(network.nodes, "pressure_max").max()),
        "gas": asdict(network.gas),
    }


def convert(source: str, output: Output, *further: Any) -> int:
    thing = _load(source, *further)
    if isinstance(thing, Case) and not (thing.nomination or thing.controls or thing.physics):
        thing = thing if thing.pressure_nodes else thing.network
    output.deliver(thing.summary() if isinstance(thing, Sweep) else thing, "")
    return 0
