"""`solve_fixed_point`, against closed forms, plain iteration and mpmath."""

import functools
import os
from fractions import Fraction

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxhom
from jaxhom import SparseTensor, Status, solve_fixed_point
from tests.checks import assert_close, assert_refused, relative_error, thorough
from tests.fixed_points import families
from tests.fixed_points.polynomials import dense, iterate, random_system, refined, slope, sparse, value

SEED = int(os.environ.get("SEED", 0))
attempt = functools.partial(solve_fixed_point, throw=False)


def quadratic(c, b, dtype=float, **options):
    return attempt([np.full((1, 1, 1), c, dtype)], np.array([b], dtype), **options)


@pytest.mark.parametrize(
    ("n", "orders", "solver", "dtype"),
    [
        (6, (2, 3, 3, 5), None, float),
        thorough(40, (2, 4), jaxhom.Krylov(), np.float32),
        thorough(6, (2, 3, 3, 5), None, np.float32),
        thorough(8, (2,), None, float),
        thorough(64, (3,), None, float),
        thorough(65, (2, 3, 4), None, float),
        thorough(600, (2, 3, 9), None, float),
        thorough(40, (2, 4), jaxhom.SparseDirect(), float),
        thorough(40, (2, 4), jaxhom.Multigrid(), float),
    ],
)
def test_random_systems(n, orders, solver, dtype):
    outcomes, rng = [], np.random.default_rng(SEED)
    pattern, _ = random_system(rng, n, orders, 1)  # another would compile again; zeros among its values vary it
    for k, weight in enumerate(np.geomspace(0.05, 10, 24 if n < 100 else 8)):
        entries, b = random_system(rng, n, orders, weight)
        entries = [(at, new * (rng.random(len(at)) < 0.7)) for (at, _), (_, new) in zip(pattern, entries, strict=True)]
        terms, b = sparse(entries, n, dtype), b.astype(dtype)
        entries = [(np.asarray(term.indices), np.asarray(term.values, float)) for term in terms]
        solution, limit = attempt(terms, b, linear_solver=solver), iterate(entries, b.astype(float))
        if limit is not None and np.isinf(limit).any():
            assert_refused(solution, Status.NO_FINITE_SOLUTION)
        elif limit is not None:
            assert solution.success, (k, solution)
            error = relative_error(solution.x, refined(entries, b.astype(float), limit))
            assert error <= solution.error_bound < 1e4 * np.finfo(dtype).eps ** 0.9
            assert solution.x.dtype == dtype and (solution.x[: n // 4] == 0).all()
        outcomes.append(int(solution.status))
    assert {Status.SUCCESS, Status.NO_FINITE_SOLUTION} <= set(outcomes)


@pytest.mark.parametrize("dtype", [np.float64, thorough(np.float32)])
@pytest.mark.parametrize("tol", [None, 1e-3])
def test_a_system_near_the_critical_one_gets_no_false_answer(dtype, tol):
    eps, rng = np.finfo(dtype).eps, np.random.default_rng(SEED)
    for distance in [0, *np.geomspace(eps, 0.1, 40), *-np.geomspace(eps, 0.1, 40)]:
        c = dtype(rng.lognormal() if distance else 0.5)
        b = dtype((1 + distance) / (4 * float(c)))
        solution = quadratic(c, b, dtype, tol=tol)
        discriminant = 1 - 4 * Fraction(float(c)) * Fraction(float(b))
        if solution.success:
            assert discriminant > 0
            exact = (1 - mpmath.sqrt(float(discriminant))) / (2 * float(c))
            assert relative_error(solution.x, [float(exact)]) <= solution.error_bound
        elif solution.status == Status.NO_FINITE_SOLUTION:
            assert discriminant < 0
        else:
            assert_refused(solution, Status.ILL_CONDITIONED)
            assert abs(discriminant) < 1000 * eps and solution.error_bound == np.inf


def test_numbers_at_the_ends_of_the_range():
    assert_refused(quadratic(1, 1e200), Status.NO_FINITE_SOLUTION)  # P overflows at b
    assert_refused(quadratic(0.5, 1), Status.NO_FINITE_SOLUTION)  # I - P′ is exactly 0 at b
    assert quadratic(1e-300, 1e200).x == 1e200
    assert quadratic(1, 0).x == 0
    assert_refused(quadratic(1, 1e-310), Status.OUT_OF_RANGE)
    squares = SparseTensor([[k + 1, k, k] for k in range(11)], np.ones(11), 12)
    for b in (0.1, 10.0):  # the last unknown is b^2048
        assert_refused(attempt([squares], b * np.eye(12)[0]), Status.OUT_OF_RANGE)
    assert_close(attempt([squares], 1.1 * np.eye(12)[0]).x[-1] / 1.1**2048, 1, 1e-11)


def test_a_term_is_not_lost_to_underflow():
    """x1 = 1e-9 + 1e38 · x0⁶, although x0⁶ is too small for float32."""
    terms = [SparseTensor([[1, 0, 0, 0, 0, 0, 0]], np.float32([1e38]), 2), np.zeros((2, 2), "f")]
    solution = attempt(terms, np.float32([1e-7, 1e-9]))
    assert solution.status == Status.OUT_OF_RANGE or relative_error(solution.x, [1e-7, 1.00001e-4]) < 1e-5


@pytest.mark.parametrize(
    ("B", "status"),
    [
        ([[1, 0], [0, 0]], Status.NO_FINITE_SOLUTION),
        ([[0, 1], [1, 0]], Status.NO_FINITE_SOLUTION),
        ([[0.25, 0.75], [0.5, 0.5]], Status.NO_FINITE_SOLUTION),
        ([[0, 1 + 1e-9], [1, 0]], Status.NO_FINITE_SOLUTION),
        ([[0.7, 0.3], [0.3, 0.7]], Status.ILL_CONDITIONED),  # these add up to 1 only after rounding
        ([[0, 1 - 1e-9], [1, 0]], Status.SUCCESS),
        ([[0, 1], [0, 5]], Status.SUCCESS),  # the second unknown stays 0
    ],
)
def test_linear_systems_with_a_spectral_radius_near_one(B, status):
    assert attempt([np.array(B, float)], np.array([1.0, 0])).status == status


@pytest.mark.thorough
def test_every_kind_of_term():
    rng, n = np.random.default_rng(SEED), 5
    factors, matrix = rng.random((3, n, 2)) / n, rng.random((n, n)) / (4 * n)
    terms = [
        jaxhom.CPTensor(list(factors)),
        jaxhom.FunctionTensor(lambda x: jnp.roll(x, 1) ** 3 / 10, n, 4),
        jaxhom.HypergraphTensor([(0, 1, 2), (2, 3)], [0.05, 0.05], n),
        jaxhom.DenseTensor(rng.random((n,) * 6) / n**6),
        matrix.tolist(),
    ]
    b, x = np.array([0.3, 0, 0, 0.2, 0]), jnp.zeros(n)
    iteration = jax.jit(lambda x: b + matrix @ x + sum(term(x) for term in terms[:-1]))
    for _ in range(200):
        x = iteration(x)
    assert relative_error(solve_fixed_point(terms, b).x, x) < 1e-14


@pytest.mark.parametrize(
    ("n", "solver", "dtype"),
    [(6, None, float), thorough(40, jaxhom.Krylov(), np.float32), thorough(70, jaxhom.SparseDirect(), float)],
)
def test_gradients_in_a_batch_with_a_failure(n, solver, dtype):
    rng = np.random.default_rng(SEED)
    entries, b = random_system(rng, n, (2, 3, 4), 0.1)
    b[-1], weights = 0.5, rng.normal(size=n)
    x = iterate(entries, b)
    adjoint = np.linalg.solve(np.eye(n) - slope(entries, x).T, weights)  # also at the zeros of x

    def loss(values, b):
        terms = [SparseTensor(indices, own, n) for (indices, _), own in zip(entries, values, strict=True)]
        batch = jax.vmap(lambda b: solve_fixed_point(terms, b, linear_solver=solver))(b)
        return (jnp.where(batch.success[:, None], batch.x, 0) @ weights.astype(dtype)).sum(), batch.status

    arguments = [values.astype(dtype) for _, values in entries], np.stack([b, b + 1e3, b - 1]).astype(dtype)
    (in_values, in_b), status = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(*arguments)
    assert status.tolist() == [Status.SUCCESS, Status.NO_FINITE_SOLUTION, Status.NEGATIVE_B]
    tolerance = 1e-11 if dtype is float else 1e-4
    assert_close(in_b, np.stack([adjoint, 0 * b, 0 * b]), tolerance)
    expected = [adjoint[indices[:, 0]] * x[indices[:, 1:]].prod(axis=1) for indices, _ in entries]
    assert_close(np.concatenate(in_values), np.concatenate(expected), tolerance)


@pytest.mark.thorough
def test_second_derivatives_beside_an_unknown_that_any_weight_would_make_infinite():
    """x0 = b + x0² / 2, and x1 = 2 x1."""
    terms = [np.diag([0, 2.0]), SparseTensor([[0, 0, 0]], [0.5], 2)]
    hessian = jax.hessian(lambda b: solve_fixed_point(terms, b).x.sum())(np.array([0.375, 0]))
    assert_close(hessian, [[8, 0], [0, 0]], 1e-13)


@pytest.mark.parametrize(
    ("term", "b", "status", "words"),
    [
        ([[0, -0.5], [0, 0]], [1, 1], Status.NEGATIVE_ENTRY, r"terms\[1\]\[0, 1\] = -0.5"),
        ([[0, 0], [np.nan, 0]], [1, 0], Status.NON_FINITE, r"terms\[1\]\[1, 0\] = nan"),
        ([[0, 0], [0, np.inf]], [1, 0], Status.NON_FINITE, r"terms\[1\]\[1, 1\] = inf"),
        ([[0, 0], [0, 0]], [1, -2], Status.NEGATIVE_B, r"b\[1\] = -2"),
        ([[0, 0], [0, 0]], [np.inf, 1], Status.NON_FINITE, r"b\[0\] = inf"),
        ([[3, 0], [0, 0]], [1, 1], Status.NO_FINITE_SOLUTION, "no finite solution"),
        ([[0, 0], [0, 0]], [2, 0], Status.ILL_CONDITIONED, "critical"),
    ],
)
def test_refusals_say_why(term, b, status, words):
    with pytest.raises(jaxhom.SolveError, match=words) as raised:
        solve_fixed_point([SparseTensor([[0, 0, 0]], [0.125], 2), np.array(term, float)], np.array(b, float))
    assert_refused(raised.value.solution, status)


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        (np.eye(2), TypeError, "write \\[B\\]"),
        ([np.eye(2), np.eye(3)], ValueError, "one dimension"),
        ([np.eye(3)], ValueError, "b has shape"),
        ([jaxhom.shifted(3, np.eye(2))], TypeError, "nonnegative tensor"),
    ],
)
def test_wrong_arguments(terms, error, words):
    with pytest.raises(error, match=words):
        solve_fixed_point(terms, np.ones(2))


