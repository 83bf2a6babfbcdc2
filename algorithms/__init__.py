"""General optimisation on HiGHS, for problems written as JAX functions."""

from gasjax.algorithms.benders.solving import TwoStageResult, solve_two_stage
from gasjax.algorithms.benders.two_stage import TwoStageProblem
from gasjax.algorithms.builder import ProblemBuilder
from gasjax.algorithms.methods import solve
from gasjax.algorithms.problem import OBJECTIVE, Block, Problem
from gasjax.algorithms.result import Result

__all__ = [
    "OBJECTIVE",
    "Block",
    "Problem",
    "ProblemBuilder",
    "Result",
    "TwoStageProblem",
    "TwoStageResult",
    "solve",
    "solve_two_stage",
]
