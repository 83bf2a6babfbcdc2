"""Strict JSON: no repeated keys and no NaN, in either direction."""

import json
import math
from collections.abc import Mapping
from typing import Any

from gasjax.errors import InputError
from gasjax.io.text import FilePath, read_text

FORMAT_VERSION = 1


def read_json(path: FilePath) -> dict[str, Any]:
    """The one object in a file, whose `format_version` must not be from the future."""
    try:
        document = json.loads(
            read_text(path), object_pairs_hook=_without_repeats, parse_constant=_refuse
        )
    except json.JSONDecodeError as error:
        cause = (
            "it holds more than one JSON document"
            if error.msg == "Extra data"
            else "not valid JSON"
        )
        raise InputError(f"{cause}: {error}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    document = mapping("the file", document)
    if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"format_version {document['format_version']!r:.20} is not one that this gasjax reads"
        )
    return document


def mapping(what: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} should be a JSON object, but is {value!r:.40}")
    return value


def number(what: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{what} should be a number, but is {value!r:.40}")
    return float(value)


def to_json(document: Mapping[str, Any]) -> str:
    """One line, with `null` for what is not finite."""
    return json.dumps(_plain({"format_version": FORMAT_VERSION, **document}), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key!r} is given twice")
        found[key] = value
    return found


def _refuse(constant: str) -> None:
    raise InputError(f"{constant} is not a JSON number")
