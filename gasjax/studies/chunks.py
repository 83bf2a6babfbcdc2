"""More scenarios than fit in memory, chunk by chunk, here or on other machines."""

import os
import pickle
import threading
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, Unpack

import numpy as np

from gasjax.algorithms.executors import Pool, map_in_order
from gasjax.errors import InputError
from gasjax.kernels.gas import GasState
from gasjax.simulation.inputs import Inputs, lists_inputs
from gasjax.simulation.simulator import Simulator, simulator_of
from gasjax.simulation.state import State

Arrays = dict[str, np.ndarray]

_VALUES_PER_CHUNK = 2**22
_BUILDING = threading.Lock()


class Chunks:
    """The inputs of a simulator, cut along the scenario axis."""

    def __init__(self, simulate: Simulator, size: int | None, inputs: dict[str, Any]) -> None:
        inputs = {name: value for name, value in inputs.items() if value is not None}
        self._simulate, self._inputs = simulate, inputs
        self._varying, self.scenarios = _varying(inputs)
        if size is None:
            values = len(simulate.network.nodes) + len(simulate.network.arcs)
            size = 2 ** int(np.log2(max(64, _VALUES_PER_CHUNK / values)))
            size = size if (tiling := simulate._solver.tiling).on_cpu else max(size, tiling.chunk)
        if size < 1:
            raise InputError(f"chunk_size should be at least 1, but is {size}")
        self.size = size

    def __len__(self) -> int:
        return -(-self.scenarios // self.size)

    def inputs(self, number: int) -> dict[str, Any]:
        """With the simulator's own defaults, which another process does not know."""
        rows, given = slice(number * self.size, (number + 1) * self.size), self._inputs
        own = {name: getattr(given[name], "iloc", given[name])[rows] for name in self._varying}
        return self._simulate._defaults | given | own

    def states(self, numbers: Iterable[int], executor: Pool | None) -> Iterator[State]:
        simulate = self._simulate
        if executor is None:
            return (simulate(**self.inputs(number)) for number in numbers)
        setup = _pickled(simulate._context.setup)
        tasks = ((setup, self.inputs(number)) for number in numbers)
        return map(simulate._state_of, map_in_order(executor, _solve_there, tasks))


@lists_inputs
def simulate_chunks(
    simulate: Simulator,
    *,
    chunk_size: int | None = None,
    executor: Pool | None = None,
    **inputs: Unpack[Inputs],
) -> Iterator[State]:
    """The states of consecutive chunks of scenarios, solved on `executor` if one is given.

    Scenarios lie along the first axis. An input can be anything with a `shape` that gives an array
    when sliced: an array, a memory map, a DataFrame, or what `sample_demand` returns. An executor
    is a Dask client or a `concurrent.futures.Executor`; each of its workers compiles once.
    """
    chunks = Chunks(simulate, chunk_size, dict(inputs))
    return chunks.states(range(len(chunks)), executor)


def _pickled(setup: object) -> bytes:
    try:
        import cloudpickle  # It comes with Dask, and can send a notebook's own laws.
    except ImportError:
        return pickle.dumps(setup)
    content: bytes = cloudpickle.dumps(setup)
    return content


@lru_cache(maxsize=4)
def _simulator_there(setup: bytes) -> Simulator:
    return simulator_of(pickle.loads(setup))


def _solve_there(setup: bytes, inputs: dict[str, Any]) -> Arrays:
    # Each of several workers on one card would otherwise claim three quarters of its memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    with _BUILDING:
        simulate = _simulator_there(setup)
    return {name: np.asarray(values) for name, values in simulate(**inputs)._arrays().items()}


def _varying(inputs: dict[str, Any]) -> tuple[list[str], int]:
    """The inputs that have a scenario axis, and its length."""
    leading = {
        name: np.shape(value) if name in GasState._fields else np.shape(value)[:-1]
        for name, value in inputs.items()
    }
    varying = {name: shape for name, shape in leading.items() if shape}
    shapes = set(varying.values())
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(f"expected one scenario axis of one length, but the inputs have {leading}")
    return list(varying), shape[0]
