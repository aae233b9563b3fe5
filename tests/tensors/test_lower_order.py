"""A x^(m-1) - Σ B_k x^(k-1) = b."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error

rng = np.random.default_rng(0)
A, top, x = families.chosen(rng, 4, 5, gap=0.5)
lower = [0.1 * rng.random((5, 5)), 0.05 * rng.random((5, 5, 5))]
b = top - sum(families.contract(B, x) for B in lower)


@pytest.mark.parametrize("method", [jaxhom.MonotoneNewton(), jaxhom.EulerNewton()], ids=["monotone", "euler"])
def test_chosen_solution(method):
    solution = jaxhom.solve(A, b, lower_order=lower, method=method, save_path=True)
    assert relative_error(solution.x, x) <= solution.error_bound < 1e-12
    assert solution.path.x.shape[1] == 5


@pytest.mark.thorough
def test_gradient_through_a_batch():
    def loss(lower):
        return jaxhom.solve_batch(A, np.stack([b, b]), in_axes=(None, 0), lower_order=lower).x.sum()

    adjoint = np.linalg.inv(families.jacobian(A, x) - sum(families.jacobian(B, x) for B in lower)).sum(axis=0)
    assert_close(jax.jit(jax.grad(loss))(lower)[0], 2 * np.outer(adjoint, x))


@pytest.mark.parametrize(("branch", "expected"), [("least", 0), ("greatest", 3)])
def test_zero_b(branch, expected):
    """x² - 3x = 0."""
    solution = jaxhom.solve(np.ones((1, 1, 1)), [0], lower_order=[[[3]]], branch=branch)
    assert relative_error(solution.x, [expected]) < 1e-14


def test_sparse_grid():
    n = 2000
    A, _ = jaxhom.problems.poisson(np.ones(n))
    t = np.linspace(0, 1, n)
    x, B = 1 + t * (1 - t), jaxhom.SparseTensor(np.stack([np.arange(n)] * 2, axis=1), np.full(n, 0.5), n)
    solution = jaxhom.solve(A, A(x) - 0.5 * x, lower_order=[B])
    assert relative_error(solution.x, x) <= solution.error_bound < 1e-7


def test_negative_term_is_named():
    with pytest.raises(jaxhom.SolveError, match=r"lower_order\[1\]\[0, 0, 0\]"):
        jaxhom.solve(A, b, lower_order=[lower[0], -lower[1]], save_path=True)
