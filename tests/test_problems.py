"""The named problems are what their descriptions say."""

import numpy as np
import pytest

from experiments import families
from jaxhom import problems
from tests.checks import relative_error


def test_han():
    A, b = map(np.asarray, problems.han(3, 30, seed=1))
    beside = families.minus(families.diagonal(A), A)
    assert 0 <= beside.min() <= beside.max() < 1 and 0 < b.min() <= b.max() <= 1
    assert abs(families.diagonal(A).mean() / beside.sum(axis=(1, 2)).max() - 1.01) < 0.005
    assert not np.array_equal(A, problems.han(3, 30, seed=2)[0])


@pytest.mark.parametrize("name", ["sine", "gravity"])
def test_against_the_reference(shared, name):
    with np.load(shared / "reference" / "hard_cases.npz") as cases:
        A, b = getattr(problems, name)(len(cases[f"{name}.b"]))
        assert relative_error(A, cases[f"{name}.A"]) < 1e-14
        assert relative_error(b, cases[f"{name}.b"]) < 1e-14


def test_triangular():
    A = np.asarray(problems.triangular(8)[0])
    assert all(max(j, k) <= i for i, j, k in np.argwhere(A))
    assert A.sum(axis=(1, 2)).min() < 0


def test_poisson_is_exact_on_a_quadratic():
    s, t = np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 7), indexing="ij")
    u = 4 - s**2 - 2 * t**2
    A, b = problems.poisson(6 * u**2, m=4, boundary=u)
    assert relative_error(A(u.ravel()), b) < 1e-12


def test_random_sparse_is_not_dominant():
    A, b = problems.random_sparse(3, 100)
    assert A(np.ones(100)).min() < 0 < b.min()


@pytest.mark.parametrize("m", [2, 3, 4])
def test_sine_takes_an_order(m):
    A, b = problems.sine(6, m)
    assert A.shape == (6,) * m and b.tolist() == [1] * 6
    assert A[(0,) * m] == pytest.approx(6 ** (m - 1) - abs(np.sin(m)))
    assert A[(1,) + (2,) * (m - 1)] == pytest.approx(-abs(np.sin(2 + 3 * (m - 1))))
