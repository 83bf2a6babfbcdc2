"""The batched steady-state solve as one JAX function, with its rules for `vmap` and derivatives."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from gasjax.kernels.arrays import opaque
from gasjax.kernels.circuit import Circuit, Inputs, Solution
from gasjax.kernels.remote import solve_with_remote_pressures
from gasjax.kernels.tangent import tangent_of_tile
from gasjax.kernels.tile import solve_tile
from gasjax.kernels.tiling import batch_size, map_chunks, map_tiles, split_shared
from gasjax.kernels.topology import Topology


class Solver:
    """Maps inputs, each (batch, size) or shared as (size,), to a `Solution`."""

    def __init__(self, circuit: Circuit, devices: Sequence[Any] | None = None) -> None:
        self.topology = Topology(circuit)
        self._home = devices[0] if devices else None  # Otherwise JAX chooses.
        self._devices = devices = devices or jax.local_devices()
        on_cpu = devices[0].platform == "cpu"
        self._threaded = on_cpu and len(devices) == 1
        size = circuit.node_count + len(circuit.tail)
        # Rows shorter than 64 vectorise badly on a CPU, which pays only once 64 overflow its last
        # cache. An accelerator wants all the work at once.
        cpu_tile = 256 if size < 100 else 64 if size < 30_000 else 16
        self._tile = cpu_tile if on_cpu else max(64, 2**25 // size)
        self._chunk = self._tile * int(np.clip(400_000 // (size * self._tile), 1, 8))
        self._program = jax.jit(self._solve)
        self._tangent_program = jax.jit(self._tangent)
        self._traced = custom_vmap(self._program)
        self._traced.def_vmap(self._fold_vmap)
        self._differentiable = jax.custom_jvp(self._dispatch)
        self._differentiable.defjvp(self._jvp, symbolic_zeros=True)
        self._remote_program = jax.jit(partial(solve_with_remote_pressures, self._local, circuit))

    def __call__(self, inputs: Inputs) -> Solution:
        has_remote = len(self.topology.circuit.remote_nodes)
        solution: Solution = (self._remote_program if has_remote else self._local)(inputs)
        return solution

    def _local(self, inputs: Inputs) -> Solution:
        if not _has_tracers(inputs):
            return self._dispatch(inputs)
        return self._differentiable(self._placed(inputs))

    def _placed(self, inputs: Inputs) -> Inputs:
        """A program runs where its inputs are, unless it spreads a batch over devices itself."""
        if self._home is None or (len(self._devices) > 1 and batch_size(inputs)):
            return inputs
        # Inside a user's `jit`, `device_put` would be overruled.
        put: Any = jax.lax.with_sharding_constraint if _has_tracers(inputs) else jax.device_put
        placed: Inputs = put(inputs, jax.sharding.SingleDeviceSharding(self._home))
        return placed

    def _run(self, inputs: Inputs) -> Solution:
        solution: Solution = self._program(self._placed(inputs))
        return solution

    def _dispatch(self, inputs: Inputs) -> Solution:
        solution: Solution
        if _has_tracers(inputs):
            solution = self._traced(inputs)
        elif self._threaded and batch_size(inputs) and not _has_tracers(jnp.zeros(())):
            solution = map_chunks(self._run, inputs, self._chunk, self._home)
        else:
            solution = self._run(inputs)
        return solution

    def _solve(self, inputs: Inputs) -> Solution:
        def solve(shared: Inputs, varying: Inputs) -> Solution:
            return solve_tile(self.topology, {**shared, **varying})

        solution: Solution
        inputs = opaque(inputs)
        if batch_size(inputs) is None:
            solution = _single(partial(solve, {}), inputs)
        else:
            solution = map_tiles(solve, *split_shared(inputs), self._tile, self._devices)
        return solution

    def _fold_vmap(
        self, size: int, mapped: Sequence[dict[str, bool]], inputs: Inputs
    ) -> tuple[Solution, Solution]:
        """Merge the mapped axis into the batch, so that `vmap` takes the tiled path."""
        (is_mapped,) = mapped
        inner = next((x.shape[-2:-1] for k, x in inputs.items() if x.ndim - is_mapped[k] == 2), ())

        def fold(name: str, value: Array) -> Array:
            if value.ndim == 1:
                return value
            if is_mapped[name] and value.ndim == 2 and inner:
                value = value[:, None]
            full = jnp.broadcast_to(value, (size, *inner, value.shape[-1]))
            return full.reshape(size * int(np.prod(inner)), value.shape[-1])

        solution = self._dispatch({name: fold(name, value) for name, value in inputs.items()})
        unfolded = Solution(*(part.reshape(size, *inner, *part.shape[1:]) for part in solution))
        return unfolded, jax.tree.map(lambda _: True, unfolded)

    def _jvp(self, primals: tuple[Inputs], tangents: tuple[Inputs]) -> tuple[Solution, Solution]:
        (inputs,), (all_changes,) = primals, tangents
        changes = {k: v for k, v in all_changes.items() if not isinstance(v, SymbolicZero)}
        solution = self._local(inputs)
        without_supply = {name: value for name, value in inputs.items() if name != "supply"}
        pressure, flow = self._tangent_program(without_supply, solution, changes)
        none: Any = np.zeros(solution.status.shape, jax.dtypes.float0)
        return solution, Solution(
            pressure, flow, jnp.zeros_like(solution.cut_off_supply), none, none
        )

    def _tangent(self, inputs: Inputs, solution: Solution, changes: Inputs) -> Any:
        # Reverse mode recomputes each tile's Jacobian in the cache instead of storing them all.
        @jax.checkpoint
        def tangent(shared: Any, varying: Any) -> Any:
            given, moved = shared[0] | varying[0], shared[1] | varying[1]
            return tangent_of_tile(self.topology, given, varying[2], moved)

        if solution.status.ndim == 0:
            return _single(partial(tangent, ({}, {})), (inputs, changes, solution))
        shared, varying = zip(split_shared(inputs), split_shared(changes), strict=True)
        return map_tiles(tangent, shared, (*varying, solution), self._tile, self._devices)


def _single(function: Any, arrays: Any) -> Any:
    """Call a tile's function on one scenario."""
    return jax.tree.map(lambda x: x[..., 0], function(jax.tree.map(lambda x: x[..., None], arrays)))


def _has_tracers(arrays: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arrays))
