"""Spread a batch of scenarios over tiles that fit the cache, and over devices.

Outside a tile, an array is (batch, ...) or, if all scenarios share it, one vector.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import PyTree

from gasjax.kernels.circuit import Inputs

_VALUES_ON_AN_ACCELERATOR = 2**25  # in one array; a solve holds some tens of them


def batch_size(inputs: Inputs) -> int | None:
    """`None` if the inputs are those of a single scenario."""
    return next((len(value) for value in inputs.values() if value.ndim == 2), None)


def split_shared(inputs: Inputs) -> tuple[dict[str, Any], dict[str, Any]]:
    """The inputs that all scenarios share, and those with a scenario axis."""
    shared = {name: value for name, value in inputs.items() if value.ndim == 1}
    return shared, {name: value for name, value in inputs.items() if name not in shared}


@dataclass(frozen=True)
class Tiling:
    devices: Sequence[Any]
    on_cpu: bool
    tile: int  # the most scenarios that are solved together
    chunk: int  # the scenarios that one thread takes at a time, or that fill all devices

    @classmethod
    def of(cls, size: int, devices: Sequence[Any]) -> Self:
        """For a network of `size` nodes and arcs."""
        if not is_cpu(devices[0]):
            tile = 2 ** max(6, int(np.log2(_VALUES_ON_AN_ACCELERATOR / size)))
            return cls(devices, False, tile, tile * len(devices))
        # Short rows vectorise worse, which pays once longer ones overflow the cache.
        tile = 256 if size < 100 else 64 if size < 3000 else 16
        return cls(devices, True, tile, tile * int(np.clip(400_000 // (size * tile), 1, 8)))

    @property
    def uses_threads(self) -> bool:
        return self.on_cpu and len(self.devices) == 1

    def map(
        self, function: Callable[[PyTree, PyTree], PyTree], shared: PyTree, batched: PyTree
    ) -> PyTree:
        """Call `function(shared, batched)` on each tile, with the scenario axis last."""
        batch, devices = len(jax.tree.leaves(batched)[0]), len(self.devices)
        # Tiles of equal size, so that the last is not mostly padding.
        count = -(-batch // (self.tile * devices))
        tile = -(-batch // (count * devices))
        tile = min(self.tile, tile + -tile % 16) if count > 1 else tile
        padded = count * tile * devices

        def on_device(shared: PyTree, batched: PyTree) -> PyTree:
            columns = jax.tree.map(lambda x: x[:, None], shared)

            def solve(rows: PyTree) -> PyTree:
                return _turn(function(columns, _turn(rows)))

            if count == 1:
                return solve(batched)
            tiles = jax.tree.map(lambda x: x.reshape(count, tile, *x.shape[1:]), batched)
            results = jax.lax.map(solve, tiles)
            return jax.tree.map(lambda x: x.reshape(count * tile, *x.shape[2:]), results)

        def pad(x: jax.Array) -> jax.Array:
            return jnp.pad(x, [(0, padded - batch)] + [(0, 0)] * (x.ndim - 1), mode="edge")

        run = on_device
        if devices > 1:
            spread = PartitionSpec("scenario")
            run = jax.shard_map(
                on_device,
                mesh=Mesh(np.array(self.devices), ("scenario",)),
                in_specs=(PartitionSpec(), spread),
                out_specs=spread,
                check_vma=False,
            )
        return jax.tree.map(lambda x: x[:batch], run(shared, jax.tree.map(pad, batched)))


def is_cpu(device: Any) -> bool:
    return bool(device.platform == "cpu")


def _turn(arrays: PyTree) -> PyTree:
    return jax.tree.map(jnp.transpose, arrays)
