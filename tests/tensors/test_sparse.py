"""Sparse tensors: their entries, and systems too large for a dense Jacobian."""

import jax
import numpy as np
import pytest

import jaxhom
from jaxhom import SolveError, SparseTensor, Status
from tests.checks import assert_refused, relative_error, thorough

INDICES = np.array([[1, 1, 1], [0, 1, 1], [0, 0, 0], [0, 1, 1], [0, 0, 0]])
b = np.array([9.0, 9.0])


def test_signs_are_judged_after_repeats_are_added():
    assert relative_error(jaxhom.solve(SparseTensor(INDICES, [1, 2, 3, -3, -1], 2), b).x, [3, 3]) < 1e-15
    with pytest.raises(SolveError, match=r"A\[0, 1, 1\] = 1"):
        jaxhom.solve(SparseTensor(INDICES, [1, 2, 3, -1, -1], 2), b)
    with pytest.raises(SolveError, match=r"A\[0, 0, 0\] = 0"):
        jaxhom.solve(SparseTensor(INDICES, [1, 2, 3, -3, -3], 2), b)


def test_traced_indices():
    solve = jax.jit(lambda indices: jaxhom.solve(SparseTensor(indices, [1, 2, 3, -3, -1], 2), b))
    assert relative_error(solve(INDICES).x, [3, 3]) < 1e-15
    assert_refused(solve(2 * INDICES), Status.NON_FINITE)


def test_no_entries():
    empty = SparseTensor(np.zeros((0, 3), int), [], 2)
    assert_refused(jaxhom.solve(empty, b, throw=False), Status.NONPOSITIVE_DIAGONAL)


@pytest.mark.parametrize(
    ("indices", "values", "error", "words"),
    [
        ([[0, 2]], [1], ValueError, r"indices\[0, 1\] = 2 is out of range"),
        ([[-1, 0]], [1], ValueError, "out of range"),
        ([[0, 2**32]], [1], ValueError, "out of range"),
        ([[0.5, 0]], [1], TypeError, "integers"),
        ([[0, 0]], [1, 2], ValueError, "nnz"),
    ],
)
def test_wrong_entries(indices, values, error, words):
    with pytest.raises(error, match=words):
        SparseTensor(indices, values, 2)


def test_a_batch_of_stacked_tensors():
    tensors = [SparseTensor(INDICES, c * np.array([1, 2, 3, -3, -1]), 2) for c in (1.0, 9.0)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *tensors)
    assert relative_error(jaxhom.solve_batch(stacked, b, in_axes=(0, None)).x, [[3, 3], [1, 1]]) < 1e-15


def apply(A, x):
    indices, values = np.asarray(A.indices), np.asarray(A.values)
    return np.bincount(indices[:, 0], values * x[indices[:, 1:]].prod(axis=1), A.n)


@pytest.mark.thorough
def test_large_random_system():
    n, rng = 50_000, np.random.default_rng(0)
    rows, x = np.repeat(np.arange(n), 5), rng.uniform(0.5, 2, n)
    B = SparseTensor(np.column_stack([rows, rng.integers(n, size=(5 * n, 2))]), rng.random(5 * n), n)
    for gap in (0.1, 1e-3):
        solution = jaxhom.solve(jaxhom.shifted((1 + gap) * apply(B, x) / x**2, B), gap * apply(B, x))
        assert relative_error(solution.x, x) <= solution.error_bound < 1e-13 / gap
    assert_refused(jaxhom.solve(jaxhom.shifted(0.9 * apply(B, x) / x**2, B), x, throw=False), Status.NOT_M_TENSOR)


def test_one_very_long_row_in_float32():
    n, rng = 100_000, np.random.default_rng(0)
    B = SparseTensor(np.column_stack([np.zeros(n - 1, int), *[np.arange(1, n)] * 2]), np.full(n - 1, 0.1, "f"), n)
    b = rng.uniform(1, 1.001, n).astype("f")
    solution = jaxhom.solve(jaxhom.shifted(1, B), b)
    exact = np.sqrt(np.append(b[0] + float(np.float32(0.1)) * b[1:].sum(dtype=float), b[1:]))
    assert relative_error(solution.x, exact) <= solution.error_bound < 1e-5


@pytest.mark.parametrize(
    ("shape", "accuracy"), [((100_000,), 1e-5), thorough((200, 200), 1e-9), thorough((20, 20, 20), 1e-11)]
)
def test_grids(shape, accuracy):
    A, _ = jaxhom.problems.poisson(np.ones(shape))
    grid = np.meshgrid(*(np.linspace(0, 1, points) for points in shape), indexing="ij")
    x = (1 + sum(t * (1 - t) for t in grid)).ravel()
    solution = jaxhom.solve(A, apply(A, x))
    assert relative_error(solution.x, x) <= min(solution.error_bound, accuracy)


def test_a_long_line_with_one_source():
    f = np.zeros(20_001)
    f[10_000] = 20_000.0
    solution = jaxhom.solve(*jaxhom.problems.poisson(f))
    tent = np.minimum(np.arange(20_001), np.arange(20_001)[::-1]) / 10_000
    assert relative_error(solution.x, tent / 2) <= solution.error_bound < 1e-5
