"""Derivatives of systems whose x spans many orders, in the user's units and relative to x, against SciPy."""

import functools
import itertools
import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import jaxhom
from jaxhom.nn import HypergraphDiffusion
from tests.checks import assert_close, thorough

SEED = int(os.environ.get("SEED", "0"))
ALLOWED = {"f": 1e-3, "d": 1e-10}
FAINT = {"f": 1e-8, "d": 1e-30}
UNITS = {"f": 2, "d": 8}  # decades each way
GAP = 0.02  # so that the condition number is about 100


def links(rng, m, n, far):
    """Each unknown is driven by both neighbours on a ring, and by one that is `far` or else the next again."""
    rows = np.arange(n)
    others = [(rows + 1) % n, (rows - 1) % n, rng.integers(n, size=n) if far else (rows + 1) % n]
    return np.vstack([np.column_stack([*[rows] * (m - 1), other]) for other in others])


def systems(rng, indices, n, dtype, zeros):
    """(name, s, values of B, b, a start). Without its far links it is a ring, and cut in halves two paths."""
    rows, p = indices[:, 0], indices.shape[1] - 1
    on_ring, in_half = np.arange(len(rows)) < 2 * n, (rows < n // 2) == (indices[:, -1] < n // 2)
    cuts = {"whole": on_ring | True, "ring": on_ring, "halves": in_half, "paths": on_ring & in_half}
    for (cut, kept), source, mixed in itertools.product(cuts.items(), ("plain", "faint", "one-hot"), (False, True)):
        values = rng.uniform(0.5, 1.5, len(rows)) * kept
        s = (1 + GAP) * np.bincount(rows, values)
        b = rng.uniform(0.5, 1, n)
        if source == "faint":
            b[n // 2 :] *= FAINT[dtype]
        if source == "one-hot":  # with a floor where x would leave the range
            b = np.where(np.arange(n) == rng.integers(n), b, 0 if zeros and n < 100 else FAINT[dtype] ** 2)
        equations, unknowns = 10 ** (mixed * UNITS[dtype] * rng.uniform(-1, 1, (2, n)) / [[1], [p]])
        values = values * equations[rows] * unknowns[indices[:, 1:]].prod(axis=1)
        numbers = (s * equations * unknowns**p, values, b * equations, 1 / unknowns)
        yield f"{cut}, {source}{', mixed units' * mixed}", *(array.astype(dtype) for array in numbers)


def as_dense(indices, n, values):
    return jnp.zeros((n,) * indices.shape[1], values.dtype).at[tuple(indices.T)].add(values)


def as_sparse(indices, n, values):
    return jaxhom.SparseTensor(indices, values, n)


def as_function(indices, n, values):
    def product(x):
        return jax.ops.segment_sum(values.astype(x.dtype) * x[indices[:, 1:]].prod(axis=1), indices[:, 0], n)

    return jaxhom.FunctionTensor(product, n, indices.shape[1])


def as_low_rank(indices, n, values):
    return jaxhom.CPTensor([np.eye(n, dtype=values.dtype)[:, column] for column in indices.T], values)


def relative_factors(indices, s, values, b, x):
    """LU, without pivoting, of the Jacobian in relative coordinates; and its row scales and x, by Newton in float64."""
    rows, p, n = indices[:, 0], indices.shape[1] - 1, len(b)
    s, values, b, x = (np.asarray(array, float) for array in (s, values, b, x))
    for _ in range(100):
        inside, point = (x > 0) | (p == 1), np.where(x > 0, x, x[x > 0].min())
        scales = inside / (p * s * point**p)
        terms = values * (point * inside)[indices[:, 1:]].prod(axis=1) * scales[rows]
        N = sum(sparse.csc_array((terms, (rows, column)), (n, n)) for column in indices.T[1:])
        factors = linalg.splu(sparse.eye_array(n, format="csc") - N, "NATURAL", diag_pivot_thresh=0)
        x, before = point * factors.solve(p * scales * b) ** (1 / p), x
        if np.allclose(x, before, rtol=1e-12, atol=0):
            return factors, scales, point * inside, x
    raise AssertionError("the reference did not converge")


def error(actual, expected, weights):
    return np.abs(weights * (np.asarray(actual, float) - expected)).max() / np.abs(weights * expected).max()


def case(kind, m, n, dtype, solver=None, far=True, mark=thorough):
    name = f"{kind.__name__[3:]}-{m}-{n}-{dtype}-{type(solver).__name__ if solver else 'default'}{'-band' * (not far)}"
    return mark(kind, m, n, dtype, solver, far, id=name)


@pytest.mark.parametrize(
    ("kind", "m", "n", "dtype", "solver", "far"),
    [
        case(as_dense, 2, 65, "f", mark=pytest.param),
        case(as_sparse, 3, 513, "d"),
        case(as_dense, 3, 5, "f"),
        case(as_dense, 3, 64, "d"),
        case(as_dense, 3, 65, "d"),
        case(as_sparse, 3, 512, "f"),
        case(as_sparse, 2, 513, "f"),
        case(as_sparse, 3, 513, "f", far=False),
        case(as_sparse, 2, 600, "d", jaxhom.Multigrid(), far=False),
        case(as_low_rank, 3, 65, "f"),
        case(as_function, 3, 70, "d", jaxhom.Krylov()),
    ],
)
def test_both_modes_in_both_measures(kind, m, n, dtype, solver, far):
    rng = np.random.default_rng([SEED, m, n])
    indices = links(rng, m, n, far)

    @jax.jit
    def derivatives(s, values, b, x0, directions):
        def solve(values, b):
            solution = jaxhom.solve(jaxhom.shifted(s, kind(indices, n, values)), b, x0=x0, linear_solver=solver)
            return solution.x, solution

        _, linear, solution = jax.linearize(solve, values, b, has_aux=True)
        transposed = jax.linear_transpose(linear, values, b)
        return solution, jax.lax.map(lambda v: (linear(0 * values, v), *transposed(v)), directions)

    for name, s, values, b, start in systems(rng, indices, n, dtype, zeros=kind is not as_function):
        one_hot = np.arange(n) == rng.choice(np.flatnonzero(b))
        directions = np.array([np.ones(n), rng.normal(size=n), one_hot], dtype)
        if isinstance(solver, jaxhom.Multigrid) and "mixed" in name:  # its coarse levels depend on the units
            continue
        factors, scales, point, x = relative_factors(indices, s, values, b, start)
        solution, results = jax.device_get(derivatives(s, values, b, x.astype(dtype), directions))
        assert solution.success, (name, solution.message)
        for direction, dx, by_values, by_b in zip(directions, *results, strict=True):
            true_dx = point * factors.solve(scales * direction)
            true_by_b = scales * factors.solve(point * direction, "T")
            errors = [
                error(dx, true_dx, 1),
                error(dx, true_dx, (x > 0) / np.where(x > 0, x, 1)),
                error(by_b, true_by_b, 1),
                error(by_b, true_by_b, s * x ** (m - 1)),
                error(by_values, true_by_b[indices[:, 0]] * x[indices[:, 1:]].prod(axis=1), values),
            ]
            assert all(value < ALLOWED[dtype] for value in errors), (name, errors)


def faint_half(dtype):
    A = np.eye(100)
    A[50:, 50:] = 2.01 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    return A.astype(dtype), np.where(np.arange(100) < 50, 1, FAINT[dtype]).astype(dtype)


@pytest.mark.thorough
@pytest.mark.parametrize("through", ["solve_batch", "vmap", "solve_complementarity"])
def test_a_faint_half(through):
    A, b = faint_half("f")
    batch = np.stack([b, np.ones_like(b), b[::-1]])
    solve_all = {
        "solve_batch": functools.partial(jaxhom.solve_batch, A, in_axes=(None, 0)),
        "vmap": jax.vmap(functools.partial(jaxhom.solve, A)),
        "solve_complementarity": jax.vmap(functools.partial(jaxhom.solve_complementarity, A)),
    }[through]
    gradient = jax.grad(lambda batch: solve_all(batch).x.sum())(batch)
    assert_close(gradient, np.stack([np.linalg.solve(A.T.astype(float), np.ones(100))] * 3), 1e-4)


@pytest.mark.thorough
def test_diffusion_along_a_path():
    """Relative to an x that falls by thirty orders, the Jacobian defeats BiCGSTAB."""
    n, damping = 250, np.float32(0.99)
    edges = np.column_stack([np.arange(n - 1), np.arange(1, n)])

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def gradient(b, weights):
        solution = HypergraphDiffusion(edges, n, order=2, damping=damping, weights=weights).solve(b)
        return solution.x[-1], solution.status

    solved = 0
    incidence = np.eye(n, n - 1) + np.eye(n, n - 1, k=-1)
    for source in range(10, n, 8):
        weights = np.random.default_rng([SEED, source]).lognormal(size=n - 1).astype("f")
        walk = (incidence * weights) @ incidence.T / (2 * incidence @ weights)[:, None]
        expected = np.linalg.inv(np.eye(n) - float(damping) * walk)[-1] * (1 - float(damping))
        actual, status = gradient(np.eye(n, dtype="f")[source], weights)
        # With a source near one end, x is at the edge of the range of float32 at the other, and may be refused.
        if status not in (jaxhom.Status.OUT_OF_RANGE, jaxhom.Status.ILL_CONDITIONED):
            assert_close(actual, expected, 1e-3)
            solved += 1
    assert solved >= 25
