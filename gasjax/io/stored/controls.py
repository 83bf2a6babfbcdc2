"""Controls in JSON. A plan, as `gasjax optimize --json` prints it, is such a file."""

from typing import Any, NamedTuple

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located, unknown
from gasjax.io.json_text import Document, mapping, number, only_keys, payload, read_json
from gasjax.network.controls import Controls, OutletPressure, Ratio, Setting, settings_of
from gasjax.network.network import Network

_SET_POINTS = {"ratio": Ratio, "outlet_pressure_bar": OutletPressure}


class ControlsFile(NamedTuple):
    controls: dict[str, Setting]
    pressure_nodes: dict[str, float]
    supply: dict[str, float]


def read_controls_file(path: FilePath, network: Network) -> ControlsFile:
    with located(path):
        return controls_from(read_json(path), network)


def controls_from(given: object, network: Network | None = None) -> ControlsFile:
    if "arcs" not in (document := mapping("the controls", given)):
        raise InputError('there is no "arcs" object')
    is_result = "status" in document
    if is_result and not (document["arcs"] or document.get("nodes")):
        raise InputError(f"it holds no plan: its status is {document['status']!r}")
    if not is_result:
        only_keys("the controls", payload(document), ("arcs", "pressure_nodes", "nodes"))
    controls = {}
    for id, entry in mapping("arcs", document["arcs"]).items():
        if network:
            network.arc_index(id)
        with located(f"arc {id!r}"):
            if setting := _setting(mapping("its entry", entry), is_result=is_result):
                controls[id] = setting
    held = mapping("pressure_nodes", document.get("pressure_nodes", {}))
    nodes = mapping("nodes", document.get("nodes", {}))
    if network:
        settings_of(network, controls)
        for id in (*held, *nodes):
            network.node_index(id)
    return ControlsFile(
        controls,
        {id: number(f"the pressure of {id!r}", value) for id, value in held.items()},
        {
            id: number(f"the supply of {id!r}", mapping(f"node {id!r}", entry).get("supply_kg_s"))
            for id, entry in nodes.items()
        },
    )


def controls_document(controls: Controls, held: dict[str, float] | None = None) -> Document:
    keys = {kind: key for key, kind in _SET_POINTS.items()}
    for id, setting in controls.items():
        if type(setting) not in keys and str(setting) not in ("open", "closed", "bypass"):
            raise InputError(f"a mapping is written as controls, but {id!r} has {setting!r:.40}")
    arcs = {
        id: {"mode": setting} if isinstance(setting, str) else {keys[type(setting)]: setting.value}
        for id, setting in controls.items()
    }
    return {"arcs": arcs, "pressure_nodes": held or {}}


def _setting(entry: dict[str, Any], *, is_result: bool) -> Any:
    if not is_result:
        for key in entry.keys() - {"mode", *_SET_POINTS}:
            raise unknown("key", key, ("mode", *_SET_POINTS))
    given = [key for key in _SET_POINTS if key in entry]
    mode = entry.get("mode", "active" if given else None)
    if not (mode or is_result):
        raise InputError('it needs a "mode", a "ratio" or an "outlet_pressure_bar"')
    if mode == "active" and len(given) != 1:
        raise InputError('an active element needs either "ratio" or "outlet_pressure_bar"')
    if mode != "active" and given:
        raise InputError(f'{given[0]} needs the mode "active", not {mode!r}')
    return _SET_POINTS[given[0]](number(given[0], entry[given[0]])) if given else mode
