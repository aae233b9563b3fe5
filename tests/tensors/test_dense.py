"""Dense tensors that are large enough for the alternating kernels."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from tests.checks import assert_refused, relative_error, thorough

SHAPES = [(3, 104), thorough(4, 33), thorough(6, 11)]


def newton(A, b, x):
    """An independent answer, polished from x."""
    for _ in range(2):
        x = x - np.linalg.solve(families.jacobian(A, x), families.contract(A, x) - b)
    return x


@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_hans_problems(m, n):
    A, b = jaxhom.problems.han(m, n)
    solution = jaxhom.solve(A, b)
    assert solution.stats.evaluations <= 7
    assert relative_error(solution.x, newton(*map(np.asarray, (A, b, solution.x)))) <= solution.error_bound < 1e-11


@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_hard_systems_fall_back_to_exact_jacobians(m, n):
    rng = np.random.default_rng(0)
    systems = [structure(rng, m, n) for structure in (families.near_singular, families.cycle, families.blocks)]
    for A, b in [*systems, families.chain(rng, m, n, gain=3.0)]:
        plain = jaxhom.solve(A, b)
        x, unknowns = newton(A, b, np.asarray(plain.x)), 10 ** rng.uniform(-4, 4, n)
        assert relative_error(plain.x, x) <= plain.error_bound < 1e-5
        rescaled = jaxhom.solve(*families.rescale(A, b, 10 ** rng.uniform(-8, 8, n), unknowns))
        assert relative_error(rescaled.x, x / unknowns) <= rescaled.error_bound < 1e-5
        assert max(plain.stats.evaluations, rescaled.stats.evaluations) <= 25


@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_bad_entries_are_found_anywhere(m, n):
    rng = np.random.default_rng(0)
    A, b = families.uniform(rng, m, n)
    beside_the_diagonal = [tuple(np.full(m, i) + (np.arange(m) == k)) for i in (0, n - 2) for k in range(m)]
    for index in [*beside_the_diagonal, (0, *[n - 1] * (m - 1)), *map(tuple, rng.integers(n, size=(4, m)))]:
        for value, status in [(1e-12, Status.POSITIVE_OFF_DIAGONAL), (np.nan, 1), (np.inf, 1), (-np.inf, 1)]:
            spoilt = A.copy()
            spoilt[index] = value
            assert_refused(jaxhom.solve(spoilt, b, throw=False), Status(status))
    assert_refused(jaxhom.solve(spoilt, 0 * b, throw=False), Status.NON_FINITE)
    assert_refused(jaxhom.solve(*families.near_singular(rng, m, n, -1e-3), throw=False), Status.NOT_M_TENSOR)


def test_zeros_in_b():
    A, b = families.blocks(np.random.default_rng(0), 3, 104)
    b[10:] = 0
    solution = jaxhom.solve(A, b)
    x = newton(A[:52, :52, :52], b[:52], np.asarray(solution.x[:52]))
    assert relative_error(solution.x, np.pad(x, (0, 52))) <= solution.error_bound < 1e-9


def test_float32_long_sums():
    A, b = (np.float32(array) for array in jaxhom.problems.han(4, 60))
    solution = jaxhom.solve(A, b)
    x = newton(*(np.asarray(array, float) for array in (A, b, solution.x)))
    assert relative_error(solution.x, x) <= solution.error_bound < 1e-3


@pytest.mark.parametrize(
    ("m", "n", "method"), [(3, 400, None), thorough(4, 100, jaxhom.EulerNewton()), thorough(7, 13, None)]
)
def test_no_second_copy(m, n, method):
    shapes = jax.ShapeDtypeStruct((n,) * m, jnp.float64), jax.ShapeDtypeStruct((n,), jnp.float64)
    compiled = jax.jit(lambda A, b: jaxhom.solve(A, b, method=method)).lower(*shapes).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 8 * n**m / 10
