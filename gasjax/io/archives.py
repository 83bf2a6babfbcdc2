"""Zip archives as folders: `GasLib-40.zip/GasLib-40.net` is a path. Nothing is unpacked to disk."""

import io
import zipfile
import zlib
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO

from gasjax.errors import InputError

MOST_MEMBERS = 100_000
MAX_ARCHIVE_BYTES = 256 * 2**20

_Members = dict[Path, tuple[zipfile.ZipFile, zipfile.ZipInfo]]


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def files_in(folder: Path, suffix: str) -> list[Path]:
    """In a folder; or at any depth in an archive, or in a folder inside of one."""
    archive = _archive_of(folder / "_")
    paths = folder.iterdir() if archive is None else _members(archive)
    return sorted(
        path
        for path in paths
        if path.suffix.lower() == suffix
        and not path.name.startswith(".")
        and folder in path.parents
    )


def open_member(path: Path, stack: ExitStack) -> tuple[IO[bytes], int] | None:
    """The file and its size, if the path leads into an archive."""
    if (archive := _archive_of(path)) is None:
        return None
    if (found := _members(archive).get(path)) is None:
        raise InputError("the archive holds no such file")
    return stack.enter_context(_open(*found)), found[1].file_size


def _open(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{entry.filename} is encrypted, or packed in an unknown way") from None


def _archive_of(path: Path) -> Path | None:
    if path.exists():
        return None
    return next((p for p in reversed(path.parents) if is_archive(p) and p.exists()), None)


def _members(archive: Path) -> _Members:
    status = archive.stat()
    return _listed(archive, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=2)
def _listed(path: Path, version: tuple[int, ...]) -> _Members:
    """Kept, as a set of nominations has thousands of members. Inner archives go one deep."""
    if version[-1] > MAX_ARCHIVE_BYTES:
        raise InputError(f"the archive is over {MAX_ARCHIVE_BYTES // 2**20} MiB; unpack it")
    found = _entries(path, path.read_bytes())
    inner = {where: entry for where, entry in found.items() if is_archive(where)}
    if sum(entry.file_size for _, entry in inner.values()) > MAX_ARCHIVE_BYTES:
        raise InputError(f"the archives inside are over {MAX_ARCHIVE_BYTES // 2**20} MiB")
    for where, entry in inner.items():
        try:
            with _open(*entry) as file:
                found |= _entries(where, file.read())
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"the archive is damaged: {error}") from None
        if len(found) > MOST_MEMBERS:
            break
    if len(found) > MOST_MEMBERS:
        raise InputError(f"the archive holds over {MOST_MEMBERS:,} files")
    return found


def _entries(path: Path, content: bytes) -> _Members:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path.name} is no zip archive, or it is cut off") from None
    return {
        path.joinpath(*PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")).parts): (
            archive,
            entry,
        )
        for entry in archive.infolist()
        if not entry.is_dir() and "__MACOSX" not in entry.filename
    }
