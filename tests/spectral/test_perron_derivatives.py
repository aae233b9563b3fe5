"""Derivatives of Perron pairs whose left or right vector has tiny components, against mpmath."""

import jax
import mpmath
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close

ALLOWED = {"f": 1e-3, "d": 1e-10}


def exact_derivatives(B, dB):
    """Of the value and the vector along dB, and the gradient of the value."""
    with mpmath.workdps(150):
        values, left, right = mpmath.eig(mpmath.matrix(B.astype(float)), left=True)
        n, k = len(B), max(range(len(B)), key=lambda k: values[k].real)
        x, w = right[:, k] / sum(right[:, k]), left[k, :]
        bordered = mpmath.zeros(n + 1)
        bordered[:n, :n], bordered[:n, n] = values[k] * mpmath.eye(n) - mpmath.matrix(B.astype(float)), x
        bordered[n, :n] = mpmath.ones(1, n)
        change = mpmath.lu_solve(bordered, [*(mpmath.matrix(dB.astype(float)) * x), 0])
        change, gradient = (np.array(part.tolist(), complex).real for part in (change, (x * w).T / (w * x)[0]))
    return change[n, 0], change[:n, 0], gradient


@pytest.mark.thorough
@pytest.mark.parametrize(("dtype", "solver"), [("f", None), ("d", None), ("d", jaxhom.Krylov())])
def test_weakly_linked_blocks_in_mixed_units(dtype, solver):
    def pair(B):
        found = jaxhom.perron(B, linear_solver=solver)
        return found.value, found.vector

    derivatives = jax.jit(lambda B, dB: (jax.jvp(pair, (B,), (dB,))[1], jax.grad(lambda B: pair(B)[0])(B)))
    rng, decades = np.random.default_rng(0), {"f": 9, "d": 30}[dtype]
    for _ in range(20):
        B = rng.uniform(0.5, 1, (4, 4))
        B[2:, 2:] /= 10
        B[:2, 2:] *= 10 ** rng.uniform(-decades, 0)
        B[2:, :2] *= 10 ** rng.uniform(-decades, 0)
        units = 10 ** rng.uniform(0, decades, 4)
        B = (B * units / units[:, None]).astype(dtype)
        dB = B * rng.normal(size=B.shape).astype(dtype)
        (d_value, d_vector), gradient = derivatives(B, dB)
        for actual, expected in zip((d_value, d_vector, gradient), exact := exact_derivatives(B, dB), strict=True):
            assert_close(actual, expected, ALLOWED[dtype])
        assert_close(B * gradient, B * exact[2], ALLOWED[dtype])


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "dtype"), [(70, "d"), (20_000, "f")])
def test_a_sparse_tensor_with_a_large_part_that_hardly_acts_back(n, dtype):
    """The gradient in log B is a flow: as much of it leaves each unknown as arrives there, and it sums to λ."""
    rng, rows = np.random.default_rng(n), np.arange(n).repeat(4)
    trailing = rng.integers(n - 5, size=(len(rows), 2))
    trailing[::4] = (np.arange(n)[:, None] + 1) % n
    values = rng.uniform(0.5, 1, len(rows)) * np.where(rows >= n - 5, 1e3, 1)
    values[4 * (n - 6) :: 4] = 1e-15
    indices, values = np.column_stack([rows, trailing]), values.astype(dtype)
    value, gradient = jax.value_and_grad(lambda values: jaxhom.perron(jaxhom.SparseTensor(indices, values, n)).value)(
        values
    )
    flow = np.asarray(gradient, float) * values
    assert_close(flow.sum(), value, ALLOWED[dtype])
    assert_close(np.bincount(rows, flow, n), np.bincount(trailing.ravel(), flow.repeat(2), n) / 2, ALLOWED[dtype])
