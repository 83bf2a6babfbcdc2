import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gasjax.kernels.elimination import Elimination
from gasjax.kernels.forest import Forest
from gasjax.kernels.graphs import reachable


@pytest.mark.parametrize("seed", range(3))
def test_elimination_agrees_with_a_dense_solve(seed):
    random, count = np.random.default_rng(seed), 25
    source = np.r_[np.arange(count), random.integers(count + 1, size=50)]
    target = np.r_[np.arange(1, count + 1), random.integers(count + 1, size=50)]
    weight, outflow = random.uniform(0.1, 10, (len(source), 1)), random.normal(size=(count + 1, 1))
    matrix = np.zeros((count + 1, count + 1))
    np.add.at(matrix, (source, source), weight[:, 0])
    np.add.at(matrix, (target, source), -weight[:, 0])
    elimination = Elimination(count, source, target)
    x = jax.jit(lambda w, b: elimination.solve(elimination.factor(w), b))(weight, outflow)
    np.testing.assert_allclose(x[:-1], np.linalg.solve(matrix[:-1, :-1], outflow[:-1]), rtol=1e-9)

    present = random.random((len(source), 20)) < 0.5
    grounded = jax.jit(elimination.reaches_ground)(present * 1.0)
    for found, edges in zip(grounded.T, present.T, strict=True):
        np.testing.assert_array_equal(
            found, reachable(count + 1, target[edges], source[edges], [count])
        )


def test_forest_agrees_with_walking_it():
    random = np.random.default_rng(0)
    parent = np.array([max(0, i - random.integers(1, 4)) if i % 20 else i for i in range(50)])
    offset, gain = random.normal(size=(2, 50, 3))
    down, up = offset.copy(), offset.copy()
    children = np.flatnonzero(parent != np.arange(50))
    for node in children:
        down[node] += gain[node] * down[parent[node]]
    for node in children[::-1]:
        up[parent[node]] += up[node]
    np.testing.assert_allclose(Forest(parent).push_down(jnp.array(offset), jnp.array(gain)), down)
    np.testing.assert_allclose(Forest(parent).sum_up(jnp.array(offset)), up)
