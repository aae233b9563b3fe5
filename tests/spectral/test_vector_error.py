"""`vector_error` covers the true error, raises no false alarm, and decides whether there is a derivative."""

import functools
import warnings

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close


def error_of(pair, exact):
    exact = exact / exact.sum()
    return float(np.abs(np.asarray(pair.vector, float) - exact).max() / exact.max())


def exact_pair(B):
    """The Perron vector of a matrix, and the gradient of its radius."""
    with mpmath.workdps(60):
        values, left, right = mpmath.eig(mpmath.matrix(B.astype(float)), left=True)
        k = max(range(len(B)), key=lambda k: values[k].real)
        x, w = right[:, k] / sum(right[:, k]), left[k, :]
        return (np.array(part.tolist(), complex).real.squeeze() for part in (x, (x * w).T / (w * x)[0]))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("dtype", "tol", "solver"), [("f", None, None), ("d", None, None), ("d", 1e-6, None), ("f", None, jaxhom.Krylov())]
)
def test_two_groups_with_the_same_radius(dtype, tol, solver):
    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def gradient_and_pair(B):
        pair = jaxhom.perron(B, tol=tol, linear_solver=solver)
        return pair.value, pair

    rng, decades, trusted, doubted = np.random.default_rng(0), -1.4 * np.log10(tol or np.finfo(dtype).eps), 0, 0
    for _ in range(60):
        sizes = np.repeat([0, 1], [k := rng.integers(1, 4), 4 - k])
        links = np.where(np.eye(2), 1, 10 ** rng.uniform(-decades, 0, (2, 2)))
        B = rng.uniform(0.5, 1, (4, 4))
        B = (B / (B * np.equal.outer(sizes, sizes)).sum(axis=1, keepdims=True) * links[sizes][:, sizes]).astype(dtype)
        (x, exact_gradient), (gradient, pair) = exact_pair(B), gradient_and_pair(B)
        if not pair.success:
            assert pair.vector_error == np.inf
            continue
        assert error_of(pair, x) <= pair.vector_error
        if pair.vector_error < 1e-2:
            assert_close(gradient, exact_gradient, 1e-2)
            trusted += 1
        else:
            assert np.isnan(gradient).all()
            doubted += 1
    assert trusted > 10 and doubted > 3


def test_groups_that_a_walk_cannot_leave_within_rounding():
    """The estimate is then a difference of huge numbers, which cancel only now and then, so it takes many cases."""
    count, n, rng = 10_000, 3, np.random.default_rng(1)
    groups = rng.integers(0, 2, (count, n))
    together = groups[:, :, None] == groups[:, None, :]
    links = np.take_along_axis(10 ** rng.uniform(-10, -5, (count, 2)), groups, axis=1)
    B = rng.uniform(0.5, 1, (count, n, n))
    B = (B / (B * together).sum(axis=2, keepdims=True) * np.where(together, 1, links[:, :, None])).astype("f")
    values, vectors = np.linalg.eig(B.astype(float) - np.eye(n))
    x = np.abs(vectors[np.arange(count), :, values.real.argmax(axis=1)])
    x /= x.sum(axis=1, keepdims=True)

    pairs = jax.lax.map(jaxhom.perron, B)
    errors = np.abs(np.asarray(pairs.vector, float) - x).max(axis=1) / x.max(axis=1)
    assert pairs.success.all() and (errors > 0.1).any()
    assert (errors <= np.asarray(pairs.vector_error)).all()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("dtype", "a", "e", "tol"), [("f", 1e-4, 1e-8, None), ("d", 1e-2, 1e-28, None), ("d", 1e-4, 1e-10, 1e-6)]
)
def test_a_slope_is_right_or_nan(dtype, a, e, tol):
    """The radius is (s + 1) / 2 + √((s - 1)² / 4 + a e), whose slope at s = 1 is 1/2."""

    def radius(s):
        return jaxhom.perron(jnp.kron(jnp.array([[s, a], [e, 1]], dtype), np.full((4, 4), 0.25, dtype)), tol=tol).value

    assert not abs(jax.jit(jax.grad(radius))(np.ones((), dtype)) - 0.5) > 0.005


def test_only_an_eager_call_warns():
    B = np.array([[1, 1e-16], [1e-18, 1]])
    with pytest.warns(UserWarning, match="Perron vector may have no correct digit") as caught:
        pair = jaxhom.perron(B)
    assert caught[0].filename == __file__
    assert pair.success and error_of(pair, np.array([10.0, 1])) <= pair.vector_error
    assert jaxhom.perron(B + 1).vector_error < 1e-13
    assert jax.eval_shape(jaxhom.perron, B).vector_error.shape == ()


def test_one_unknown():
    assert jaxhom.perron([[3.0]]).vector_error < 1e-14


def path(n, dtype):
    steps = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    B = jaxhom.SparseTensor(np.vstack([steps, steps[:, ::-1]]), np.ones(2 * n - 2, dtype), n)
    return B, np.sin(np.pi * np.arange(1, n + 1) / (n + 1))


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "dtype", "warns"), [(10_000, "f", True), (10_000, "d", False), (40, "f", False)])
def test_a_path(n, dtype, warns):
    B, exact = path(n, dtype)
    with warnings.catch_warnings(record=True, action="always") as caught:
        pair = jaxhom.perron(B)
    assert pair.success and error_of(pair, exact) <= pair.vector_error
    assert len(caught) == warns == (pair.vector_error > 1e-2)


@pytest.mark.thorough
def test_a_large_network_that_mixes_quickly_raises_no_alarm_unless_a_small_part_hides_in_it():
    """A walk takes some 10,000 steps to reach any one node, which is too many for a bound in float32."""
    n, rng = 30_000, np.random.default_rng(0)
    rows = np.arange(n).repeat(6)
    columns = np.where(rows < 3, (rows + np.tile([1, 2], 3 * n)) % 3, rng.integers(3, n, len(rows)))
    columns[::6] = (np.arange(n) + 3) % n
    columns[12::6] = np.roll(np.arange(2, n), -1)
    columns[-6] = 0
    indices, x = np.column_stack([rows, columns]), rng.uniform(1, 2, n)

    @jax.jit
    @functools.partial(jax.value_and_grad, has_aux=True)
    def radius(values):
        pair = jaxhom.perron(jaxhom.SparseTensor(indices, values, n))
        return pair.value, pair

    for link in (1, 1e-7):
        steps = np.where((rows < 3) == (columns < 3), 1, link)
        values = (steps / np.bincount(rows, steps)[rows] * x[rows] / x[columns]).astype("f")
        (value, pair), gradient = radius(values)
        assert pair.success and (pair.vector_error < 1e-3 if link == 1 else pair.vector_error > 1e-2)
        if link == 1:
            assert error_of(pair, x) <= pair.vector_error
            assert_close(np.asarray(gradient, float) @ values, value, 1e-3)


@pytest.mark.thorough
def test_it_costs_nothing_under_jit_unless_it_is_used():
    def loops(field):
        return jax.jit(lambda B: getattr(jaxhom.perron(B), field)).lower(np.ones((8, 8))).as_text().count("while")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxhom.drivers._perron_pair._vector_error", lambda *_: 0.0)
        without = loops("vector")
    assert loops("vector") == without < loops("vector_error")
