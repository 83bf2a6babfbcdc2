"""Simulations that are kept on disk chunk by chunk, and go on where they were cut off."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gasjax.algorithms.executors import Pool
from gasjax.algorithms.storing import write_atomically
from gasjax.errors import InputError, located, writing
from gasjax.network.nomination import Nomination
from gasjax.simulation.simulator import Simulator
from gasjax.simulation.state import State
from gasjax.studies.chunks import Chunks
from gasjax.studies.summary import QUANTILES, Summary, summary_of

_DIGEST = "digest"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A folder of results. Iterating gives the `State` of each chunk, in order."""

    folder: Path
    scenarios: int
    chunk_size: int
    _simulate: Simulator

    def __len__(self) -> int:
        return -(-self.scenarios // self.chunk_size)

    def __iter__(self) -> Iterator[State]:
        for number in range(len(self)):
            with located(path := self._path(number)):
                if (arrays := _loaded(path)) is None:
                    raise InputError("it is missing or damaged; run the sweep again to finish it")
            yield self._simulate._state_of({k: v for k, v in arrays.items() if k != _DIGEST})

    def summary(
        self, *, nomination: Nomination | None = None, quantiles: Sequence[float] = QUANTILES
    ) -> Summary:
        """What `summarize` gives for the same scenarios."""
        return summary_of(self._simulate, self, nomination, quantiles, None)

    def _path(self, number: int) -> Path:
        return self.folder / f"chunk-{number:06}.npz"

    def __repr__(self) -> str:
        return f"<Sweep: {self.scenarios:,} scenarios in {len(self)} chunks, in {self.folder}>"


def complete(
    found: Sweep, chunks: Chunks, executor: Pool | None, progress: Callable[[int], object] | None
) -> None:
    """Solve and write the chunks that the folder lacks."""
    with located(found.folder), writing():
        for draft in found.folder.glob(".chunk-*.tmp"):
            draft.unlink(missing_ok=True)
        missing = []
        for number in range(len(chunks)):
            if (arrays := _loaded(found._path(number))) is None:
                missing.append(number)
            elif str(arrays.get(_DIGEST)) != _digest(chunks.inputs(number)):
                raise InputError("it holds a sweep over other scenarios; choose another folder")
    done = chunks.scenarios - sum(
        min(chunks.size, chunks.scenarios - n * chunks.size) for n in missing
    )
    for number, state in zip(missing, chunks.states(missing, executor), strict=True):
        content: dict[str, Any] = state._arrays() | {_DIGEST: _digest(chunks.inputs(number))}
        np.savez(file := io.BytesIO(), **content)
        with located(path := found._path(number)), writing():
            write_atomically(path, file.getvalue())
        if progress:
            progress(done := done + len(state))


def _loaded(path: Path) -> dict[str, Any] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        return None


def _digest(inputs: dict[str, Any]) -> str:
    found = hashlib.sha256()
    for name, value in sorted(inputs.items()):
        if value is not None:
            array = np.ascontiguousarray(
                list(value.values()) if isinstance(value, dict) else value, "<f8"
            )
            found.update(f"{name}{array.shape}".encode())
            found.update(array.data)
    return found.hexdigest()
