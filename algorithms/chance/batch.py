"""Linearise a function of many scenarios, and keep of it only what a step can use."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gasjax.algorithms.arrays import Indices, Mask, Reals
from gasjax.algorithms.batch import usable_cores
from gasjax.algorithms.executors import Pool, map_in_order

Data = Mapping[str, Any]
ScenarioFunction = Callable[[Array, Data], tuple[Array, Array, Array]]
"""Of the variables and some scenarios' data: their costs, their constraints (≤ 0), and whether they
could be evaluated. The values are finite in any case. Equal functions share their compilation."""

CRITICAL = 128  # scenarios that get a whole Jacobian


class Ranking(NamedTuple):
    """How constraints are compared: in units of `scale`. Only `risky` ones may be given up."""

    scale: Reals
    risky: Mask


class Linearised(NamedTuple):
    cost: float  # the mean
    gradient: Reals
    excess: Reals  # by scenario: its highest constraint, or infinity
    risk: Reals  # the same among the risky constraints
    highest: Reals  # by constraint, over the scenarios that were to be kept
    where: Indices  # the scenario that has it
    deviation: Reals  # by constraint, in its own unit


@dataclass(frozen=True, eq=False)
class Batch:
    """Each array of `data` has the scenarios on its first axis. They go `chunk` at a time."""

    function: ScenarioFunction
    data: Data
    chunk: int
    executor: Pool | None = None

    def __len__(self) -> int:
        return len(next(iter(self.data.values())))

    def linearise(self, x: Reals, ranking: Ranking | None, kept: Mask) -> Linearised:
        count = -(-len(self) // self.chunk)
        size = -(-len(self) // count)

        def tasks() -> Iterable[tuple[Any, ...]]:
            for start in range(0, len(self), size):
                rows = np.arange(start, start + size)
                data = self._rows(rows.clip(0, len(self) - 1))
                yield self.function, x, data, ranking, kept[start : start + size], start

        is_local = self.executor is None and count > 1
        with ThreadPoolExecutor(usable_cores()) if is_local else nullcontext(self.executor) as pool:
            parts = list(map_in_order(pool, _linearise_chunk, tasks()))
        cost, gradient, excess, risk, highest, where, moments = zip(*parts, strict=True)
        solved, total, squares = np.sum(moments, 0)
        solved, chunk = np.maximum(solved, 1), np.argmax(highest, 0)
        return Linearised(
            float(sum(cost) / solved[0]),
            sum(gradient) / solved[0],
            np.concatenate(excess),
            np.concatenate(risk),
            np.max(highest, 0),
            np.take_along_axis(np.array(where), chunk[None], 0)[0],
            np.sqrt(np.maximum(squares / solved - (total / solved) ** 2, 0)),
        )

    def jacobians(self, x: Reals, scenarios: Indices) -> tuple[Reals, Reals]:
        """For up to `CRITICAL` scenarios: the constraints, and their derivatives (last axis)."""
        data = self._rows(np.resize(scenarios, min(CRITICAL, len(self))))
        slopes, values = jax.device_get(_jacobians(self.function, x, data))
        return values[: len(scenarios)], slopes[: len(scenarios)]

    def _rows(self, rows: Indices) -> Data:
        return {name: values[rows] for name, values in self.data.items()}


@partial(jax.jit, static_argnums=0)
def _cost_and_gradient(function: ScenarioFunction, x: Array, data: Data, counts: Array) -> Any:
    def total(x: Array) -> tuple[Array, tuple[Array, Array]]:
        cost, constraints, solved = function(x, data)
        return jnp.where(solved & counts, cost, 0).sum(), (constraints, solved)

    return jax.value_and_grad(total, has_aux=True)(x)


@partial(jax.jit, static_argnums=0)
def _jacobians(function: ScenarioFunction, x: Array, data: Data) -> Any:
    return jax.jacfwd(lambda x: (function(x, data)[1],) * 2, has_aux=True)(x)


def _linearise_chunk(
    function: ScenarioFunction,
    x: Reals,
    data: Data,
    ranking: Ranking | None,
    kept: Mask,
    first: int,
) -> tuple[Any, ...]:
    counts = np.arange(len(next(iter(data.values())))) < len(kept)
    (cost, own), gradient = jax.device_get(_cost_and_gradient(function, x, data, counts))
    values, solved = (part[: len(kept)] for part in own)
    known = values[solved] if ranking is None else values[:0]
    moments = np.broadcast_arrays(solved.sum(), known.sum(0), np.square(known).sum(0))
    scale, risky = ranking or (1.0, np.zeros(values.shape[1], bool))
    values = values / scale
    excess = np.where(solved, values.max(1), np.inf)
    risk = np.where(solved, values[:, risky].max(1, initial=-np.inf), np.inf)
    values[~(solved & kept)] = -np.inf
    return cost, gradient, excess, risk, values.max(0), first + values.argmax(0), moments
