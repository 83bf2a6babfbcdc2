"""XML without entities, and the `<name value="…" unit="…"/>` quantities of GasLib."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from gasjax.errors import InputError, located
from gasjax.io.text import FilePath, read_text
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


def read_xml(path: FilePath, root_tag: str) -> Element:
    """The root of a document, with namespaces removed from all tags."""
    text = read_text(path).lstrip()
    try:
        root: Element = fromstring(text)
    except DefusedXmlException as error:
        name = getattr(error, "name", "")
        raise InputError(f"XML entity declarations are not allowed (entity {name!r})") from None
    except ParseError as error:
        cause = "the XML is cut off" if error.code in _ENDS_EARLY else "not well-formed XML"
        raise InputError(f"{cause}{_last_id(text, error.position[0])}: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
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


def value_of(element: Element, quantity: Quantity) -> float:
    with located(element.tag):
        unit = element.get("unit", quantity.default_unit).strip()
        return convert(parse_number(attribute(element, "value")), unit, quantity.units)


def read_quantities(element: Element, table: Mapping[str, Quantity]) -> dict[str, float]:
    """The children that `table` knows, converted and keyed by their field."""
    values: dict[str, float] = {}
    for child in element:
        if quantity := table.get(child.tag):
            if quantity.field in values:
                raise InputError(f"{child.tag} is given twice")
            values[quantity.field] = value_of(child, quantity)
    return values
