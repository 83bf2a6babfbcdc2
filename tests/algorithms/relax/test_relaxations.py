"""Seeded property tests: nothing that is derived from a problem cuts off one of its points."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gasjax.algorithms.arrays import Box
from gasjax.algorithms.budget import Budget
from gasjax.algorithms.globalopt.separation import separate, with_epigraph
from gasjax.algorithms.highs import LinearSolver
from gasjax.algorithms.minimization import problem_of
from gasjax.algorithms.outcomes import Solved
from gasjax.algorithms.relax.factored import factor
from gasjax.algorithms.relax.piecewise import Refinement, Relaxation
from gasjax.algorithms.relax.slopes import enclose
from gasjax.algorithms.relax.tightening import tighten

# x[0] and x[1] may have any sign; x[2] is positive.
FUNCTIONS = {
    "signed square": lambda x: x[0] * jnp.abs(x[0]) - 3 * x[1],
    "products": lambda x: x[0] * x[1] * x[2] - (x[0] + 2) * (x[1] - x[2]),
    "quotient": lambda x: (x[0] - x[1]) / x[2] + x[2] ** -2,
    "powers": lambda x: x[0] ** 3 - x[1] ** 4 + (-2 * x[0]) ** 2 * x[0],
    "roots": lambda x: jnp.sqrt(x[2]) * x[0] - x[2] ** 0.114 + x[2] ** 1.5,
    "exp and log": lambda x: jnp.exp(-0.5 * x[0]) - jnp.log(3 * x[2]) * x[1] + 2 ** x[1],
    "kinks": lambda x: jnp.maximum(x[0], x[1] - 1) - jnp.abs(x[1]) * x[2] + jnp.clip(x[0], -1, 1),
    "arrays": lambda x: x @ np.arange(9.0).reshape(3, 3) @ x[::-1] + jnp.prod(x[jnp.array([0, 2])]),
}
BOXES = {
    "both signs": ([-3, -2, 0.5], [2, 3, 4]),
    "lopsided": ([-0.05, -6, 0.01], [5, 0.1, 2]),
    "one sign": ([0, -4, 2], [3, -1, 2.5]),
}
pytestmark = [pytest.mark.parametrize("name", FUNCTIONS), pytest.mark.parametrize("box", BOXES)]


def sampled(name, box):
    """A problem with f(x) in a band, and points of it, corners among them."""
    random, (lower, upper) = np.random.default_rng(0), np.array(BOXES[box], float)
    shares = np.clip(random.uniform(-0.15, 1.15, (120, 3)), 0, 1)
    points = lower + shares * (upper - lower)
    values = np.asarray(jax.vmap(FUNCTIONS[name])(points))
    low, high = np.quantile(values, [0.6, 0.9])
    problem = problem_of(jnp.sum, points[0], lower, upper, FUNCTIONS[name], None, None)
    problem = replace(problem, row_lower=np.array([low]), row_upper=np.array([high]))
    return problem, points[(values >= low) & (values <= high)], points


def test_tightened_bounds_and_piecewise_relaxations_keep_every_point(name, box):
    problem, feasible, _ = sampled(name, box)
    factored, refinement, random = factor(problem), Refinement(), np.random.default_rng(1)
    program = tighten(factored, factored.program, refinement, Budget(), rounds=2)
    lifted = np.array([factored.lift(point) for point in feasible])
    np.testing.assert_allclose(
        lifted @ program.matrix[[0]].toarray()[0] + problem.row_lower - program.row_lower[0],
        jax.vmap(FUNCTIONS[name])(feasible),
        atol=1e-9,
    )
    assert (lifted >= program.lower - 1e-7).all()
    assert (lifted <= program.upper + 1e-7).all()

    for variable in np.union1d(factored.curves.argument, factored.products[:, 1:])[::2]:
        refinement.breaks[variable] += list(
            random.uniform(program.lower[variable], program.upper[variable], 3)
        )
    refinement.tangents += list(enumerate(lifted[0, factored.curves.argument]))
    relaxation, solver = Relaxation(factored, program, refinement), LinearSolver(tolerance=1e-7)
    for point in lifted[:6]:
        lower, upper = relaxation.program.lower.copy(), relaxation.program.upper.copy()
        lower[: len(point)], upper[: len(point)] = point / relaxation.scale[: len(point)] + [
            [-1e-7],
            [1e-7],
        ]
        solver.load(replace(relaxation.program, lower=lower, upper=upper))
        assert isinstance(solver.solve(Budget()), Solved)


def test_interval_derivatives_hold_the_true_ones(name, box):
    problem, _, points = sampled(name, box)
    factored, ends = factor(problem), np.sort(points.reshape(2, -1, 3), axis=0)
    slopes = enclose(factored, factored.row(0), np.arange(3), Box(*ends))[1]
    inside = ends[0] + np.random.default_rng(2).uniform(0.1, 0.9, ends[0].shape) * (
        ends[1] - ends[0]
    )
    smooth = (inside[:, :2] != 0).all(1)
    true = np.asarray(jax.vmap(jax.grad(FUNCTIONS[name]))(inside))[smooth]
    assert (slopes.lower[smooth] <= true + 1e-9 * (1 + np.abs(true))).all()
    assert (slopes.upper[smooth] >= true - 1e-9 * (1 + np.abs(true))).all()


def test_excluded_boxes_hold_no_feasible_point(name, box):
    problem, feasible, points = sampled(name, box)
    constraint = separate(with_epigraph(problem), merge_linear=False)[1][0]
    points = np.clip(points[:25, constraint.variables], *constraint.domain)
    for point, excess in zip(points, constraint.excess(points)[0], strict=True):
        if excess:
            constraint.exclude(constraint.cube(point, excess))
            constraint.exclude(constraint.largest_box(point, excess))
            assert constraint.is_excluded(point)
    assert not any(constraint.is_excluded(point[constraint.variables]) for point in feasible)
