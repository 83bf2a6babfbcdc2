"""Turn the command line's words into a network, nominations and physics."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gasjax.cli.terminal import progress
from gasjax.elements import ControlValve
from gasjax.errors import InputError, located, unknown
from gasjax.examples import EXAMPLES
from gasjax.io.files import read_network, read_nomination
from gasjax.io.json_text import mapping, read_json
from gasjax.io.units import parse_number
from gasjax.network import Network, label
from gasjax.nomination import Nomination
from gasjax.physics import Physics
from gasjax.records import Record
from gasjax.y_station import with_y_station


def physics_named(model: str) -> Physics:
    return Physics.simple() if model == "simple" else Physics.detailed()


def load_case(
    source: str,
    paths: Sequence[Path],
    flow_unit: str | None,
    compressors: Path | None,
    decisions: Path | None = None,
) -> tuple[Network, list[tuple[str, Nomination]]]:
    """The network, and each nomination with its file; a built-in network brings its own."""
    if source in EXAMPLES and not Path(source).is_file():
        if compressors or decisions:
            raise InputError(f"{source}: a built-in network takes no .cs or .cdf file")
        network, own = EXAMPLES[source]()
        if not paths:
            return network, [(source, own)]
    else:
        network = read_network(source, compressors=compressors, decisions=decisions)
    files = [file for path in paths for file in _files_in(path)]
    nominations = []
    with progress("reading") as update:
        for count, file in enumerate(files):
            update(f"{count} of {len(files)}")
            nominations.append((str(file), read_nomination(file, network, flow_unit=flow_unit)))
    return network, nominations


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() == ".scn" and not file.name.startswith(".")
    )
    if not files:
        raise InputError(f"{path}: the folder holds no .scn file")
    return files


def read_records(path: Path | None, key: str, kind: Callable[..., Record]) -> list[Record]:
    """A JSON file's object `key`, which has each record's other fields under its first one."""
    if path is None:
        return []
    with located(path):
        records = []
        for name, fields in mapping(key, read_json(path).get(key)).items():
            with located(repr(name)):
                records.append(kind(name, **mapping("its entry", fields)))
        return records


def assignments(flag: str, words: Sequence[str]) -> dict[str, float]:
    """Words of the form ID=NUMBER."""
    found: dict[str, float] = {}
    for word in words:
        id, equals, text = word.rpartition("=")
        with located(f"{flag} {word}"):
            if not equals:
                raise InputError("expected ID=NUMBER")
            value = parse_number(text)
            if found.setdefault(id.strip(), value) != value:
                raise InputError(f"{id!r} is also given {found[id.strip()]:g}")
    return found


def rebuilt(
    network: Network,
    nominations: list[tuple[str, Nomination]],
    y_stations: Sequence[str],
    two_way: Sequence[str],
    regulate: Sequence[str],
) -> tuple[Network, list[tuple[str, Nomination]]]:
    """The network with the elements that GasLib's files cannot express."""
    changes: list[tuple[str, str, dict[str, Any]]] = [
        ("--two-way", id, {"two_way": True}) for id in two_way
    ]
    changes += [
        ("--regulate", id, {"pressure_set": bar})
        for id, bar in assignments("--regulate", regulate).items()
    ]
    for flag, id, change in changes:
        with located(flag):
            valve = network.arcs[network.arc_index(id)]
            if not isinstance(valve, ControlValve):
                raise InputError(f"{label(valve)} is no control valve")
            network = replace(
                network,
                arcs=tuple(replace(valve, **change) if a is valve else a for a in network.arcs),
            )
    for word in y_stations:
        node, _, form = word.rpartition("=") if "=" in word else (word, "", "duplication")
        if form not in ("duplication", "triplication"):
            raise unknown("form of Y-shaped station", form, ("duplication", "triplication"))
        network = with_y_station(network, node, triplication=form == "triplication")
    if y_stations:
        nominations = [(file, nomination.replace(network)) for file, nomination in nominations]
    return network, nominations
