"""The one place where a user's file becomes text, and where gasjax's bytes become a file."""

import codecs
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from gasjax.algorithms.storing import FilePath, is_machine_failure, write_atomically
from gasjax.errors import InputError, InputWarning, located, writing
from gasjax.io.archives import open_member

MAX_FILE_BYTES = 64 * 2**20
MAX_DEPTH = 64
LEGACY_ENCODING = "cp1252"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


@contextmanager
def opened(path: FilePath, limit: int) -> Iterator[IO[bytes]]:
    """A file of at most `limit` bytes. The path may lead into a zip archive."""
    try:
        with ExitStack() as stack:
            if not (member := open_member(Path(path), stack)):
                file = stack.enter_context(Path(path).open("rb"))
                member = file, os.fstat(file.fileno()).st_size
            if member[1] > limit:
                raise too_large(limit)
            yield member[0]
    except OSError as error:
        if is_machine_failure(error):
            raise
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"the archive is damaged: {error}") from None


def too_large(limit: int) -> InputError:
    return InputError(f"the file is over the size limit of {limit // 2**20:,} MiB")


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """In the encoding that the file marks or declares; or else in UTF-8, or else Windows-1252."""
    with opened(path, limit) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise too_large(limit)
    encoding = stated_encoding(data)
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError:
            if encoding:
                raise
            text = data.decode(LEGACY_ENCODING)
            warn_of_legacy_encoding(path)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not valid {encoding or 'UTF-8'}; save the file as UTF-8"
        ) from None
    if not text.strip():
        raise InputError("the file is empty")
    return text


def warn_of_legacy_encoding(path: FilePath) -> None:
    warnings.warn(f"{path}: not UTF-8, so it is read as Windows-1252", InputWarning, stacklevel=3)


def stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _DECLARED.match(data)
    # A declaration that is legible as ASCII cannot be in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith((b"utf-16", b"utf-32")):
        return declared[1].decode()
    return None


def write_bytes(path: FilePath, content: bytes) -> None:
    with located(path), writing():
        write_atomically(Path(path), content)
