"""The tables and the fluid of a pandapipes network as plain data. Nothing that it names is run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gasjax.errors import InputError, located
from gasjax.io.json_text import Document, mapping, number, parse_json
from gasjax.io.text import MAX_DEPTH

Rows = dict[Any, Document]


class NetData(NamedTuple):
    name: str
    tables: dict[str, Rows]
    is_gas: bool
    properties: dict[str, Document]
    options: Document
    pump_types: Document  # each one's coefficients, from the highest power down

    def fluid(self, name: str, at: float) -> float:
        """A property's value. One that is a table is extended by straight lines."""
        own = self.properties.get(name, {})
        with located(f"the fluid's {name}"):
            if "value" in own:
                return number("it", own["value"])
            if "slope" in own:
                return number("it", own["offset"]) + number("it", own["slope"]) * at
            if "coeffs" in own:
                return float(np.polyval(own["coeffs"], at))
            if "eta0" in own:
                start, sutherland = own["t0"], own["t_sutherland"]
                factor = (start + sutherland) / (at + sutherland) * (at / start) ** 1.5
                return number("it", own["eta0"] * factor)
            if "x" not in own:
                raise InputError("it is missing, or of a kind that is not known")
            x, y = np.array(sorted(zip(own["x"], own["y"], strict=True)), float).T
            piece = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
            return float(y[piece] + (at - x[piece]) * np.diff(y)[piece - 1] / np.diff(x)[piece - 1])


def is_pandapipes(document: Document) -> bool:
    return document.get("_class") == "pandapipesNet"


def data_of_document(document: Document) -> NetData:
    if not is_pandapipes(document):
        raise InputError("it is no pandapipes network")
    net = mapping("the network", _content(document))
    tables = {}
    for name, entry in net.items():
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame":
            table = mapping(name, _content(entry))
            rows = (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
            tables[name] = dict(zip(map(str, table["index"]), rows, strict=True))
    fluid = mapping("the fluid", _unwrapped(net.get("fluid")))
    options = _unwrapped(net.get("user_pf_options")) or {}
    kinds = {row["std_type"] for row in tables.get("pump", {}).values()}
    library = (net.get("std_types") or net.get("std_type") or {}).get("pump", {})
    pumps = {kind: _unwrapped(library[kind])["reg_par"] for kind in kinds if kind in library}
    name = str(net.get("name") or "")
    return NetData(name, tables, fluid["is_gas"], fluid["all_properties"], options, pumps)


def _content(wrapper: Document) -> Any:
    content = wrapper["_object"]
    is_nested = isinstance(content, str) and content.lstrip().startswith("{")
    return parse_json(content, constants=True) if is_nested else content


def _unwrapped(value: Any, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(value, list):
        return [_unwrapped(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    if "_object" in value:
        return _unwrapped(_content(value), depth + 1)
    return {key: _unwrapped(item, depth + 1) for key, item in value.items()}


def data_of_object(net: Mapping[str, Any]) -> NetData:
    if (fluid := net.get("fluid")) is None:
        raise InputError("it has no fluid")
    tables: dict[str, Any] = {
        name: dict(zip(map(str, table.index), table.to_dict("records"), strict=True))
        for name, table in net.items()
        if isinstance(table, pd.DataFrame)
    }
    properties = {
        name: {
            key: np.asarray(value).tolist() for key, value in vars(source).items() if key in _KEYS
        }
        for name, own in fluid.all_properties.items()
        for source in [getattr(own, "prop_getter", own)]
        if hasattr(source, "__dict__")
    }
    options = dict(net.get("user_pf_options") or {})
    pumps = {kind: own.reg_par for kind, own in net.get("std_types", {}).get("pump", {}).items()}
    return NetData(str(net.get("name") or ""), tables, fluid.is_gas, properties, options, pumps)


_KEYS = ("value", "slope", "offset", "x", "y", "coeffs", "eta0", "t0", "t_sutherland")
