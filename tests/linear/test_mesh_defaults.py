"""What an eager call on a mesh uses on an accelerator, for a large mesh, and without PyAMG."""

import sys

import jax
import numpy as np
import pytest

import jaxhom
from jaxhom import SparseTensor, Status
from jaxhom.drivers import _two_tries
from jaxhom.linear import _host, choose_ladder, eager_ladder
from tests.checks import assert_close, assert_refused, thorough
from tests.linear.meshes import assert_solved, diffusion, gradient_of_sum, names

A, B = diffusion(np.ones((30, 30))), np.ones(900)
CUBE = jaxhom.problems.poisson(np.ones((20, 20, 20)), boundary=1.0)


@pytest.fixture
def host_solves(monkeypatch):
    seen, solve = [], _host.HostSolver._solve
    monkeypatch.setattr(_host.HostSolver, "_solve", lambda *given: seen.append(type(given[0])) or solve(*given))
    return seen


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setattr(_two_tries, "lies_on_cpu", lambda array: False)


@pytest.fixture
def no_pyamg(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)


def test_an_accelerator_solves_on_the_device(accelerator, host_solves):
    assert_solved(A, B, jaxhom.solve(A, B))
    assert not host_solves


def test_it_warns_if_the_host_has_no_memory_to_prepare_that(accelerator, host_solves, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("jaxhom.linear._preparation.packed", fail)
    with pytest.warns(UserWarning, match="too little memory"):
        assert_solved(A, B, jaxhom.solve(A, B))
    assert host_solves


@pytest.mark.thorough
def test_it_stays_on_the_device_for_a_gradient_and_a_batch(accelerator, host_solves):
    gradient, x = jax.grad(lambda b: ((x := jaxhom.solve(A, b).x).sum(), x), has_aux=True)(B)
    assert_close(gradient, gradient_of_sum(A, x))
    assert_close(jaxhom.solve_batch(A, np.stack([B, 4 * B]), in_axes=(None, 0)).x, np.stack([x, 2 * x]))
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), A, SparseTensor(A.indices, 4 * A.values, A.n))
    assert_close(jaxhom.solve_batch(stacked, B, in_axes=(0, None)).x, np.stack([x, x / 2]))
    assert not host_solves


@pytest.mark.thorough
def test_the_host_takes_over_what_the_device_leaves(accelerator, host_solves):
    weaker = SparseTensor(A.indices, np.where(A.values > 0, 0.9, 1) * A.values, A.n)
    assert_refused(jaxhom.solve(weaker, B, throw=False), Status.NOT_M_TENSOR)
    assert_refused(
        jaxhom.solve(SparseTensor(A.indices, abs(A.values), A.n), B, throw=False), Status.POSITIVE_OFF_DIAGONAL
    )
    units = 10.0 ** np.random.default_rng(0).uniform(-0.1, 0.1, A.n).cumsum()
    scaled = SparseTensor(A.indices, A.values / units[np.asarray(A.indices)[:, 1:]].prod(axis=1), A.n)
    assert_solved(scaled, B, jaxhom.solve(scaled, B))
    assert host_solves


@pytest.mark.parametrize(
    ("excess", "x0", "first"),
    [(0, None, "PreparedByDefault"), (-1, None, "Multigrid"), (0, CUBE[1], "Multigrid")],
    ids=["large", "smaller", "warm start"],
)
def test_a_cpu_prepares_only_for_a_large_mesh(excess, x0, first, monkeypatch):
    monkeypatch.setattr(_two_tries, "_LARGE", CUBE[0].traits.product_cost - excess)
    problem = jaxhom.drivers.Problem(*CUBE, x0=x0)
    assert type(_two_tries._solver_for(problem, value_only=True).first).__name__ == first


def test_without_pyamg_multigrid_says_what_to_install(no_pyamg):
    for call in (jaxhom.Multigrid, lambda: jaxhom.Multigrid.prepare(A)):
        with pytest.raises(ImportError, match="pip install pyamg"):
            call()


@pytest.mark.parametrize(
    ("shape", "traced", "eager"),
    [
        ((250, 250), "SparseDirect", "Krylov SparseDirect"),
        ((30, 30), "SparseDirect", "SparseDirect"),
        thorough((55, 55, 55), "Krylov", "Krylov"),
    ],
)
def test_without_pyamg_other_solvers_are_chosen(shape, traced, eager, no_pyamg):
    A, _ = jaxhom.problems.poisson(np.ones(shape))
    assert (names(choose_ladder(A)), names(eager_ladder(A))) == (traced, eager)


def test_a_pattern_that_is_no_mesh_does_not_import_pyamg(monkeypatch):
    monkeypatch.delitem(sys.modules, "pyamg", raising=False)
    assert isinstance(eager_ladder(jaxhom.problems.random_sparse(3, 3000)[0]).rungs[1], jaxhom.Multigrid)
    assert "pyamg" not in sys.modules


@pytest.mark.thorough
@pytest.mark.parametrize("shape", [(250, 250), (19, 20, 21)])
def test_without_pyamg_meshes_are_solved_and_differentiated(shape, no_pyamg, accelerator):
    A, b = jaxhom.problems.poisson(np.ones(shape), boundary=1.0)
    gradient, solution = jax.grad(lambda b: ((found := jaxhom.solve(A, b)).x.sum(), found), has_aux=True)(b)
    assert_solved(A, b, solution)
    assert_close(gradient, gradient_of_sum(A, solution.x))
    assert jaxhom.verify(A, b, solution.x).success
