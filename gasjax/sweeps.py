"""Simulations that are kept on disk chunk by chunk, and go on where they were cut off."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gasjax.algorithms.storing import is_machine_failure
from gasjax.errors import InputError, located
from gasjax.io.json_results import recipe_document, recipe_from
from gasjax.io.json_text import Document, read_json, to_json
from gasjax.io.text import FilePath, write_bytes
from gasjax.nomination import Nomination
from gasjax.simulation.chunks import Chunks
from gasjax.simulation.simulator import Inputs, Simulator, simulator_of
from gasjax.simulation.state import State
from gasjax.simulation.summary import QUANTILES, Summary, summary_of

_MANIFEST, _FORMAT, _DIGEST = "sweep.json", "gasjax.sweep", "digest"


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


def sweep(
    simulate: Simulator,
    folder: FilePath,
    *,
    chunk_size: int | None = None,
    executor: Any = None,
    progress: Callable[[int], object] | None = None,
    **inputs: Unpack[Inputs],
) -> Sweep:
    """Simulate as `simulate_chunks` does, and write each chunk to `folder` as soon as it is there.

    The same call solves only the chunks that are missing. A folder that holds anything else is
    refused. `progress` is called with the number of scenarios done.
    """
    chunks = Chunks(simulate, chunk_size, dict(inputs))
    found = Sweep(Path(folder), chunks.scenarios, chunks.size, simulate)
    with located(folder):
        _claim(found)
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
        write_bytes(found._path(number), file.getvalue())
        if progress:
            progress(done := done + len(state))
    return found


def read_sweep(folder: FilePath) -> Sweep:
    manifest = read_json(Path(folder, _MANIFEST))
    if manifest.get("format") != _FORMAT:
        raise InputError("the folder holds no sweep")
    simulate = simulator_of(recipe_from(manifest["simulator"]))
    return Sweep(Path(folder), manifest["scenarios"], manifest["chunk_size"], simulate)


def _claim(found: Sweep) -> None:
    manifest: Document = {
        "format": _FORMAT,
        "scenarios": found.scenarios,
        "chunk_size": found.chunk_size,
        "simulator": recipe_document(found._simulate._context.recipe),
    }
    text, path = to_json(manifest, stored=True), found.folder / _MANIFEST
    try:
        found.folder.mkdir(parents=True, exist_ok=True)
        if path.exists():
            wanted, present = json.loads(text), read_json(path)
            for key in (key for key in wanted if wanted[key] != present.get(key)):
                raise InputError(
                    f"it holds a sweep that differs in its {key}; choose another folder"
                )
        elif any(not file.name.startswith(".") for file in found.folder.iterdir()):
            raise InputError("the folder is not empty, and holds no sweep")
        else:
            write_bytes(path, text.encode())
        for draft in found.folder.glob(".chunk-*.tmp"):
            draft.unlink(missing_ok=True)
    except OSError as error:
        if is_machine_failure(error):
            raise
        raise InputError(f"cannot be written: {error.strerror}") from None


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
