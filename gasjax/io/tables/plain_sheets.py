"""Sheets of plain numbers and texts, which a pattern reads faster than an XML parser."""

import re
from collections.abc import Callable
from html import unescape

MAX_PLAIN_BYTES = 64 * 2**20  # all its rows are held at once
_BLOCK = 2**16

# Column, row, style, type, and a value or a text.
_CELL = re.compile(
    r'<c r="([A-Z]+)(\d+)"(?: s="(\d+)")?(?: t="(\w+)")?'
    r'(?: ?/>|></c>|>(?:<v>|<is><t(?: xml:space="preserve")?>)([^<\r]*)(?:</v>|</t></is>)</c>)'
)


def plain_rows(
    content: bytes, column_of: Callable[[str], int], value_of: Callable[[str, str, str], str]
) -> list[tuple[int, list[str]]] | None:
    """`None` if the sheet holds anything else, such as a formula, a comment or mixed fonts."""
    if b"<!" in content or b"\0" in content or b"</worksheet>" not in content[-99:]:
        return None
    rows, values, current, start = [], list[str](), "", 0
    while start < len(content):
        end = content.find(b"</row>", start + _BLOCK) % (len(content) + 1)
        block, start = content[start:end].decode(errors="replace"), end
        cells = _CELL.findall(block)
        if len(cells) != block.count("<c ") or "<c>" in block or "\ufffd" in block:
            return None
        for letters, number, style, kind, text in cells:
            if number != current:
                current, values = number, []
                rows.append((int(number), values))
            if text:
                if gap := column_of(letters) - len(values) - 1:
                    values += [""] * gap
                values.append(value_of(style, kind or "n", unescape(text) if "&" in text else text))
    return rows