def test_the_step_limit():
    assert_refused(quadratic(0.5, 0.499, max_steps=3), Status.MAX_STEPS)


def test_dense_terms_in_mixed_units():
    rng, n = np.random.default_rng(SEED), 12
    entries, b = random_system(rng, n, (2, 3), 0.2)
    units = 10.0 ** rng.uniform(-40, 40, n)
    scaled = [(at, values * units[at[:, 0]] / units[at[:, 1:]].prod(axis=1)) for at, values in entries]
    assert relative_error(solve_fixed_point(dense(scaled, n), units * b).x, units * iterate(entries, b)) < 1e-13


def test_a_long_chain_whose_sweeps_underflow():
    """The chance that a fair walk ends at the left."""
    n = 3000
    links = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    steps = SparseTensor(np.vstack([links, links[:, ::-1]]), np.full(2 * n - 2, 0.5), n)
    solution = solve_fixed_point([steps], 0.5 * (np.arange(n) == 0))
    assert relative_error(solution.x, 1 - np.arange(1, n + 1) / (n + 1)) <= solution.error_bound < 1e-6


@pytest.mark.thorough
def test_a_prepared_solver_on_a_grid():
    """A walk that splits in two now and then, and ends at the edge."""
    A, _ = jaxhom.problems.poisson(np.ones((40, 40)), m=2)
    indices, values = np.asarray(A.indices), np.asarray(A.values)
    steps = indices[values < 0]
    entries = [(steps, np.full(len(steps), 0.2499)), (steps[:, [0, 1, 1]], np.full(len(steps), 0.00005))]
    b, terms = (np.bincount(steps[:, 0], minlength=A.n) == 0).astype(float), sparse(entries, A.n)
    solver = jaxhom.Multigrid.prepare(jaxhom.shifted(1, terms[0]))

    def total(b):
        x = solve_fixed_point(terms, b, linear_solver=solver).x
        return x.sum(), x

    gradient, x = jax.jit(jax.grad(total, has_aux=True))(b)
    assert relative_error(x, iterate(entries, b)) < 1e-12
    assert_close(gradient, np.linalg.solve(np.eye(A.n) - slope(entries, x).T, np.ones(A.n)), 1e-11)


