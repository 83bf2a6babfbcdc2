"""Strict JSON: no repeated keys and no NaN, in either direction."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, unknown
from gasjax.io.text import MAX_DEPTH, read_text

PRINTED_VERSION, STORED_VERSION = 1, 2
MAX_JSON_BYTES = 256 * 2**20

Document = dict[str, Any]

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def read_json(path: FilePath, *, constants: bool = False) -> Document:
    """The one object in a file, whose `format_version` must not be from the future."""
    document = mapping("the file", parse_json(read_text(path, MAX_JSON_BYTES), constants=constants))
    if document.get("format_version", 1) not in range(1, STORED_VERSION + 1):
        raise InputError(
            f"format_version {document['format_version']!r:.20} is not one that this gasjax reads"
        )
    return document


def parse_json(text: str, *, constants: bool = False) -> Any:
    """`constants` lets NaN and Infinity pass, which other programs write."""
    brackets = _STRING.sub("", text).encode("ascii", "ignore").translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{")).astype(np.int8)
    if np.cumsum(2 * opens - 1, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise InputError(f"the JSON is nested too deeply; the limit is {MAX_DEPTH} levels")
    try:
        return json.loads(
            text, object_pairs_hook=_without_repeats, parse_constant=float if constants else _refuse
        )
    except InputError:
        raise
    except ValueError as error:
        several = getattr(error, "msg", "") == "Extra data"
        cause = "it holds more than one JSON document" if several else "not valid JSON"
        raise InputError(f"{cause}: {error}") from None


def payload(document: Document) -> Document:
    return {
        key: value for key, value in document.items() if key not in ("format", "format_version")
    }


def mapping(what: str, value: object) -> Document:
    if not isinstance(value, dict):
        raise InputError(f"{what} should be a JSON object, but is {value!r:.40}")
    return value


def only_keys(
    what: str, value: object, known: Sequence[str], needed: Sequence[str] = ()
) -> Document:
    document = mapping(what, value)
    for key in (key for key in document if key not in known):
        raise unknown("key", key, known)
    for key in (key for key in needed if key not in document):
        raise InputError(f"{what} lacks {key!r}")
    return document


def sequence(what: str, value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} should be a JSON list, but is {value!r:.40}")
    return value


def number(what: str, value: object, *, infinite: bool = False) -> float:
    if infinite and isinstance(value, str) and value in _INFINITIES:
        return _INFINITIES[value]
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{what} should be a number, but is {value!r:.40}")
    return float(value)


def to_json(document: Mapping[str, Any], *, stored: bool = False) -> str:
    """One line, with `null` for what is not finite; or, if `stored`, a line for each element.

    A stored infinity is the text "inf" or "-inf".
    """
    version = STORED_VERSION if stored else PRINTED_VERSION
    plain = _plain({"format_version": version, **document}, stored)
    return _spread(plain, 0) + "\n" if stored else json.dumps(plain, allow_nan=False)


def _spread(value: Any, depth: int) -> str:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if depth and (depth > 3 or not any(isinstance(item, dict) for item in items)):
        return json.dumps(value, allow_nan=False)
    keys = (
        [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else [""] * len(items)
    )
    lines = [
        "  " * (depth + 1) + key + _spread(item, depth + 1)
        for key, item in zip(keys, items, strict=True)
    ]
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return f"{opening}\n" + ",\n".join(lines) + f"\n{'  ' * depth}{closing}"


def _plain(value: Any, infinities: bool) -> Any:
    if isinstance(value, float):
        return (
            value if math.isfinite(value) else str(value) if infinities and value == value else None
        )
    if isinstance(value, dict):
        return {key: _plain(item, infinities) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, infinities) for item in value]
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    found: Document = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key!r} is given twice")
        found[key] = value
    return found


def _refuse(constant: str) -> None:
    raise InputError(f"{constant} is not a JSON number")
