"""Write a `Problem` as families of variables and rows."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy import sparse

from gasjax.algorithms.arrays import Indices, Reals
from gasjax.algorithms.problem import OBJECTIVE, Block, Hull, Problem

Term = tuple[ArrayLike, ArrayLike]
"""Coefficients, and the variables that they multiply."""


class ProblemBuilder:
    """Variables and rows are index arrays, and all arguments of a call broadcast."""

    def __init__(self) -> None:
        self._variables: list[tuple[Any, ...]] = [(np.zeros(0),) * 4]
        self._rows: list[tuple[Any, ...]] = [(np.zeros(0),) * 2]
        self._entries: list[tuple[Any, ...]] = [(np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
        self._blocks: list[Block] = []
        self._variable_count = self._row_count = 0

    def variables(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        integer: ArrayLike = False,
        start: ArrayLike = np.nan,
    ) -> Indices:
        """New variables. They start in the middle of finite bounds, or else nearest to zero."""
        fields = np.broadcast_arrays(lower, upper, integer, start)
        self._variables.append(tuple(field.ravel() for field in fields))
        self._variable_count += fields[0].size
        return np.arange(self._variable_count - fields[0].size, self._variable_count).reshape(
            fields[0].shape
        )

    def rows(self, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        """New rows lower ≤ Σ coefficient · variable ≤ upper."""
        low, high, *_ = np.broadcast_arrays(
            lower, upper, *(part for term in terms for part in term)
        )
        self._rows.append((low.ravel(), high.ravel()))
        self._row_count += low.size
        rows = np.arange(self._row_count - low.size, self._row_count).reshape(low.shape)
        self.add_terms(rows, *terms)
        return rows

    def rows_if(
        self,
        binaries: Sequence[ArrayLike],
        *terms: Term,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        margin: float = 0.0,
    ) -> Indices:
        """Rows that hold if one of the mutually exclusive `binaries` is 1.

        Otherwise they give way just as far as the variables' bounds need, plus `margin`. Each
        side is written as an upper limit; the rows returned are those of the last side given.
        """
        least, most = self.range_of(*terms)
        rows = np.zeros(0, int)
        for sign, bound, extreme in ((-1, lower, least), (1, upper, most)):
            if bound is None:
                continue
            limit = sign * np.asarray(bound, dtype=float)
            big = np.where(np.isfinite(limit), np.maximum(sign * extreme - limit, 0) + margin, 0)
            if not np.isfinite(big).all():
                raise ValueError("a conditional row needs bounds on all its variables")
            signed = [(sign * np.asarray(factor), variable) for factor, variable in terms]
            rows = self.rows(*signed, *((big, binary) for binary in binaries), upper=limit + big)
        return rows

    def range_of(self, *terms: Term) -> tuple[Reals, Reals]:
        """The least and the greatest value of a sum of terms, by the variables' bounds."""
        lower, upper = (np.concatenate([fields[i] for fields in self._variables]) for i in (0, 1))
        least: Any = 0.0
        most: Any = 0.0
        for factor, variable in terms:
            index = np.asarray(variable)
            ends = [
                np.where(np.equal(factor, 0), 0, bound[index]) * factor for bound in (lower, upper)
            ]
            least, most = least + np.minimum(*ends), most + np.maximum(*ends)
        return least, most

    def add_terms(self, rows: ArrayLike, *terms: Term) -> None:
        """Add linear terms to rows, or to `OBJECTIVE`. Terms that meet in a row are summed."""
        for term in terms:
            self._entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, *term)))

    def add_block(
        self,
        rows: ArrayLike,
        function: Callable[[Array, Any], Any],
        variables: Sequence[ArrayLike],
        parameters: Any = None,
        *,
        hull: Callable[[], Hull] | None = None,
    ) -> None:
        """Add `function(x, parameters)` to rows, or to `OBJECTIVE`, element by element.

        `x` holds one entry of each array in `variables`, and each leaf of `parameters` is
        broadcast to their shape. For a function with several values, `rows` has one more axis.
        """
        arguments = np.stack(np.broadcast_arrays(*variables), axis=-1)
        shape, count = arguments.shape[:-1], arguments[..., 0].size
        if not count:
            return

        def per_element(values: ArrayLike) -> Any:
            extra = np.shape(values)[len(shape) :]
            return np.broadcast_to(values, shape + extra).reshape(count, *extra)

        self._blocks.append(
            Block(
                function,
                arguments.reshape(count, -1),
                per_element(rows).reshape(count, -1),
                jax.tree.map(per_element, parameters),
                hull,
            )
        )

    def build(self, *, offset: float = 0.0) -> Problem:
        """The problem, with the constant `offset` in its objective."""
        lower, upper, integer, start = map(np.concatenate, zip(*self._variables, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        row, coefficient, column = map(np.concatenate, zip(*self._entries, strict=True))
        boxed = np.isfinite(lower) & np.isfinite(upper)
        middle = (np.where(boxed, lower, 0) + np.where(boxed, upper, 0)) / 2
        in_cost, in_rows = row == OBJECTIVE, (row != OBJECTIVE) & (coefficient != 0)
        return Problem(
            lower=lower,
            upper=upper,
            integer=integer.astype(bool),
            cost=np.bincount(column[in_cost], coefficient[in_cost], len(lower)).astype(float),
            offset=offset,
            matrix=sparse.csr_array(
                (coefficient[in_rows], (row[in_rows], column[in_rows])),
                shape=(len(row_lower), len(lower)),
            ),
            row_lower=row_lower,
            row_upper=row_upper,
            blocks=tuple(self._blocks),
            start=np.nan_to_num(np.clip(np.where(np.isnan(start), middle, start), lower, upper)),
        )
