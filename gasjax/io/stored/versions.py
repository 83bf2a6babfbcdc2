"""Stored JSON of earlier versions, brought up to today's."""

from typing import Any

from gasjax.io.json_text import STORED_VERSION, Document

# In version 1 these stood for themselves. Since version 2, each follows from the other.
_GAS_OF_VERSION_1 = {"molar_mass": 18.0, "norm_density": 0.805}


def upgraded(document: Document) -> Document:
    """It is changed in place. A file that states no version is of the first."""
    if document.get("format_version", 1) == 1:
        _state_gas_defaults(document)
    document["format_version"] = STORED_VERSION
    return document


def _state_gas_defaults(part: Any) -> None:
    """Networks also lie inside results, lists and sweeps."""
    if isinstance(part, list):
        for entry in part:
            _state_gas_defaults(entry)
    elif isinstance(part, dict):
        if isinstance(part.get("gas"), dict) and isinstance(part.get("nodes"), list):
            part["gas"] = _GAS_OF_VERSION_1 | part["gas"]
        for key in ("network", "simulator", "expansion", "shared", "entries"):
            _state_gas_defaults(part.get(key))
