"""Networks, nominations, physics and the cases of a design, to JSON and back."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from gasjax.errors import InputError, located, unknown
from gasjax.io.json_text import Document, mapping, number, only_keys, sequence
from gasjax.io.stored.controls import controls_document, controls_from
from gasjax.io.stored.records import field_document, field_from, record_from
from gasjax.kernels.friction import ConstantFriction
from gasjax.kernels.gas import ConstantZ, LinearZ
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.network.physics import EQUATIONS_OF_STATE, FRICTION_LAWS, Physics
from gasjax.planning.expansion.case import FROM_THE_NETWORK, Expansion
from gasjax.simulation.case import Case

_NETWORK = ("name", "gas", "nodes", "arcs", "decision_groups")
_NOMINATION = ("supply", "supply_min", "supply_max", "pressure_min", "pressure_max", "price")
# These are written only where there are any.
_NETWORK_EXTRAS = ("default_physics", "unused_data", "terminals")
_NOMINATION_EXTRAS = ("contracts", "ambient_temperature", "unused_data")
_EXPANSION = ("candidates", "machines", "uncertainty")


def network_document(network: Network) -> Document:
    document = {name: field_document(name, getattr(network, name)) for name in _NETWORK}
    return document | _extras_document(network, _NETWORK_EXTRAS)


def _extras_document(thing: Network | Nomination, names: tuple[str, ...]) -> Document:
    return {
        name: physics_document(value) if isinstance(value, Physics) else field_document(name, value)
        for name in names
        if (value := getattr(thing, name))
    }


def _extras_from(document: Document, names: tuple[str, ...]) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], Any]] = {
        "default_physics": physics_from,
        "ambient_temperature": partial(number, "ambient_temperature"),
    }
    return {
        name: readers.get(name, partial(field_from, name))(document[name])
        for name in names
        if name in document
    }


def network_from(given: object) -> Network:
    document = only_keys("the network", given, _NETWORK + _NETWORK_EXTRAS, needed=("nodes", "arcs"))
    if not isinstance(document.get("name", ""), str):
        raise InputError("the network's name should be text")
    own = {name: field_from(name, document[name]) for name in _NETWORK if name in document}
    return Network(**own, **_extras_from(document, _NETWORK_EXTRAS))


def nomination_document(nomination: Nomination) -> Document:
    """Each node has its supply, and whatever else differs from the default."""
    columns = np.array([getattr(nomination, name) for name in _NOMINATION]).T.tolist()
    nodes = {}
    for id, values in zip(nomination.node_ids, columns, strict=True):
        defaults = None, values[0], values[0], 0, np.inf, 0
        entries = zip(_NOMINATION, values, defaults, strict=True)
        nodes[id] = {name: value for name, value, default in entries if value != default}
    extras = _extras_document(nomination, _NOMINATION_EXTRAS)
    return {"name": nomination.name, "nodes": nodes, **extras}


def nomination_from(given: object, network: Network | None = None) -> Nomination:
    keys = ("name", "nodes", *_NOMINATION_EXTRAS)
    document = only_keys("the nomination", given, keys, needed=("nodes",))
    nodes = mapping("nodes", document["nodes"])
    columns: dict[str, Any] = {name: {} for name in _NOMINATION}
    for id, entry in nodes.items():
        with located(f"node {id!r}"):
            for name, value in only_keys("its entry", entry, _NOMINATION).items():
                columns[name][id] = number(name, value, infinite=True)
    columns |= _extras_from(document, _NOMINATION_EXTRAS)
    return Nomination(network or Network(nodes, ()), **columns, name=str(document.get("name", "")))


def physics_document(physics: Physics) -> Document:
    document = {field.name: getattr(physics, field.name) for field in fields(physics)}
    names = {law: name for name, law in (EQUATIONS_OF_STATE | FRICTION_LAWS).items()}
    for key in ("compressibility", "friction"):
        match law := document[key]:
            case ConstantZ(constant) | ConstantFriction(constant):
                document[key] = constant
            case LinearZ(offset, slope):
                document[key] = [offset, slope]
            case _ if law in names:
                document[key] = names[law]
            case _:
                raise InputError(f"a {key} law of your own cannot be stored; write tables instead")
    return document


def physics_from(given: object) -> Physics:
    with located("physics"):
        document = dict(mapping("it", given))
        laws: Document = {}
        for key in ("compressibility", "friction"):
            law = document.get(key)
            if key == "compressibility" and isinstance(law, list) and len(law) == 2:
                laws[key] = LinearZ(*(number(key, value) for value in law))
            else:
                laws[key] = law if isinstance(law, str) else number(key, law)
        chosen = Physics.detailed(**laws)
    return record_from(Physics, document | {key: getattr(chosen, key) for key in laws})


def case_document(case: Case) -> Document:
    document = network_document(case.network)
    if case.nomination is not None:
        document["nomination"] = nomination_document(case.nomination)
    if case.controls or case.pressure_nodes:
        document["controls"] = controls_document(case.controls, case.pressure_nodes)
    if case.physics is not None:
        document["physics"] = physics_document(case.physics)
    return document


def case_from(given: object) -> Case:
    document = dict(mapping("the network", given))
    nomination, controls, physics = (
        document.pop(name, None) for name in ("nomination", "controls", "physics")
    )
    network = network_from(document)
    setup = controls_from({"arcs": {}} if controls is None else controls, network)
    return Case(
        network,
        nomination=None if nomination is None else nomination_from(nomination, network),
        pressure_nodes=setup.pressure_nodes,
        controls=setup.controls,
        physics=None if physics is None else physics_from(physics),
    )


def expansion_document(case: Expansion) -> Document:
    base = Case(case.network, nomination=case.nomination, physics=case.physics)
    return case_document(base) | {k: field_document(k, getattr(case, k)) for k in _EXPANSION}


def expansion_from(given: Document) -> Expansion:
    base = case_from({key: value for key, value in given.items() if key not in _EXPANSION})
    if base.nomination is None:
        raise InputError("an expansion needs a nomination")
    if base.controls or base.pressure_nodes:
        raise unknown("field", "controls", (*_NETWORK, *_EXPANSION))
    sequence("candidates", given.get("candidates"))
    return Expansion(
        base.network,
        base.nomination,
        physics=base.physics or FROM_THE_NETWORK,
        **{key: field_from(key, given[key]) for key in _EXPANSION if key in given},
    )
