"""Write a file so that a reader, or a crash, finds either the old content or all of the new."""

import errno
import os
import secrets
import shutil
from pathlib import Path

FilePath = str | os.PathLike[str]

_NOT_THE_USERS_FAULT = {
    getattr(errno, name, None) for name in ("ENOSPC", "EDQUOT", "EFBIG", "EIO", "ENOMEM", "EMFILE")
}


def is_machine_failure(error: OSError) -> bool:
    """A full or broken disk, say, as opposed to a path that is wrong."""
    return error.errno is not None and error.errno in _NOT_THE_USERS_FAULT


def write_atomically(path: Path, content: bytes) -> None:
    try:
        _write(path, content)
    except OSError as error:
        error.filename = str(path)  # not the draft's
        raise


def _write(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file() and not path.is_dir():
        path.write_bytes(content)  # a device or a pipe, which must not be replaced
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
