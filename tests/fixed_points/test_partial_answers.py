"""`solve_fixed_point(..., partial=True)`, against a solver that goes component by component."""

import functools
import os

import jax
import numpy as np
import pytest

import jaxhom
from jaxhom import SparseTensor, Status
from tests.checks import assert_close, relative_error, thorough
from tests.fixed_points import families
from tests.fixed_points.components import by_components, pattern_of_parts, system_of_parts
from tests.fixed_points.polynomials import iterate, random_system, sparse

SEED = int(os.environ.get("SEED", 0))
attempt = functools.partial(jaxhom.solve_fixed_point, partial=True, throw=False)

MIXTURES = [  # of the kinds of part
    [6, 3, 3, 1, 0, 0, 0, 0],
    [6, 3, 3, 1, 0.5, 0.5, 0, 0],
    [6, 3, 3, 1, 0, 0, 1, 0],
    [6, 3, 3, 1, 0.4, 0.4, 0.4, 0.4],
]


@pytest.mark.parametrize(
    ("n", "dtype", "solver", "systems"),
    [
        (20, np.float64, None, 60),
        thorough(20, np.float32, None, 60),
        thorough(65, np.float64, None, 20),
        thorough(600, np.float64, None, 4),
        thorough(60, np.float32, jaxhom.Krylov(), 20),
        thorough(60, np.float64, jaxhom.SparseDirect(), 20),
    ],
)
def test_random_parts_in_any_units(n, dtype, solver, systems):
    rng, statuses = np.random.default_rng(SEED), set()
    pattern = pattern_of_parts(rng, n)
    for k in range(systems):
        entries, b = system_of_parts(rng, pattern, MIXTURES[k % 4], spread=150 if dtype is np.float64 else 15)
        terms, b = sparse(entries, n, dtype), b.astype(dtype)
        exact, condition = by_components([(np.asarray(B.indices), np.asarray(B.values)) for B in terms], b)
        solution = attempt(terms, b, linear_solver=solver)
        x, status = np.asarray(solution.x, float), Status(int(solution.status))
        finite = np.isfinite(x)
        assert (condition[np.isnan(x)] * np.finfo(dtype).eps > 1e-5).all()
        assert (exact[x == np.inf] == np.inf).all()
        assert (np.abs(x[finite] - exact[finite]) <= float(solution.error_bound) * exact[finite]).all()
        assert np.isfinite(exact[finite]).all() and (solution.error_bound < 1e-2 or not finite.any())
        failure = Status.NO_FINITE_SOLUTION if (x == np.inf).any() else Status.ILL_CONDITIONED
        assert status == (Status.SUCCESS if finite.all() else failure)
        statuses.add(status)
    assert statuses == {Status.SUCCESS, Status.NO_FINITE_SOLUTION, Status.ILL_CONDITIONED}


@pytest.mark.thorough
def test_divergence_is_found_although_it_overflows_within_a_few_sweeps():
    rng, n, infinite = np.random.default_rng(SEED), 8, 0
    pattern, _ = random_system(rng, n, (2, 3, 9), 1)
    for weight in np.geomspace(1, 1000, 60):
        entries, b = random_system(rng, n, (2, 3, 9), weight)
        entries = [(at, values) for (at, _), (_, values) in zip(pattern, entries, strict=True)]
        x = attempt(sparse(entries, n), b).x
        assert (np.isinf(x) == np.isinf(by_components(entries, b)[0])).all()
        infinite += np.isinf(x).any()
    assert infinite > 30


def five_parts(b, **options):
    """x0 = b0 + 3 x0² / 4; x1 = b1 + x1²; x2 = b2 + x2² / 2; x3 = b3 + x0 + x1; x4 = b4 + x0²."""
    quadratic = SparseTensor([[0, 0, 0], [1, 1, 1], [2, 2, 2], [4, 0, 0]], [0.75, 1, 0.5, 1], 5)
    return attempt([SparseTensor([[3, 0], [3, 1]], [1.0, 1], 5), quadratic], b, **options)


