"""A problem as a linear program, plus curves and products that define some of its variables."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Indices, Reals
from gasjax.algorithms.highs import LinearProgram
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.relax.curves import Curves
from gasjax.algorithms.relax.expressions import Affine, Pool, maximum
from gasjax.algorithms.relax.jaxprs import run_on_objects


@dataclass(frozen=True, eq=False)
class Factored:
    """The problem's own variables and rows come first. Each later variable depends on earlier ones."""

    program: LinearProgram
    curves: Curves
    products: Indices  # rows of result, first factor, second factor
    own_count: int
    sums: dict[int, int]  # the row that defines each variable that is a sum

    @property
    def arguments(self) -> Indices:
        """The variables that enter nonlinear terms."""
        return np.unique(np.concatenate([self.curves.argument, self.products[:, 1:].ravel()]))

    def lift(self, x: Reals) -> Reals:
        """A point of the problem, with the values of the added variables."""
        full = np.pad(x, (0, len(self.program.cost) - len(x)))
        (result, first, second), sums = self.products.T, np.array(list(self.sums), dtype=int)
        rows = list(self.sums.values())
        matrix, constant = self.program.matrix[rows], self.program.row_lower[rows]
        for _ in range(len(full) - len(x)):
            before = full.copy()
            full[sums] = 0 if not rows else matrix @ full + full[sums] - constant
            full[self.curves.result] = np.nan_to_num(self.curves.value(full[self.curves.argument]), posinf=0, neginf=0)
            full[result] = full[first] * full[second]
            if np.allclose(before, full, rtol=1e-14, atol=0):
                break
        return full


def factor(problem: Problem) -> Factored:
    """Raises `UnsupportedOperation` for a function that cannot be broken down."""
    pool = Pool(problem.lower, problem.upper)
    variables = np.array([pool.variable(index) for index in range(len(problem.lower))], object)
    added: list[tuple[int, Any]] = []
    for block in problem.blocks:

        def values(x: Any, parameters: Any, function: Any = block.function) -> Any:
            return jnp.ravel(jnp.asarray(function(x, parameters), float))

        arguments = variables[block.variables], block.parameters
        (found,) = run_on_objects(jax.vmap(values), arguments, maximum)
        added += zip(block.rows.ravel().tolist(), found.ravel(), strict=True)

    height = len(problem.row_lower)
    sums = {variable: height + number for number, variable in enumerate(pool.sums)}
    added += [(sums[v], value - Affine(pool, {v: 1.0})) for v, value in pool.sums.items()]
    shape = height + len(sums) + 1, len(pool.lower)  # The objective is the last row.
    constant, entries = np.zeros(shape[0]), [(0, 0, 0.0)]
    for row, value in added:
        constant[row] += getattr(value, "constant", value)
        entries += [(row % shape[0], *term) for term in getattr(value, "terms", {}).items()]
    rows, columns, factors = zip(*entries, strict=True)
    matrix, own = sparse.csr_array((factors, (rows, columns)), shape), problem.matrix.copy()
    own.resize(shape)
    matrix = matrix + own
    if not (np.isfinite(constant).all() and np.isfinite(matrix.data).all()):
        raise ValueError("a function gives NaN or infinity whatever its variables are")

    more = (0, shape[1] - len(problem.lower))
    program = LinearProgram(
        np.pad(problem.cost, more) + matrix[[-1]].toarray()[0],
        np.array(pool.lower),
        np.array(pool.upper),
        matrix[:-1],
        np.pad(problem.row_lower, (0, len(sums))) - constant[:-1],
        np.pad(problem.row_upper, (0, len(sums))) - constant[:-1],
        np.pad(problem.integer, more),
        problem.offset + constant[-1],
    )
    # A step such as the |q| of q|q| is left without a use once its successor has absorbed it.
    used = (abs(program.matrix).sum(0) > 0) | (program.cost != 0)
    for variable in range(shape[1] - 1, len(problem.lower) - 1, -1):
        if used[variable]:
            used[list(pool.products.get(variable) or pool.curves.get(variable, ())[:1])] = True
    curves = np.array([(v, *curve) for v, curve in pool.curves.items() if used[v]]).reshape(-1, 4)
    products = [(v, *pair) for v, pair in pool.products.items() if used[v]]
    return Factored(
        program,
        Curves(*(curves[:, i].astype(int) for i in range(3)), power=curves[:, 3]),  # type: ignore[misc]
        np.array(products, dtype=int).reshape(-1, 3),
        len(problem.lower),
        sums,
    )
