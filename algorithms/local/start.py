"""Bring a start onto the linear rows, and to where the functions are defined."""

import numpy as np
from scipy import sparse

from gasjax.algorithms.arrays import Reals, largest
from gasjax.algorithms.functions import Linearisation
from gasjax.algorithms.highs import LinearSolver
from gasjax.algorithms.highs_limits import LARGEST_ENTRY
from gasjax.algorithms.linear_program import LinearProgram
from gasjax.algorithms.local.subproblem import elastic, tangent_program, variable_scale
from gasjax.algorithms.outcomes import Infeasible, Solved
from gasjax.algorithms.problem import Problem
from gasjax.algorithms.run import Ending, Run

UNDEFINED = Ending("the functions or their derivatives are NaN, infinite or huge at the start")
LINEAR_ROWS_INFEASIBLE = Ending(
    "no point meets the bounds and the linear constraints", "infeasible"
)


def usable(linear: Linearisation) -> bool:
    """Whether the numbers are finite, and small enough for HiGHS."""
    slope = max(largest(linear.jacobian.data), largest(linear.gradient))
    size = max(largest(linear.values.rows), abs(linear.values.objective))
    return linear.finite and max(slope, size, slope * largest(linear.x) / 1e3) < LARGEST_ENTRY / 10


def defined_near(run: Run, problem: Problem, x: Reals) -> Linearisation | None:
    """The linearisation at `x`, or a little inside the bounds, as a root or logarithm may need."""
    x = np.clip(x, problem.lower, problem.upper)
    for share in (0, 1e-6, 1e-3):
        margin = share * variable_scale(problem, x)
        linear = run.functions.linearise(np.clip(x, problem.lower + margin, problem.upper - margin))
        if usable(linear):
            return linear
    return None


def starting_point(run: Run, problem: Problem) -> Linearisation | Ending:
    """The point nearest to the problem's start that meets its linear rows."""
    if (linear := defined_near(run, problem, problem.start)) is None:
        return UNDEFINED
    hard = ~problem.nonlinear_rows
    if largest(problem.violation(linear.values.rows)[hard]) <= run.tolerance / 10:
        return linear
    tangent, moves = tangent_program(problem, linear), np.flatnonzero(problem.lower < problem.upper)
    stay = sparse.eye_array(len(linear.x), format="csr")[moves]
    program = LinearProgram(
        np.zeros(len(linear.x)),
        problem.lower,
        problem.upper,
        sparse.vstack([stay, tangent.matrix[hard]], "csr"),
        np.concatenate([linear.x[moves], tangent.row_lower[hard]]),
        np.concatenate([linear.x[moves], tangent.row_upper[hard]]),
    )
    solver = LinearSolver(tolerance=max(run.tolerance / 10, 1e-9))
    solver.load(elastic(program, np.arange(len(moves)), np.ones(len(moves))))
    nearest = solver.solve(run.budget)
    if isinstance(nearest, Infeasible):
        return LINEAR_ROWS_INFEASIBLE
    if not isinstance(nearest, Solved):
        return run.out_of_time() if run.budget.spent else Ending("HiGHS failed on the linear rows")
    return defined_near(run, problem, nearest.x[: len(linear.x)]) or UNDEFINED
