import importlib.util

import pytest

from benchmarks.hock_schittkowski import load
from gasjax.algorithms import solve

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("sif2jax"), reason="needs sif2jax")


@pytest.mark.parametrize("number", [1, 6, 14, 26, 33, 38, 43, 56, 65, 71, 77, 100, 106, 113])
def test_scp_reaches_the_known_optimum(number):
    problem, best = load(number)
    result = solve(problem, method="scp", tolerance=1e-6)
    assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-5)
