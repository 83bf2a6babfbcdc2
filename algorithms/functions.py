"""A problem's values and sparse Jacobian, from its blocks by `vmap` and automatic derivatives."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from gasjax.algorithms.arrays import Reals
from gasjax.algorithms.problem import Problem

Kernel = Callable[[tuple[Any, ...], bool, Any, Reals], Any]
"""The signature of `evaluate_blocks`. It may give the derivatives unasked."""


class Values(NamedTuple):
    objective: float
    rows: Reals

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.objective) and np.isfinite(self.rows).all())


class Linearisation(NamedTuple):
    x: Reals
    values: Values
    gradient: Reals
    jacobian: sparse.csr_array

    @property
    def finite(self) -> bool:
        derivatives = np.isfinite(self.gradient).all() and np.isfinite(self.jacobian.data).all()
        return self.values.finite and bool(derivatives)


@partial(jax.jit, static_argnums=(0, 1))
def evaluate_blocks(functions: tuple[Any, ...], derivatives: bool, data: Any, x: Array) -> Array:
    """The values of all elements, followed by their derivatives if asked for, in one vector."""
    values, jacobians = [jnp.zeros(0)], []
    for function, (variables, rows, parameters) in zip(functions, data, strict=True):

        def element(local: Array, own: Any, function: Any = function) -> Array:
            return jnp.ravel(jnp.asarray(function(local, own), float))

        value = jax.vmap(element)(x[variables], parameters)
        if value.shape != rows.shape:
            raise ValueError(f"{function!r} gives {value.shape[1]} values for {rows.shape[1]} rows")
        values.append(value.ravel())
        if derivatives:
            few_values = value.shape[1] * 8 < variables.shape[1]
            jacobian = (jax.jacrev if few_values else jax.jacfwd)(element)
            jacobians.append(jax.vmap(jacobian)(x[variables], parameters).ravel())
    return jnp.concatenate(values + jacobians)


def parameter_gradients(problem: Problem, x: Reals, multipliers: Reals) -> list[Any]:
    """For each block, the gradient of the Lagrangian by its parameters."""
    weights = np.append(multipliers, 1.0)

    def lagrangian(parameters: list[Any]) -> Array:
        total = jnp.zeros(())
        for block, own in zip(problem.blocks, parameters, strict=True):
            data = [(block.variables, block.rows, own)]
            total += weights[block.rows.ravel()] @ evaluate_blocks(
                (block.function,), False, data, x
            )
        return total

    parameters = jax.tree.map(
        lambda p: np.asarray(p, float), [b.parameters for b in problem.blocks]
    )
    gradients: list[Any] = jax.device_get(jax.jit(jax.grad(lagrangian))(parameters))
    return gradients


class Functions:
    """Evaluates one problem, or any that differs from it only in its bounds, and counts."""

    def __init__(self, problem: Problem, kernel: Kernel = evaluate_blocks) -> None:
        self.value_count = self.gradient_count = 0
        self._offset = problem.offset
        functions = tuple(block.function for block in problem.blocks)
        data = [(block.variables, block.rows, block.parameters) for block in problem.blocks]
        self._kernel: Callable[[bool, Reals], Reals] = lambda derivatives, x: np.asarray(
            kernel(functions, derivatives, data, x)
        )

        # The objective is kept as one more row at the end.
        self._linear = sparse.vstack([problem.matrix, sparse.csr_array(problem.cost[None])], "csr")
        height, width = self._linear.shape
        linear, none = self._linear.tocoo(), np.zeros(0, int)
        self._rows = np.concatenate(
            [none, *(block.rows.ravel() % height for block in problem.blocks)]
        )
        keys = [linear.row.astype(int) * width + linear.col] + [
            (block.rows[:, :, None] % height * width + block.variables[:, None, :]).ravel()
            for block in problem.blocks
        ]
        pattern, slots = np.unique(np.concatenate(keys), return_inverse=True)
        self._constant = np.bincount(slots[: linear.nnz], linear.data, len(pattern))
        self._slots, self._columns = slots[linear.nnz :], (pattern % max(width, 1)).astype(np.int32)
        self._starts = np.searchsorted(pattern, np.arange(height + 1) * width).astype(np.int32)
        # A fixed variable never moves, so it does no harm where its derivative is undefined.
        self._moves = (problem.lower < problem.upper)[self._columns]

    def values(self, x: Reals) -> Values:
        self.value_count += 1
        return self._assemble(x, self._kernel(False, x)[: len(self._rows)])

    def linearise(self, x: Reals) -> Linearisation:
        self.gradient_count += 1
        values, derivatives = np.split(self._kernel(True, x), [len(self._rows)])
        data = self._constant + np.bincount(self._slots, derivatives, len(self._constant))
        data = np.where(self._moves | np.isfinite(data), data, 0.0)
        end, gradient = self._starts[-2], np.zeros(len(x))
        gradient[self._columns[end:]] = data[end:]
        jacobian = sparse.csr_array(
            (data[:end], self._columns[:end], self._starts[:-1]), (len(self._starts) - 2, len(x))
        )
        return Linearisation(x, self._assemble(x, values), gradient, jacobian)

    def _assemble(self, x: Reals, values: Reals) -> Values:
        rows = self._linear @ x + np.bincount(self._rows, values, self._linear.shape[0])
        return Values(float(rows[-1]) + self._offset, rows[:-1])