@pytest.mark.thorough
def test_a_large_sparse_system_takes_memory_in_proportion_to_its_entries():
    n = 100_000
    entries, b = random_system(np.random.default_rng(SEED), n, (2, 3), 0.2)
    entries.append((np.full((1, 40), n - 1), np.array([1e-30])))  # to pad the others to its order would show
    terms = sparse(entries, n)
    program = jax.jit(solve_fixed_point).lower(terms, b).compile()
    assert program.memory_analysis().temp_size_in_bytes < 200 * sum(len(values) for _, values in entries)
    x = np.asarray(program(terms, b).x)
    assert relative_error(x, iterate(entries, b)) < 1e-13 and relative_error(value(entries, b, x), x) < 1e-14


def test_without_terms_x_is_b():
    assert solve_fixed_point([], [0.3, 0, 1e200]).x.tolist() == [0.3, 0, 1e200]
    with pytest.raises(ValueError, match="must be a vector"):
        solve_fixed_point([], np.eye(2))


f32, f64 = np.float32, np.float64


@pytest.mark.parametrize(
    ("family", "arguments", "kind", "dtype"),
    [
        (families.stacked_recursions, (4, 0.499), sparse, f64),
        (families.chain, (600, 3), sparse, f64),
        thorough(families.stacked_recursions, (3, 0.45), dense, f32),
        thorough(families.stacked_recursions, (70, 0.2), dense, f64),
        thorough(families.stacked_recursions, (2000, 0.01), sparse, f64),
        thorough(families.nested_lists, (30, 0.65), sparse, f64),
        thorough(families.nested_lists, (1000, 0.45), sparse, f32),
        thorough(families.chain, (65, 2, 1e-25), dense, f32),
        thorough(families.chain, (65, 3, 1e150), dense, f64),
        thorough(families.chain, (3000, 3, 1e250), sparse, f64),  # deeper than the sweeps before a Newton step go
        thorough(families.parse_chart, (40, 2.0**10), sparse, f64),
        thorough(families.parse_chart, (11, 0.125), sparse, f32),
    ],
)
def test_a_system_far_from_critical_is_solved_in_any_units(family, arguments, kind, dtype):
    for spread in (0, 10 if dtype is f32 else 100):
        entries, b, x = families.in_units(family(*arguments), spread, SEED)
        solution = solve_fixed_point([term.astype(dtype) for term in kind(entries, len(b))], b.astype(dtype))
        assert relative_error(solution.x, x) <= solution.error_bound < (1e-2 if dtype is f32 else 1e-3)


