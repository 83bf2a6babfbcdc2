from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

from gasjax.algorithms.budget import Budget
from gasjax.algorithms.highs import LinearSolver
from gasjax.algorithms.highs_limits import HighsError
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.outcomes import (
    Failed,
    Infeasible,
    Stopped,
    Unbounded,
    incumbent_of,
    proven_bound,
)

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
    assert [*lp.x, lp.bound, *lp.duals.rows] == pytest.approx([1.6, 1.2, -2.8, -0.4, -0.2])
    milp = solved(replace(PROGRAM, integer=np.ones(2, bool), offset=1.0))
    assert (milp.objective, milp.bound, milp.duals) == (-1, -1, None)


def test_other_endings():
    assert solved(replace(PROGRAM, lower=np.full(2, 5.0))) == Infeasible()
    assert solved(replace(PROGRAM, row_upper=np.full(2, np.inf))) == Unbounded()
    stopped = solved(replace(PROGRAM, integer=np.ones(2, bool)), Budget(0))
    assert isinstance(stopped, Stopped)
    assert (incumbent_of(stopped), proven_bound(stopped)) == (None, -np.inf)


@pytest.mark.parametrize("call", ["passModel", "run"])
def test_a_refused_call_is_a_failure_and_not_the_last_answer(call, monkeypatch):
    solver = LinearSolver()
    solver.load(PROGRAM)
    solver.solve(Budget())
    monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    solver.load(replace(PROGRAM, row_upper=np.array([8.0, 12])))
    assert solver.solve(Budget()) == Failed()


def test_an_entry_too_small_for_highs_proves_nothing_false():
    """1e-13 y ≥ 1 + x holds at y = 1e13."""
    rows = sparse.csr_array([[-1.0, 1e-13]]), np.ones(1), np.full(1, np.inf)
    program = LinearProgram(np.ones(2), np.zeros(2), np.array([1, 1e14]), *rows)
    assert solved(program) == Failed()
    solver = LinearSolver(proving=True)
    solver.load(program)
    assert proven_bound(solver.solve(Budget())) <= 1e13


def test_highs_starts_no_threads_and_runs_beside_a_users_pool():
    def beside_a_pool():
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.addVar(0, 1)
        own.run()
        return solved(PROGRAM).objective

    assert LinearSolver()._highs.getOptionValue("threads")[1] == 1
    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(beside_a_pool).result() == pytest.approx(-2.8)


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
