"""What a JSON file is, and what it is good for, in words."""

from gasjax.errors import InputError
from gasjax.io.json_text import Document

_AS_CONTROLS = "'gasjax simulate NETWORK --controls FILE' takes it"
_FOR_PROGRAMS = "it is for other programs, while --out FILE.json stores what gasjax can read again"
_STORED = {
    "gasjax.nomination": "it follows the network, as in 'gasjax simulate NETWORK FILE'",
    "gasjax.controls": _AS_CONTROLS,
    "gasjax.plan": _AS_CONTROLS,
    "gasjax.production": "'gasjax design FILE' takes it",
    "gasjax.expansion": "'gasjax design FILE' takes it",
    "gasjax.sweep": "'gasjax info FOLDER' takes its folder",
}
# By a key that only this output has.
_PRINTED = {
    "terms": ("a plan", "optimize"),
    "periods": ("a schedule", "schedule"),
    "built": ("a design", "design"),
    "within_limits": ("a summary", "simulate"),
    "collapsed": ("a state", "simulate"),
    "description": ("a description", "info"),
}
_WRITTEN_BY_HAND = {
    "stores": "a list of stores; 'gasjax schedule NETWORK --stores FILE' takes it",
    "plants": "a list of plants; 'gasjax optimize NETWORK --plants FILE' takes it",
    "arcs": f"a set of controls; {_AS_CONTROLS}",
}


def purpose_of(document: Document) -> str | None:
    if (format := str(document.get("format", ""))).startswith("gasjax."):
        use = _STORED.get(format, "'gasjax info FILE' and 'gasjax convert FILE TARGET' take it")
        return f"a stored {format.removeprefix('gasjax.'):.20}; {use}"
    for key, (what, command) in _PRINTED.items():
        if key in document and "format_version" in document:
            use = _FOR_PROGRAMS
            if key == "terms" and document.get("nodes"):
                use = f"{_AS_CONTROLS}. It holds no network, which --out FILE.json stores too"
            status = f" ({document['status']!s:.20})" if "status" in document else ""
            return f"{what}{status}, as 'gasjax {command} --json' prints it; {use}"
    known = (text for key, text in _WRITTEN_BY_HAND.items() if isinstance(document.get(key), dict))
    return next(known, None)


def mistaken(document: Document, expected: str) -> InputError:
    if purpose := purpose_of(document):
        return InputError(f"it is {purpose}")
    found = f"its format is {document['format']!r:.40}" if "format" in document else "it has none"
    return InputError(f"expected {expected}, but {found}")
