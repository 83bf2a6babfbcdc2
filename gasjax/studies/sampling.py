"""Random demand scenarios around a nomination."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasjax.errors import InputError
from gasjax.kernels.arrays import Reals
from gasjax.network.nomination import Nomination

_BLOCK = 1024


@dataclass(frozen=True)
class DemandSample:
    """Supplies of shape (count, nodes), drawn only when a slice or the array is asked for.

    A scenario depends on the seed and its number alone, however the sample is sliced.
    """

    nomination: Nomination
    count: int
    load: tuple[float, float]
    spread: float
    seed: int
    correlation: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, len(self.nomination.supply)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Reals]:
        for start in range(0, self.count, _BLOCK):
            yield from self[start : start + _BLOCK]

    def __getitem__(self, index: int | slice) -> Reals:
        chosen = range(self.count)[index]
        if isinstance(chosen, range) and chosen and chosen.step == 1:
            first, last = chosen[0] // _BLOCK, chosen[-1] // _BLOCK
            blocks = np.concatenate([self._block(block) for block in range(first, last + 1)])
            return blocks[chosen[0] % _BLOCK :][: len(chosen)]
        rows = np.asarray(chosen, dtype=int)
        supply = np.empty((*rows.shape, self.shape[1]))
        for block in np.unique(rows // _BLOCK):
            inside = rows // _BLOCK == block
            supply[inside] = self._block(block)[rows[inside] % _BLOCK]
        return supply

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Reals:
        return np.asarray(self[:], dtype)

    def _block(self, number: int) -> Reals:
        random, nominal = np.random.default_rng([self.seed, number]), self.nomination.supply
        exits = np.flatnonzero(nominal < 0)
        load = random.uniform(*self.load, (_BLOCK, 1))
        sigma = np.sqrt(np.log1p(self.spread**2))
        factors = random.lognormal(-(sigma**2) / 2, sigma, (_BLOCK, len(exits)))
        if share := self.correlation:
            own = np.log(factors) + sigma**2 / 2
            common = random.normal(0, sigma, (_BLOCK, 1))
            factors = np.exp(np.sqrt(1 - share) * own + np.sqrt(share) * common - sigma**2 / 2)
        demand = nominal[exits] * load * factors
        entering = np.maximum(nominal, 0)
        supply: Reals = -demand.sum(1, keepdims=True) * (entering / (entering.sum() or 1))
        supply[:, exits] = demand
        return supply


def sample_demand(
    nomination: Nomination,
    count: int,
    *,
    load: tuple[float, float] = (1.0, 1.0),
    spread: float = 0.1,
    seed: int = 0,
    correlation: float = 0.0,
) -> DemandSample:
    """Scenarios in which the entries follow the demand in proportion.

    Each exit's demand is multiplied by the scenario's load, uniform in the range `load`, and by
    its own lognormal factor with mean 1 and standard deviation `spread`. The logarithms of any
    two of those factors have the given `correlation`.
    """
    if count < 1:
        raise InputError(f"count should be at least 1, but is {count}")
    if not 0 <= load[0] <= load[1] < np.inf:
        raise InputError(f"load should be a range from 0 upwards, but is {load}")
    if not 0 <= spread < np.inf:
        raise InputError(f"spread should be a number from 0 upwards, but is {spread}")
    if not 0 <= correlation <= 1:
        raise InputError(f"correlation should lie between 0 and 1, but is {correlation}")
    return DemandSample(nomination, count, load, spread, seed, correlation)
