"""A decision taken now, and the problem that is left in each scenario."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy import sparse

from gasjax.algorithms.arrays import Indices, Reals
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.fingerprints import fingerprint
from gasjax.algorithms.problem import OBJECTIVE, Block, Problem


class TwoStageProblem:
    """Minimise the objective of `first_stage` plus the expected objective of the scenarios.

    `scenario(builder, copies, parameters)` writes one scenario's variables, rows and objective;
    `copies` are its copies of the first stage's variables. `parameters` is a sequence, or a mapping
    of arrays, with the scenarios on the first axis. Only numbers may depend on them, as the blocks
    of all scenarios are evaluated in one call. For multi-loop NGBD, `scenario` returns the
    variables in which it is convex. By default all scenarios are equally likely.
    """

    def __init__(
        self,
        first_stage: Problem,
        scenario: Callable[[ProblemBuilder, Indices, Any], ArrayLike | None],
        parameters: Sequence[Any] | Mapping[str, Any],
        *,
        probabilities: ArrayLike | None = None,
    ) -> None:
        if isinstance(parameters, Mapping):
            if len({np.shape(values)[:1] for values in parameters.values()} - {()}) != 1:
                raise ValueError("all parameters should have one scenario axis of the same length")
            columns = zip(*parameters.values(), strict=True)
            parameters = [dict(zip(parameters, row, strict=True)) for row in columns]
        self.first_stage = first_stage
        self.probabilities = checked_probabilities(probabilities, len(parameters))
        problems, written = [], None
        for own in parameters:
            builder = ProblemBuilder()
            copies = builder.variables(
                first_stage.lower,
                first_stage.upper,
                integer=first_stage.integer,
                start=first_stage.start,
            )
            convex_part = scenario(builder, copies, own)
            problems.append(builder.build())
            if written is None and len(parameters) > 1:
                written = [fingerprint(block) for block in problems[0].blocks]
        for block, before in zip(problems[0].blocks, written or (), strict=False):
            if fingerprint(block) != before:
                raise ValueError(
                    f"{block.function!r} reads something that changes from scenario to scenario; "
                    "give what varies as the block's parameters"
                )
        self._convex_part = None if convex_part is None else np.ravel(convex_part).astype(int)
        self.scenarios = tuple(_like(problems[0], problem) for problem in problems)

    def with_first_stage(self, y: ArrayLike) -> "TwoStageProblem":
        """The problem that is left once the first stage is decided."""
        fixed, point = copy.copy(self), np.asarray(y, float)
        fixed.first_stage = replace(self.first_stage, lower=point, upper=point, start=point)
        vars(fixed).pop("one_model", None)
        return fixed

    @cached_property
    def _columns(self) -> Indices:
        """Where each scenario's variables stand in the one model."""
        shared, size = len(self.first_stage.lower), len(self.scenarios[0].lower)
        own = (size - shared) * np.arange(len(self.scenarios))[:, None]
        return np.arange(size) + own * (np.arange(size) >= shared)

    def _joined(self, first: Any, scenarios: Sequence[Any]) -> Any:
        return np.concatenate([first, *(values[len(first) :] for values in scenarios)])

    @cached_property
    def one_model(self) -> Problem:
        """The same as one `Problem`: the first stage's variables, then each scenario's own."""
        first, scenarios, columns = self.first_stage, self.scenarios, self._columns
        width, weights = columns.max() + 1, self.probabilities
        rows = len(first.row_lower) + len(scenarios[0].row_lower) * np.arange(len(scenarios))

        def spread(problem: Problem, where: Indices) -> sparse.csr_array:
            own = problem.matrix
            return sparse.csr_array(
                (own.data, where[own.indices], own.indptr), (own.shape[0], width)
            )

        def merged(blocks: Sequence[Block]) -> Block:
            own = np.array([block.rows for block in blocks])
            variables = [at[block.variables] for at, block in zip(columns, blocks, strict=True)]
            data = jax.tree.map(lambda *p: np.concatenate(p), *(b.parameters for b in blocks))
            factors = np.where(own == OBJECTIVE, weights[:, None, None], 1.0)
            return Block(
                _Weighted(blocks[0].function),
                np.concatenate(variables),
                np.concatenate(np.where(own == OBJECTIVE, OBJECTIVE, own + rows[:, None, None])),
                (data, np.concatenate(factors)),
            )

        costs = weights[:, None] * np.array([problem.cost for problem in scenarios])
        stages = zip((first, *scenarios), (columns[0], *columns), strict=True)
        return Problem(
            **{
                name: self._joined(getattr(first, name), [getattr(s, name) for s in scenarios])
                for name in ("lower", "upper", "integer", "start")
            },
            **{
                name: np.concatenate([getattr(stage, name) for stage in (first, *scenarios)])
                for name in ("row_lower", "row_upper")
            },
            cost=np.bincount(columns.ravel(), costs.ravel()).astype(float)
            + np.pad(first.cost, (0, width - len(first.cost))),
            offset=first.offset,
            matrix=sparse.vstack([spread(*stage) for stage in stages], "csr"),
            blocks=(
                *first.blocks,
                *map(merged, zip(*(problem.blocks for problem in scenarios), strict=True)),
            ),
        )


@dataclass(frozen=True)
class _Weighted:
    function: Callable[[Array, Any], Any]

    def __call__(self, x: Array, parameters: Any) -> Array:
        weighted: Array = jnp.ravel(jnp.asarray(self.function(x, parameters[0]))) * parameters[1]
        return weighted


def checked_probabilities(given: ArrayLike | None, count: int) -> Reals:
    if not count:
        raise ValueError("there should be at least one scenario")
    weights = np.full(count, 1 / count) if given is None else np.array(given, dtype=float)
    if weights.shape != (count,):
        raise ValueError(f"there are {count} scenarios, but {weights.size} probabilities")
    if not (weights >= 0).all():
        raise ValueError(f"a probability is {weights[~(weights >= 0)][0]}")
    if not abs(weights.sum() - 1) <= 1e-6:
        raise ValueError(f"the probabilities should sum to 1, but sum to {weights.sum():.7g}")
    normalised: Reals = weights / weights.sum()
    return normalised


def _are_bare_twins(one: object, other: object) -> bool:
    """Whether both come from the same `def`, and carry no values of their own."""
    return (
        isinstance(one, FunctionType)
        and isinstance(other, FunctionType)
        and one.__code__ is other.__code__
        and one.__globals__ is other.__globals__
        and not any(
            f.__closure__ or f.__defaults__ or f.__kwdefaults__ or vars(f) for f in (one, other)
        )
    )


def _like(model: Problem, problem: Problem) -> Problem:
    """`problem` with the very functions of `model`, so that they share one compilation."""

    def outline(problem: Problem) -> Any:
        blocks = [
            (b.variables.shape, b.rows.shape, jax.tree.map(np.shape, b.parameters))
            for b in problem.blocks
        ]
        return problem.matrix.shape, blocks

    if outline(problem) != outline(model):
        raise ValueError("all scenarios should have the same variables, rows and blocks")
    blocks = []
    for first, block in zip(model.blocks, problem.blocks, strict=True):
        one = first.function
        if one != block.function and not _are_bare_twins(one, block.function):
            raise ValueError(
                f"{one!r} is made anew for each scenario; define it once, and give what varies "
                "as the block's parameters"
            )
        blocks.append(replace(block, function=one, hull=None))
    return replace(problem, blocks=tuple(blocks))
