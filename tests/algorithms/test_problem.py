import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

from gasjax.algorithms import OBJECTIVE, Block, Problem, ProblemBuilder, solve
from gasjax.algorithms.batch import map_batched
from gasjax.algorithms.functions import Functions
from tests.support import central_difference


def pair(x, weight):
    return jnp.stack([weight * x[0] * x[1], jnp.sin(x[0])])


def chain(weight):
    builder = ProblemBuilder()
    x = builder.variables(np.zeros(4), 2)
    rows = builder.rows((2, x[:3, None]), upper=np.ones((3, 2)))
    builder.add_block(rows, pair, [x[:3], x[[1, 1, 3]]], weight * np.arange(1, 4))
    builder.add_block([[OBJECTIVE, OBJECTIVE]], pair, [x[:1], x[3:]], 5.0)
    builder.add_terms(OBJECTIVE, (1, x), (1, x[0]))
    return builder.build(offset=7)


def test_values_and_jacobian():
    functions, x = Functions(chain(1.0)), np.array([0.3, 0.5, 0.7, 1.1])
    linear = functions.linearise(x)
    assert linear.values.objective == pytest.approx(7 + x.sum() + 0.3 + 5 * 0.33 + np.sin(0.3))
    assert linear.values.rows[2:4] == pytest.approx([1 + 2 * 0.25, 1 + np.sin(0.5)])
    for unit in np.eye(4):
        expected = central_difference(lambda x: np.append(*functions.values(x)), x, unit, 1e-6)
        np.testing.assert_allclose(
            np.append(linear.gradient @ unit, linear.jacobian @ unit), expected, atol=1e-8
        )


def test_batched_evaluation_gives_each_thread_its_own_values():
    def work(weight, kernel):
        functions = Functions(chain(weight), kernel)
        return [
            functions.linearise(np.full(4, t, float)).jacobian[0, 1] for t in range(int(weight))
        ]

    weights = [float(weight) for weight in range(12)]
    assert list(map_batched(work, weights, 5)) == [[w * t for t in range(int(w))] for w in weights]


def test_conditional_rows_hold_only_when_switched_on():
    for reward, expected in ((3.0, -10), (9.0, -11)):
        builder = ProblemBuilder()
        x, switch = builder.variables(0, 10), builder.variables(0, 1, integer=True)
        builder.rows_if([switch], (1, x), lower=1, upper=2)
        builder.add_terms(OBJECTIVE, (-1, x), (-reward, switch))
        assert solve(builder.build()).objective == pytest.approx(expected)


def test_a_block_with_the_wrong_number_of_values():
    builder = ProblemBuilder()
    builder.add_block(OBJECTIVE, pair, builder.variables([0, 0], 1), 1.0)
    with pytest.raises(ValueError, match="2 values for 1 rows"):
        solve(builder.build())


@pytest.mark.parametrize("layout", [sparse.csc_array, sparse.coo_matrix, np.array])
def test_whole_numbers_and_any_matrix_layout_mean_the_same(layout):
    """The most of x² + y under 2x + y ≤ 3 and 2y ≤ 3, with a whole y, is at x = 1.5."""
    problem = Problem(
        lower=np.array([0, 0]),
        upper=np.array([5, 5]),
        integer=np.array([0, 1]),
        cost=np.array([0, -1]),
        matrix=layout([[2, 1], [0, 2]]),
        row_lower=np.array([0, 0]),
        row_upper=np.array([3, 3]),
        blocks=(Block(lambda x, _: -(x[0] ** 2), np.array([[0]]), np.array([[OBJECTIVE]])),),
        start=np.array([0, 0]),
    )
    result = solve(problem, method="global")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2.25))


def test_a_function_is_taken_as_it_is_now():
    price = [1.0]
    builder = ProblemBuilder()
    builder.add_block(OBJECTIVE, lambda x, _: -price[0] * x[0] ** 2, [builder.variables(0, 2)])
    problem = builder.build()
    for price[0] in (3.0, 1.0):
        assert solve(problem, method="global").objective == pytest.approx(-4 * price[0])
