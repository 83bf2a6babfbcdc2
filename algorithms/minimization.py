"""Minimise plain JAX functions of one vector."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from gasjax.algorithms.black_box import BlackBox
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.methods import solve
from gasjax.algorithms.problem import OBJECTIVE, Problem
from gasjax.algorithms.result import Result
from gasjax.algorithms.run import Progress

Function = Callable[[Array], Any]


def minimize(
    f: Function,
    x0: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    equalities: Function | None = None,
    inequalities: Function | None = None,
    integer: ArrayLike | None = None,
    method: str = "two-step",
    tolerance: float = 1e-7,
    relative_tolerance: float = 0.0,
    gap: float = 1e-3,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Minimise f(x) from `x0`, with equalities(x) = 0, inequalities(x) ≤ 0 and lower ≤ x ≤ upper.

    `integer` is a mask over x. The result's multipliers are those of the equalities, followed by
    those of the inequalities. The other options are those of `gasjax.algorithms.solve`.
    """
    problem = problem_of(f, x0, lower, upper, equalities, inequalities, integer)
    return solve(
        problem,
        method=method,
        tolerance=tolerance,
        relative_tolerance=relative_tolerance,
        gap=gap,
        time_limit=time_limit,
        progress=progress,
    )


@dataclass(frozen=True, eq=False)
class _OfVector:
    """A new object per call, as the user's function may read values that have changed since."""

    function: Function

    def __call__(self, x: Array, _: None) -> Any:
        return self.function(x)


def problem_of(
    f: Function,
    x0: ArrayLike,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    equalities: Function | None,
    inequalities: Function | None,
    integer: ArrayLike | None,
) -> Problem:
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError("x0 should be a vector of finite numbers")

    def like_start(name: str, given: ArrayLike | None, default: float) -> Any:
        values = np.asarray(default if given is None else given, dtype=float)
        if values.shape not in ((), start.shape):
            raise ValueError(f"{name} has the shape {values.shape}, but x0 has {start.shape}")
        return np.broadcast_to(values, start.shape)

    mask = like_start("integer", integer, 0)
    if not np.isin(mask, (0, 1)).all():
        raise ValueError("integer should be a mask of True and False, not a list of positions")
    builder = ProblemBuilder()
    bounds = like_start("lower", lower, -np.inf), like_start("upper", upper, np.inf)
    start = np.clip(start, *bounds) if (bounds[0] <= bounds[1]).all() else start
    x = list(builder.variables(*bounds, integer=mask, start=start))
    if (size := _size(f, start)) != 1:
        raise ValueError(f"f should give one number, but gives {size}")
    builder.add_block(OBJECTIVE, _as_block(f), x)
    for function, floor in ((equalities, 0.0), (inequalities, -np.inf)):
        if function is not None and (size := _size(function, start)):
            builder.add_block(
                builder.rows(lower=floor, upper=np.zeros(size)), _as_block(function), x
            )
    return builder.build()


def _as_block(function: Function) -> Callable[[Array, Any], Any]:
    return function if isinstance(function, BlackBox) else _OfVector(function)


def _size(function: Function, x: Any) -> int:
    if isinstance(function, BlackBox):
        return len(function.evaluate(x))
    return int(jax.eval_shape(lambda x: jax.numpy.asarray(function(x)), x).size)
