"""The values in an xlsx file.

openpyxl takes several times as long over a large sheet, and hides a formula that has no value.
"""

import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from gasjax.errors import InputError
from gasjax.io.tables.cells import text_of
from gasjax.io.tables.plain_sheets import MAX_PLAIN_BYTES, plain_rows
from gasjax.io.text import too_large

MAX_SHEET_BYTES = 2**30  # of the whole file, unpacked
NO_OPENPYXL = "xlsx needs openpyxl, which is gasjax's extra 'excel'"
_MOST_NAMED = 8


class Workbook:
    def __init__(self, file: IO[bytes]) -> None:
        try:
            from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
            from openpyxl.utils import column_index_from_string, datetime
        except ImportError:
            raise InputError(NO_OPENPYXL) from None
        self._archive = zipfile.ZipFile(file)
        if sum(entry.file_size for entry in self._archive.infolist()) > MAX_SHEET_BYTES:
            raise too_large(MAX_SHEET_BYTES)
        with _readable():
            main = dict(self._links("").values())["officeDocument"]
            links, book = self._links(main), self._root(main)
            parts, self._prefix = dict(links.values()), book.tag.removesuffix("workbook")
            self.sheets: dict[str, str] = {}
            for sheet in book.iterfind("{*}sheets/*"):
                kind, part = links[next(v for k, v in sheet.items() if k.endswith("}id"))]
                self.sheets |= {sheet.attrib["name"]: part} if kind == "worksheet" else {}
            if not self.sheets:
                raise InputError("the workbook has no sheet")
            shared = self._children(parts["sharedStrings"], ".") if "sharedStrings" in parts else ()
            self._strings = [self._text(entry) for entry in shared if entry.tag.endswith("si")]
            styles = self._root(parts["styles"]) if "styles" in parts else Element("none")
            formats = BUILTIN_FORMATS | {
                int(own.attrib["numFmtId"]): own.get("formatCode")
                for own in styles.iterfind("{*}numFmts/*")
            }
            self._date_styles = {
                str(number)
                for number, style in enumerate(styles.iterfind("{*}cellXfs/*"))
                if is_date_format(formats.get(int(style.get("numFmtId", 0))))
            }
        chosen = {key for own in book for key, value in own.items() if value in ("1", "true")}
        epoch = datetime.MAC_EPOCH if "date1904" in chosen else datetime.WINDOWS_EPOCH
        self._date = partial(datetime.from_excel, epoch=epoch)
        self._column = cache(column_index_from_string)
        # Programs that cannot calculate ask for it, and store a 0 or nothing meanwhile.
        self._no_result = ("", "0") if "fullCalcOnLoad" in chosen else ("",)

    def rows(self, sheet: str) -> Iterator[tuple[int, list[str]]]:
        """Each row's number and cells, as `text_of` gives them."""
        part, plain = self.sheets[sheet], None
        with _readable():
            if self._archive.getinfo(part).file_size <= MAX_PLAIN_BYTES:
                plain = plain_rows(self._archive.read(part), self._column, self._value)
        return self._parsed_rows(part) if plain is None else iter(plain)

    def _parsed_rows(self, part: str) -> Iterator[tuple[int, list[str]]]:
        value_tag, formula_tag = f"{self._prefix}v", f"{self._prefix}f"
        number, blank_formulas = 0, []
        with _readable():
            for row in self._children(part, f"{self._prefix}sheetData"):
                number, values, column = int(row.get("r", number + 1)), list[str](), 0
                for cell in row:
                    place, kind = cell.get("r"), cell.get("t", "n")
                    column = self._column(place.rstrip("0123456789")) if place else column + 1
                    if not len(cell):
                        continue
                    first, text = cell[0], cell.findtext(value_tag) or ""
                    if first.tag == formula_tag and text in self._no_result and kind != "str":
                        blank_formulas.append(f"{place or number} (={first.text or '':.30})")
                    if column > len(values) + 1:
                        values += [""] * (column - len(values) - 1)
                    text = self._text(cell[-1]) if kind == "inlineStr" else text
                    values.append(self._value(cell.get("s"), kind, text))
                if not blank_formulas:
                    yield number, values
        if count := len(blank_formulas):
            more = f" and {count - _MOST_NAMED:,} more" * (count > _MOST_NAMED)
            raise InputError(
                f"these formulas have no stored value: {', '.join(blank_formulas[:_MOST_NAMED])}"
                f"{more}; open the workbook in a spreadsheet program and save it"
            )

    def _value(self, style: str | None, kind: str, text: str) -> str:
        if kind == "n" and text:
            if style in self._date_styles:
                return text_of(self._date(float(text)))
            if text.isdigit():
                return text
            is_shortest = len(text) < 15 and text[-1] != "0" and text.replace(".", "", 1).isdigit()
            return f"{text}e0" if is_shortest else text_of(float(text))
        if kind == "s" and text:
            return self._strings[int(text)]
        return str(text == "1") if kind == "b" else text

    def _text(self, string: Element) -> str:
        """Plain, or in runs of different fonts."""
        tag = f"{self._prefix}t"
        if len(string) == 1 and string[0].tag == tag:
            return string[0].text or ""
        runs = (string, *string.iterfind(f"{self._prefix}r"))
        return "".join(run.findtext(tag) or "" for run in runs)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of the parts that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._root(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _root(self, part: str) -> Element:
        return list(self._growing(part))[-1]

    def _children(self, part: str, parent: str) -> Iterator[Element]:
        """Each is let go as soon as it is whole, since a sheet may be very large."""
        found = None
        for root in self._growing(part):
            if (found := root.find(parent)) is not None:
                yield from found[:-1]
                del found[:-1]
        yield from () if found is None else found

    def _growing(self, part: str) -> Iterator[Element]:
        """The root, after each block that is read."""
        builder, before = TreeBuilder(), b""
        holder, parser = builder.start("holder", {}), XMLParser(target=builder)
        with self._archive.open(part) as file:
            while block := file.read(2**16):
                # Without the zeros, it also shows in UTF-16.
                if b"<!DOCTYPE" in (before + block).replace(b"\0", b""):
                    raise InputError("XML entity declarations are refused")
                parser.feed(block)
                before = block[-40:]
                yield from holder
        parser.close()
        yield holder[0]


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ParseError, LookupError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"not a readable xlsx workbook: {error}") from None
