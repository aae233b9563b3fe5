"""Perron pairs of periodic, reducible and invalid tensors."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from tests.checks import assert_close, relative_error

rng = np.random.default_rng(0)


def test_matrices_against_lapack():
    half, nothing = rng.random((3, 3)), np.zeros((3, 3))
    bipartite, cycle = np.block([[nothing, half], [half.T, nothing]]), np.roll(np.diag(rng.lognormal(0, 2, 6)), 1, 0)
    for B in (rng.random((6, 6)), bipartite, cycle, 1e-200 * cycle, 1e200 * bipartite):
        values, vectors = np.linalg.eig(B / B.max())
        largest = np.argmax(values.real)
        pair = jaxhom.perron(B)
        assert pair.success
        assert relative_error(pair.value, values[largest].real * B.max()) < 1e-12
        assert relative_error(pair.vector, (vectors[:, largest] / vectors[:, largest].sum()).real) < 1e-10


@pytest.mark.parametrize("n", [40, 2000])
def test_directed_cycle(n):
    weights, following = rng.uniform(0.9, 1.1, n), np.roll(np.arange(n), -1)
    pair = jaxhom.perron(jaxhom.SparseTensor(np.column_stack([np.arange(n), following, following]), weights, n))
    assert pair.success
    assert pair.lower <= np.exp(np.log(weights).mean()) <= pair.upper < pair.lower + 1e-12


def test_reducible_tensors_get_a_bracket_and_no_vector():
    block, two, triangular, nilpotent = rng.random((3, 3, 3)), *np.zeros((3, 6, 6, 6))
    two[:3, :3, :3] = two[3:, 3:, 3:] = triangular[:3, :3, :3] = block
    triangular[3, 0, 0] = triangular[0, 5, 5] = nilpotent[0, 1, 1] = nilpotent[1, 2, 2] = 1
    rho = families.spectral_radius(block)
    for B, radius in [(two, rho), (triangular, rho), (nilpotent, 0), (0 * two, 0)]:
        pair = jaxhom.perron(B)
        assert pair.status == Status.REDUCIBLE and not pair.success
        assert pair.lower <= radius <= pair.upper < radius + 1e-6
        assert np.isnan(pair.vector).all()


@pytest.mark.parametrize(("value", "status"), [(-0.1, Status.NEGATIVE_ENTRY), (np.nan, 1), (np.inf, 1)])
def test_bad_entries_are_named(value, status):
    B = rng.random((6, 6, 6))
    B[1, 2, 3] = value
    with pytest.raises(jaxhom.SolveError, match=r"B\[1, 2, 3\]") as caught:
        jaxhom.perron(B)
    assert caught.value.solution.status == status
    assert np.isnan(caught.value.solution.value)


def test_step_limit_leaves_a_valid_bracket():
    B = rng.random((6, 6, 6))
    pair = jaxhom.perron(B, max_steps=3, throw=False)
    assert pair.status == Status.MAX_STEPS
    assert pair.lower < families.spectral_radius(B) < pair.upper


def test_vmap_in_float32():
    B = rng.random((3, 4, 4, 4)).astype("f") * np.float32([1, -1, 2])[:, None, None, None]
    pairs = jax.jit(jax.vmap(jaxhom.perron))(B)
    assert pairs.success.tolist() == [True, False, True]
    assert pairs.value.dtype == np.float32
    assert pairs.lower[2] <= float(families.spectral_radius(B[2])) <= pairs.upper[2] < pairs.lower[2] * 1.0001


@pytest.mark.thorough
def test_first_and_second_derivatives_of_a_matrix_pair():
    """[[0, c], [1, 0]] has λ = √c and a vector proportional to (√c, 1)."""

    def results(c):
        pair = jaxhom.perron(np.array([[0.0, 1], [0, 0]]) * c + np.array([[0.0, 0], [1, 0]]))
        return pair.value, pair.vector[1]

    first, second = jax.jit(lambda c: (jax.jacrev(results)(c), jax.hessian(results)(c)))(4.0)
    assert_close(np.array(first), [1 / 4, -1 / 36])
    assert_close(np.array(second), [-1 / 32, 7 / 864])


@pytest.mark.thorough
def test_an_empty_row_needs_no_linear_solve():
    n = 5000
    indices = np.column_stack([np.repeat(np.arange(1, n), 3), rng.integers(1, n, (3 * n - 3, 2))])
    pair = jaxhom.perron(jaxhom.SparseTensor(indices, np.ones(len(indices)), n), linear_solver=jaxhom.Krylov())
    assert pair.status == Status.REDUCIBLE and pair.steps <= 21
    assert 3 - 1e-12 < pair.lower <= 3 <= pair.upper < 3 + 1e-12
