"""Compiled programs on disk, so that a second run neither traces nor compiles them.

A file holds machine code, so only a folder that is the user's alone is read. Whatever goes wrong
with the cache, the program is simply compiled.
"""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from gasjax.algorithms.storing import FilePath, write_atomically
from gasjax.errors import InputError

_SUFFIX = ".program"
_DIGEST_BYTES = 32


@dataclass(frozen=True)
class Cache:
    folder: Path
    most_bytes: float

    def load(self, key: str) -> bytes | None:
        try:
            path = self.folder / f"{key}{_SUFFIX}"
            if not (_is_private(self.folder) and _is_private(path)):
                return None
            stored = path.read_bytes()
        except OSError:
            return None
        with suppress(OSError):
            path.touch()  # It is now the last to be dropped.
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return content if digest == _digest(key, content) else None

    def store(self, key: str, content: bytes) -> None:
        with suppress(OSError):
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            if _is_private(self.folder) and len(content) < self.most_bytes:
                write_atomically(
                    path := self.folder / f"{key}{_SUFFIX}", _digest(key, content) + content
                )
                path.chmod(0o600)
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        files = [(path.stat(), path) for path in self.folder.glob(f"*{_SUFFIX}")]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            if (total := total + status.st_size) > self.most_bytes:
                path.unlink(missing_ok=True)


in_use: Cache | None = None


def use_cache(folder: FilePath | bool = True, *, megabytes: float = 500) -> None:
    """Keep compiled simulators on disk, so that the next process starts them at once.

    `True` takes the folder in the variable GASJAX_CACHE, where "off" means none, or else gasjax's
    part of the user's cache folder. `False` turns the cache off. Beyond `megabytes`, the programs
    that have not been used for longest are dropped.
    """
    global in_use
    if not megabytes > 0:
        raise InputError(f"megabytes should be positive, but is {megabytes}")
    if folder is True:
        named = os.environ.get("GASJAX_CACHE") or platformdirs.user_cache_dir("gasjax", False)
        folder = named.lower() not in ("off", "0") and named
    in_use = None if isinstance(folder, bool) else Cache(Path(folder), megabytes * 1e6)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(path: Path) -> bool:
    """Windows has no such bits, and keeps others out of a user's folders itself."""
    status = path.stat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22)
