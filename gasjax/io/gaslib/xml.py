"""XML without entities, and the `<name value="…" unit="…"/>` quantities of GasLib."""

from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located
from gasjax.io.text import MAX_DEPTH, read_text
from gasjax.io.units import Units, convert, only, parse_number

_ENDS_EARLY = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


class Quantity(NamedTuple):
    """The field that a child element fills, its units, and the unit meant when none is given."""

    field: str
    units: Units = only("")
    default_unit: str = ""


class _PlainTree(TreeBuilder):
    _depth = 0

    def start(self, tag: Any, attributes: Any) -> Element:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the XML is nested too deeply; the limit is {MAX_DEPTH} levels")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_xml(path: FilePath, root_tag: str) -> Element:
    """The root of a document, with namespaces removed from all tags."""
    text = read_text(path).lstrip()
    try:
        parser = XMLParser(target=_PlainTree())
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException as error:
        name = getattr(error, "name", "")
        raise InputError(f"XML entity declarations are not allowed (entity {name!r})") from None
    except ParseError as error:
        cause = "the XML is cut off" if error.code in _ENDS_EARLY else "not well-formed XML"
        raise InputError(f"{cause}{_last_id(text, error.position[0])}: {error}") from None
    if root.tag != root_tag:
        raise InputError(f"expected a GasLib <{root_tag}>, but the file holds <{root.tag}>")
    return root


def _last_id(text: str, line: int) -> str:
    _, found, rest = "\n".join(text.split("\n", line)[:line]).rpartition(' id="')
    name = rest.partition('"')[0]
    return f" at or after element {name!r:.60}" if found else ""


def attribute(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise InputError(f"<{element.tag}> lacks the attribute {name!r}")
    return element.attrib[name].strip()


def describe(element: Element) -> str:
    return f"{element.tag} {attribute(element, 'id')!r}"


def unread(element: Element, known: Container[str]) -> Iterator[str]:
    """Its children and attributes that are not `known`, as messages name them."""
    own = describe(element) if "id" in element.attrib else f"<{element.tag}>"
    yield from (f"<{child.tag}> of {own}" for child in element if child.tag not in known)
    for name in element.attrib:
        # One with a namespace tells where the schema is.
        if name not in known and name not in ("id", "alias") and not name.startswith("{"):
            yield f"the attribute {name} of {own}"


def value_of(element: Element, quantity: Quantity) -> float:
    unit = element.get("unit", quantity.default_unit).strip()
    try:
        return convert(parse_number(attribute(element, "value")), unit, quantity.units)
    except InputError:
        with located(element.tag):  # Only now, as entering it takes longer than the conversion.
            raise


def read_quantities(element: Element, table: Mapping[str, Quantity]) -> dict[str, float]:
    """The children that `table` knows, converted and keyed by their field."""
    values: dict[str, float] = {}
    for child in element:
        if quantity := table.get(child.tag):
            if quantity.field in values:
                raise InputError(f"{child.tag} is given twice")
            values[quantity.field] = value_of(child, quantity)
    return values