@pytest.mark.parametrize("n", [3, thorough(70)])
def test_large_values_beside_zeros(n):
    """x1 = x0², and x2 = x1² x2 stays 0, although its slope is beyond the range."""
    terms = [SparseTensor([[1, 0, 0], [0, 1, 1]], [1.0, 0], n), SparseTensor([[2, 1, 1, 2]], [1.0], n)]
    solution = solve_fixed_point(terms, 1e100 * np.eye(n)[0])
    assert relative_error(solution.x, [1e100, 1e200, *[0] * (n - 2)]) < 1e-15


@pytest.mark.thorough
def test_a_term_of_high_degree_in_float32():
    """x = 0.5 + 0.5 x^300 has 0.5, and x = 0.99 + 0.001 x^300 a little over 0.99."""
    term = SparseTensor([[0] * 301, [1] * 301], f32([0.5, 0.001]), 2)
    entries = [(np.asarray(term.indices), np.asarray(term.values, float))]
    solution = solve_fixed_point([term], f32([0.5, 0.99]))
    assert relative_error(solution.x, iterate(entries, f32([0.5, 0.99]).astype(float))) <= solution.error_bound < 1e-4


@pytest.mark.thorough
def test_an_answer_that_underflows_is_out_of_range():
    entries, b, _ = families.parse_chart(40, 1e-9)
    assert_refused(attempt(sparse(entries, len(b)), b), Status.OUT_OF_RANGE)
