"""How a command ends when the fault is not in its input: a closed pipe, a full disk, no memory."""

import contextlib
import io
import os
from typing import Any, TextIO


class MachineError(Exception):
    """The disk, the memory or the cluster failed. The message says which."""


class GuardedStream:
    """Once its file refuses a write, the rest is dropped, so that `--out` is still written."""

    def __init__(self, stream: TextIO) -> None:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names that the locale lacks
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._give_up(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.failure = error
        # Python would otherwise fail again when it flushes at exit.
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def machine_failure(error: Exception) -> str | None:
    """What to tell the user, if it is the machine that failed."""
    if isinstance(error, MachineError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    # XLA and the threads report a lack of memory as a `RuntimeError`.
    signs = ("resource_exhausted", "out of memory", "bad_alloc", "can't start new thread")
    if isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs):
        return "out of memory; give fewer scenarios at a time, or use --summary or --sweep"
    return None