def test_the_message_names_the_unknowns_at_fault():
    b = np.array([0.25, 1, 0.5, 0, 0])
    words = r"x\[1\], x\[3\] are infinite; x\[2\] is undecided: there is no finite solution"
    with pytest.raises(jaxhom.SolveError, match=words) as raised:
        five_parts(b, throw=True)
    solution = raised.value.solution
    assert solution.message == str(raised.value) and np.isnan(solution.x[2])
    assert relative_error(solution.x[::4], [1 / 3, 1 / 9]) <= solution.error_bound < 1e-13

    with pytest.raises(jaxhom.SolveError, match=r"^x\[4\] is too small for this dtype: .* out of the range") as raised:
        five_parts(np.array([1e-200, 0, 0, 0, 0]), throw=True)
    assert raised.value.solution.x.tolist() == [1e-200, 0, 0, 1e-200, 0]

    with pytest.raises(jaxhom.SolveError, match=r"^b\[0\] = -0.25: b has a negative"):
        five_parts(-b, throw=True)
    solution = five_parts(-b)
    assert np.isnan(solution.x).all() and solution.message == Status.NEGATIVE_B.message


@pytest.mark.thorough
def test_a_batch_and_its_derivatives():
    def solve(b):
        solution = five_parts(b)
        return solution.x, solution

    b = np.array([[0.25, 1, 0.5, 0, 0], [0.25, 0.1875, 0.375, 0, 0], [1, 0.1875, 0, 0, 0], [-1, 0, 0, 0, 0]])
    J, batch = jax.jit(jax.vmap(jax.jacrev(solve, has_aux=True)))(b)
    inf, nan = np.inf, np.nan
    expected = [
        [1 / 3, inf, nan, inf, 1 / 9],
        [1 / 3, 1 / 4, 1 / 2, 7 / 12, 1 / 9],
        [inf, 1 / 4, 0, inf, inf],
        [nan] * 5,
    ]
    np.testing.assert_allclose(batch.x, expected, rtol=1e-14)
    assert [message[:12] for message in batch.message] == ["x[1], x[3] a", "solved", "x[0], x[3], ", "b has a nega"]
    whole = np.array([[2, 0, 0, 0, 0], [0, 2, 0, 0, 0], [0, 0, 2, 0, 0], [2, 2, 0, 1, 0], [4 / 3, 0, 0, 0, 1]])
    assert_close(J, [whole * [[1], [0], [0], [0], [1]], whole, np.diag([0, 2, 1, 0, 0]), 0 * whole], 1e-13)


@pytest.mark.thorough
def test_beside_an_overflow_and_an_underflow():
    """x1 = x0² and x3 = x2² leave the range, x4 = x1 / 1e300 is lost with x1, and x5 = c x3 x6 needs x3."""
    indices = [[1, 0, 0], [3, 2, 2], [4, 1, 6], [5, 3, 6]]

    def solve(c):
        values = jax.numpy.array([1, 1, 1e-300, c])
        return attempt([SparseTensor(indices, values, 7)], np.array([1e200, 0, 9e-147, 0, 0, 0, 1])).x

    np.testing.assert_allclose(solve(1e290), [1e200, np.nan, 9e-147, 0, np.nan, 81e-4, 1], rtol=1e-13)
    assert relative_error(jax.jvp(solve, (1e290,), (1e290,))[1][5], 81e-4) < 1e-12


@pytest.mark.thorough
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_tail_that_dies_away_within_one_component(dtype):
    entries, b, exact = families.walk(1000, 0.25)
    solution = attempt(sparse(entries, 1000, dtype), b.astype(dtype))
    kept = exact > np.finfo(dtype).tiny / np.finfo(dtype).eps
    assert solution.status == Status.OUT_OF_RANGE and (solution.x[~kept] == 0).all()
    assert relative_error(solution.x[kept], exact[kept]) <= solution.error_bound < 1e4 * np.finfo(dtype).eps * 20


@pytest.mark.thorough
def test_a_large_divergent_system_is_refused_in_no_more_steps_than_a_finite_one_takes():
    n, rng = 20_000, np.random.default_rng(SEED)
    entries, b = random_system(rng, n, (2, 3), 0.2)
    finite = attempt(sparse(entries, n), b)
    assert relative_error(finite.x, iterate(entries, b)) < 1e-13
    for factor in (10, 100, 1e6):
        refused = attempt(sparse(entries, n), factor * b)
        assert refused.status == Status.NO_FINITE_SOLUTION and not np.isnan(refused.x).any()
        assert refused.stats.corrector_steps <= finite.stats.corrector_steps
