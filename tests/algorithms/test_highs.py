from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.highs import HighsError, LinearProgram, LinearSolver

# Maximise x + y under x + 2y ≤ 4 and 3x + y ≤ 6.
PROGRAM = LinearProgram(
    -np.ones(2),
    np.zeros(2),
    np.full(2, np.inf),
    sparse.csr_array([[1.0, 2], [3, 1]]),
    np.full(2, -np.inf),
    np.array([4.0, 6]),
)


def solved(program, budget=None):
    solver = LinearSolver()
    solver.load(program)
    return solver.solve(budget or Budget())


def test_lp_has_duals_and_milp_has_a_bound():
    lp = solved(PROGRAM)
    assert [*lp.x, lp.bound, *lp.row_duals] == pytest.approx([1.6, 1.2, -2.8, -0.4, -0.2])
    milp = solved(replace(PROGRAM, integer=np.ones(2, bool), offset=1.0))
    assert (milp.objective, milp.bound, milp.row_duals) == (-1, -1, None)


def test_other_endings():
    assert solved(replace(PROGRAM, lower=np.full(2, 5.0))).status == "infeasible"
    assert solved(replace(PROGRAM, row_upper=np.full(2, np.inf))).status == "unbounded"
    stopped = solved(replace(PROGRAM, integer=np.ones(2, bool)), Budget(0))
    assert (stopped.status, stopped.x, stopped.bound) == ("stopped", None, -np.inf)


def test_a_repeated_index_is_summed():
    matrix = sparse.csr_array(([1.0, 1, 1, 3, 1], [0, 1, 1, 0, 1], [0, 3, 5]))
    assert solved(replace(PROGRAM, matrix=matrix)).objective == pytest.approx(-2.8)


@pytest.mark.parametrize("field", ["cost", "lower", "row_upper", "matrix"])
def test_nan_is_refused(field):
    with pytest.raises(HighsError, match="NaN"):
        solved(replace(PROGRAM, **{field: getattr(PROGRAM, field) * np.nan}))


def test_a_similar_program_starts_from_the_last_basis():
    random = np.random.default_rng(0)
    matrix = sparse.csr_array(random.random((30, 40)))
    program = LinearProgram(
        -random.random(40), np.zeros(40), np.ones(40), matrix, np.zeros(30), np.full(30, 5.0)
    )
    solver, iterations = LinearSolver(), []
    for scale in (1, 1.0001):
        solver.load(replace(program, matrix=scale * matrix))
        solver.solve(Budget())
        iterations.append(solver._highs.getInfo().simplex_iteration_count)
    assert iterations[1] == 0 < iterations[0]
