"""Plain functions as terms of `solve_fixed_point`, against closed forms."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import lambertw

import jaxhom
from jaxhom import Status, solve_fixed_point
from tests.checks import assert_close, assert_refused, relative_error, thorough

attempt = functools.partial(solve_fixed_point, throw=False)


@pytest.mark.parametrize("dtype", [np.float64, thorough(np.float32)])
def test_poisson_offspring_and_its_derivative(dtype):
    R = np.array([0, 0.5, 1.25, 2.5, 30], dtype)

    def extinction(R):
        solution = solve_fixed_point([lambda q: jnp.exp(R.astype(q.dtype) * (q - 1))], np.zeros(1, dtype))
        return solution.x[0], solution.error_bound

    (q, bound), slope = jax.jit(jax.vmap(jax.value_and_grad(extinction, has_aux=True)))(R)
    R = R.astype(float)
    exact = np.where(R > 1, -lambertw(-R * np.exp(-R)).real / np.maximum(R, 1), 1)
    assert (np.abs(np.asarray(q) / exact - 1) <= np.asarray(bound)).all() and bound.max() < 1e3 * np.finfo(dtype).eps
    assert_close(slope, exact * (exact - 1) / (1 - R * exact), 100 * np.finfo(dtype).eps)


def test_a_pole_is_not_passed():
    """x = b + c / (1 - x)^2 also has a stable fixed point above 1, which belongs to the formula and not the series."""

    def solve(b, c):
        return attempt([lambda x: c / (1 - x) ** 2], [b])

    assert relative_error(solve(0.125, 9 / 128).x, [0.25]) < 1e-14
    for b, c in [(0.125, 0.2), (0.9, 1e-3), (2.0, 1e-3), (0.0, 0.4999)]:
        assert_refused(solve(b, c), Status.NO_FINITE_SOLUTION)


@pytest.mark.thorough
def test_parts_of_a_series_beside_a_tensor():
    """Rooted trees x0 = z e^x0; x1 = e^x1 diverges; x2 = 2 x2 + x2 e^x0 stays 0; x3 = x0 + x1; x4 = x0 e^x0."""

    def series(x):
        grown = jnp.exp(x)
        return jnp.array([0.25 * grown[0], grown[1], x[2] * grown[0], x[1], x[0] * grown[0]])

    linear = jaxhom.SparseTensor([[2, 2], [3, 0]], [2.0, 1], 5)
    solution = attempt([series, linear], np.zeros(5), partial=True)
    trees = -lambertw(-0.25).real
    np.testing.assert_allclose(solution.x, [trees, np.inf, 0, np.inf, 4 * trees**2], rtol=1e-14)


@pytest.mark.parametrize("function", [jnp.sqrt, thorough(lambda x: -x), thorough(lambda x: 1 / (1 - x[::-1]))])
def test_what_is_no_series_at_the_solution_is_refused(function):
    with pytest.raises(jaxhom.SolveError, match=r"no power series|no finite solution"):
        solve_fixed_point([function], [2.0, 2.0])


def test_a_function_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"terms\[0\] must return one array of shape \(2,\)"):
        solve_fixed_point([jnp.sum], [0.1, 0.1])


@pytest.mark.thorough
def test_two_epidemics_among_85_ages(shared):
    C = np.loadtxt(shared / "data" / "branching" / "us-contacts-by-age.csv", delimiter=",")
    K, k = 2.5 * C / np.abs(np.linalg.eigvals(C)).max(), 0.16
    for series, known in [
        (lambda q: jnp.exp(K @ (q - 1)), 0.152452206378),
        (lambda q: (1 + K @ (1 - q) / k) ** -k, 0.814138245340),
    ]:
        solution = solve_fixed_point([series], np.zeros(85))
        assert abs(solution.x[30] - known) < 1e-12 and solution.error_bound < 1e-12
