"""A call that succeeds passes JAX's transfer guard and its checks for NaN, even if it needs a second try."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close, thorough

MATRIX = np.array([[2.0, -1], [-1, 2]])
CUBIC = np.array([[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]])  # 2x² - y² and y²
HARD = jaxhom.problems.triangular(6)


def sparse(A):
    return jaxhom.SparseTensor(np.argwhere(A), A[A != 0], len(A))


def call(fn, *arguments, **options):
    return (lambda *arguments: fn(*arguments, **options).x), arguments


CALLS = {
    "complementarity": call(jaxhom.solve_complementarity, MATRIX, np.array([2.0, -3])),
    "a zero in b": call(jaxhom.solve, MATRIX, np.array([2.0, 0])),
    "complementarity, greatest": call(jaxhom.solve_complementarity, CUBIC, np.array([-1.0, 4]), branch="greatest"),
    "complementarity, sparse": call(jaxhom.solve_complementarity, sparse(MATRIX), np.array([2.0, -3])),
    "hard": call(jaxhom.solve, *HARD),
    "path": call(jaxhom.solve, CUBIC, np.array([14.0, 4]), save_path=True),
    "host solver": call(jaxhom.solve, sparse(MATRIX), np.array([2.0, 0]), linear_solver=jaxhom.SparseDirect()),
    "batch": call(jaxhom.solve_batch, MATRIX, np.array([[2.0, 0], [1, 1]]), in_axes=(None, 0)),
    "fixed point": call(lambda B, b: jaxhom.solve_fixed_point([B], b), CUBIC**2 / 16, np.array([0.0, 1])),
}
CASES = [name if number < 2 else thorough(name) for number, name in enumerate(CALLS)]


@pytest.mark.parametrize("name", CASES)
def test_transfer_guard(name):
    fn, arguments = CALLS[name]
    arguments = jax.device_put(arguments)
    with jax.transfer_guard("disallow"):
        x = fn(*arguments)
    assert_close(x, fn(*arguments))


@pytest.mark.parametrize("name", CASES)
def test_checks_for_nan_and_inf(name):
    fn, (A, b) = CALLS[name]
    with jax.debug_nans(True), jax.debug_infs(True):
        x = fn(A, b)
    assert_close(x, fn(A, b))


@pytest.mark.parametrize("name", CASES)
def test_gradient_with_checks_for_nan(name):
    fn, (A, b) = CALLS[name]
    gradient = jax.grad(lambda b: fn(A, b).sum())
    with jax.debug_nans(True):
        checked = gradient(b)
    assert_close(checked, gradient(b))


def test_a_failure_gives_its_own_reason_and_later_operations_are_checked():
    with jax.debug_nans(True):
        with pytest.raises(jaxhom.SolveError, match="negative"):
            jaxhom.solve(MATRIX, np.array([2.0, -3]))
        x = jaxhom.solve(MATRIX, np.array([2.0, -3]), throw=False).x
        with pytest.raises(FloatingPointError):
            jnp.sqrt(x)
