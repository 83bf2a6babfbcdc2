"""Spread a batch of scenarios over tiles that fit the cache, over devices and over cores.

Outside a tile, an array is (batch, ...) or, if all scenarios share it, one vector.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import PyTree

from gasjax.kernels.circuit import Inputs, Solution


def batch_size(inputs: Inputs) -> int | None:
    """`None` if the inputs are those of a single scenario."""
    return next((len(value) for value in inputs.values() if value.ndim == 2), None)


def split_shared(inputs: Inputs) -> tuple[dict[str, Any], dict[str, Any]]:
    """The inputs that all scenarios share, and those with a scenario axis."""
    shared = {name: value for name, value in inputs.items() if value.ndim == 1}
    return shared, {name: value for name, value in inputs.items() if name not in shared}


def map_tiles(
    function: Callable[[PyTree, PyTree], PyTree],
    shared: PyTree,
    batched: PyTree,
    tile: int,
    devices: Sequence[Any],
) -> PyTree:
    """Call `function(shared, batched)` on each tile, with the scenario axis last."""
    batch = len(jax.tree.leaves(batched)[0])
    tile = min(tile, -(-batch // len(devices)))
    padded = batch + -batch % (tile * len(devices))

    def on_device(shared: PyTree, batched: PyTree) -> PyTree:
        columns = jax.tree.map(lambda x: x[:, None], shared)
        tiles = jax.tree.map(lambda x: x.reshape(len(x) // tile, tile, *x.shape[1:]), batched)
        results = jax.lax.map(lambda one: _turn(function(columns, _turn(one))), tiles)
        return jax.tree.map(lambda x: x.reshape(len(x) * tile, *x.shape[2:]), results)

    def pad(x: jax.Array) -> jax.Array:
        return jnp.pad(x, [(0, padded - batch)] + [(0, 0)] * (x.ndim - 1), mode="edge")

    run = on_device
    if len(devices) > 1:
        spread = PartitionSpec("scenario")
        run = jax.shard_map(
            on_device,
            mesh=Mesh(np.array(devices), ("scenario",)),
            in_specs=(PartitionSpec(), spread),
            out_specs=spread,
            check_vma=False,
        )
    return jax.tree.map(lambda x: x[:batch], run(shared, jax.tree.map(pad, batched)))


def _turn(arrays: PyTree) -> PyTree:
    return jax.tree.map(jnp.transpose, arrays)


def map_chunks(
    program: Callable[[Inputs], Solution], inputs: Inputs, chunk: int, device: Any
) -> Solution:
    """Run a compiled program on concrete inputs, `chunk` scenarios at a time, on all cores.

    XLA runs the tiles of one program one after another, so threads are what uses the cores. As
    every chunk has the same shape, no batch size needs a compilation of its own.
    """
    shared, batched = split_shared({name: np.asarray(value) for name, value in inputs.items()})  # type: ignore[misc]
    batch = len(next(iter(batched.values())))

    def solve(start: int) -> Solution:
        rows = np.minimum(np.arange(start, start + chunk), batch - 1)
        part = rows if start + chunk > batch else slice(start, start + chunk)
        return program(shared | {name: value[part] for name, value in batched.items()})

    first = solve(0)
    outputs = [_aligned((batch, *part.shape[1:]), part.dtype) for part in first]

    def store(start: int) -> None:
        for output, part in zip(outputs, solve(start) if start else first, strict=True):
            output[start : start + chunk] = np.asarray(part)[: batch - start]

    pool = ThreadPoolExecutor(usable_cores())
    try:
        list(pool.map(store, range(0, batch, chunk)))
    finally:
        pool.shutdown(cancel_futures=True)
    return Solution(*jax.device_put(outputs, device))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that JAX can adopt without a copy. NumPy asks for huge pages; XLA does not."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    return np.ndarray(shape, dtype, buffer, start)
