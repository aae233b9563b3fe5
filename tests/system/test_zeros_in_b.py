"""The greatest and the least solution, against slow monotone iteration."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from jaxhom.system._support_on_host import grow, prune
from tests.checks import assert_refused, relative_error, thorough


def sparse_system(rng, m, n):
    """Each row of B sums to at most half the diagonal, so that the slow iteration settles."""
    B = rng.uniform(0.2, 1, (n,) * m) * (rng.random((n,) * m) < rng.uniform(0.5, 2.5) / n ** (m - 1))
    B[np.diag_indices(n, m)] = 0
    return families.minus(1 + 2 * B.reshape(n, -1).sum(axis=1), B), rng.uniform(0.5, 1, n) * (rng.random(n) < 0.3)


@pytest.mark.parametrize(("m", "n"), [(3, 6), thorough(2, 7), thorough(4, 5)])
@pytest.mark.parametrize(("branch", "start"), [("least", 0.0), ("greatest", 100.0)])
def test_random_patterns(m, n, branch, start):
    rng = np.random.default_rng(m)
    for _ in range(120):
        A, b = sparse_system(rng, m, n)
        expected = families.monotone_iteration(A, b, np.full(n, start), sweeps=800)
        expected[expected < 1e-25] = 0
        assert relative_error(jaxhom.solve(A, b, branch=branch).x, expected) < 1e-12


def test_the_two_branches_differ():
    A = np.zeros((2,) * 4)
    A[0, 0, 0, 0], A[0, 0, 0, 1], A[1, 1, 1, 1] = 1, -2, 1
    both = jax.jit(lambda b: (jaxhom.solve(A, b).x, jaxhom.solve(A, b, branch="least").x))
    greatest, least = both(np.array([0.0, 8]))
    assert relative_error(greatest, [4, 2]) < 1e-14
    assert relative_error(least, [0, 2]) < 1e-14


@pytest.mark.parametrize("branch", ["least", "greatest"])
def test_b_of_zeros(branch):
    A, b, _ = families.chosen(np.random.default_rng(0), 3, 6)
    solution = jaxhom.solve(A, 0 * b, branch=branch)
    assert (solution.x == 0).all()
    assert solution.residual == solution.error_bound == 0


def test_least_ignores_a_bad_block_that_it_does_not_touch():
    A = families.minus(1, np.zeros((6, 6, 6)))
    A[4, 5, 5] = A[5, 4, 4] = -2
    assert relative_error(jaxhom.solve(A, np.array([4.0, 0, 0, 0, 0, 0]), branch="least").x, [2, 0, 0, 0, 0, 0]) < 1e-15


def test_hans_method_cannot_start():
    A, b, _ = families.chosen(np.random.default_rng(0), 3, 6)
    with pytest.raises(jaxhom.SolveError, match=r"b\[0\] = 0.*MonotoneNewton") as caught:
        jaxhom.solve(A, b * np.arange(6), method=jaxhom.EulerNewton())
    assert_refused(caught.value.solution, Status.ZERO_IN_B)


@pytest.mark.thorough
def test_batches_mix_patterns():
    rng = np.random.default_rng(0)
    A, b = families.stack(sparse_system(rng, 3, 6) for _ in range(40))
    b[::4] += 1
    expected = [jaxhom.solve(*system).x for system in zip(A, b, strict=True)]
    assert relative_error(jaxhom.solve_batch(A, b, chunk_size=8).x, expected) < 1e-13


def test_the_search_by_entries_agrees_with_the_definitions():
    rng = np.random.default_rng(0)
    for _ in range(400):
        n, p = rng.integers(2, 30), rng.integers(1, 4)
        seeds = rng.random(n) < 0.15
        rows = rng.integers(n, size=rng.integers(3 * n))
        rows = rows[~seeds[rows]]
        trailing = (rows[:, None] + rng.integers(-3, 4, size=(len(rows), p))) % n
        least, greatest = seeds.copy(), np.ones(n, bool)
        for _ in range(n):
            least[rows[least[trailing].all(axis=1)]] = True
            usable, greatest = greatest[trailing].all(axis=1), seeds.copy()
            while (new := usable & greatest[trailing].any(axis=1) & ~greatest[rows]).any():
                greatest[rows[new]] = True
        np.testing.assert_array_equal(grow(rows, trailing, seeds), least)
        np.testing.assert_array_equal(prune(rows, trailing, seeds), greatest)


@pytest.mark.timeout(120)  # a product for each link would take hours
@pytest.mark.thorough
@pytest.mark.parametrize("branch", ["greatest", "least"])
def test_long_chains(branch):
    """The source 0 feeds one chain link by link. In the other, each link needs the next, and the last has none."""
    n = 100_000
    fed, starved = np.arange(1, n), np.arange(n, 2 * n - 1)
    indices = np.vstack(
        [np.column_stack([fed, fed - 1, fed - 1]), np.column_stack([starved, starved + 1, 0 * starved])]
    )
    B = jaxhom.SparseTensor(indices, np.ones(len(indices)), 2 * n)
    A, b = jaxhom.shifted(np.repeat([1.0, 2], n), B), 4.0 * (np.arange(2 * n) == 0)
    solution = jaxhom.solve(A, b, branch=branch)
    assert relative_error(solution.x, np.repeat([2.0, 0], n)) < 1e-10


@pytest.mark.parametrize(("n", "decades"), [thorough(128, 2), thorough(400, 2), (600, 0.3)])
def test_a_point_source_with_unknowns_in_mixed_units(n, decades):
    """x_i (2.02 x_i - x_(i-1) - x_(i+1)) = [i = 0]. Short of t = 1, x would fall by a factor t at each link."""
    nodes, b = np.arange(n), np.eye(n)[0]
    rows, columns = np.r_[nodes, nodes[1:], nodes[:-1]], np.r_[nodes, nodes[:-1], nodes[1:]]
    values = np.where(rows == columns, 2.02, -1)
    y = np.linalg.solve(2.02 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), b)
    for seed in range(3):
        units = 10 ** np.random.default_rng(seed).uniform(-decades, decades, n)
        A = jaxhom.SparseTensor(np.c_[rows, rows, columns], values / units[rows] / units[columns], n)
        assert relative_error(jaxhom.solve(A, b).x, units * y / y[0] ** 0.5) < 1e-9
