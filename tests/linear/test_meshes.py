"""Meshes: multigrid, the default's choice of solver, and the reuse of what was set up."""

import jax
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import jaxhom
from experiments import families
from jaxhom import SparseTensor, Status
from jaxhom.linear import _hierarchy, _reuse, _sparse, choose_ladder, eager_ladder
from tests.checks import assert_close, assert_refused, relative_error
from tests.linear.meshes import assert_solved, gradient_of_sum, names

rng = np.random.default_rng(0)
CUBE = jaxhom.problems.poisson(np.ones((20, 20, 20)), boundary=1.0)


@pytest.fixture
def calls(monkeypatch):
    """The set-ups and the cycles, as "Hierarchy.__init__" and so on."""
    seen = []

    def watch(kind, name):
        original = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given: (seen.append(f"{kind.__name__}.{name}"), original(*given))[1])

    for kind in (_hierarchy.Hierarchy, _sparse.Factors):
        watch(kind, "__init__")
        watch(kind, "apply")
    return seen


def mesh(n, dimensions, contrast=1.0):
    indices, values, b = families.delaunay_mesh(rng, n, dimensions, contrast)
    return SparseTensor(indices, values, n), b


def shuffled(A, b):
    return SparseTensor(rng.permutation(A.n)[np.asarray(A.indices)], A.values, A.n), b


@pytest.mark.parametrize(
    ("make", "traced", "eager"),
    [
        (lambda: jaxhom.problems.poisson(np.ones(5000)), "SparseDirect", "SparseDirect"),
        (lambda: jaxhom.problems.poisson(np.ones((50, 50))), "SparseDirect", "SparseDirect"),
        (lambda: shuffled(*jaxhom.problems.poisson(np.ones((300, 300)))), *["Multigrid SparseDirect"] * 2),
        (lambda: jaxhom.problems.poisson(np.ones((55, 55, 55))), "Krylov", "Multigrid Krylov"),
        (lambda: mesh(20_000, 3), "Krylov", "Multigrid Krylov"),
        (lambda: jaxhom.problems.random_sparse(3, 20_000), "Krylov", "Krylov _Standby Krylov"),
        (lambda: jaxhom.problems.random_sparse(2, 20_000, per_row=2), "Krylov", "Krylov _Standby Krylov"),
    ],
    ids=["line", "small square", "shuffled square", "cube", "Delaunay", "expander", "thin expander"],
)
def test_the_choice_of_solver(make, traced, eager):
    A, _ = make()
    assert (names(choose_ladder(A)), names(eager_ladder(A))) == (traced, eager)


def test_one_hierarchy_serves_the_steps_the_bound_and_the_gradient(calls):
    (A, b), before = CUBE, set(_reuse._stores)
    gradient, solution = jax.grad(lambda b: ((found := jaxhom.solve(A, b)).x.sum(), found), has_aux=True)(b)
    assert_close(gradient, gradient_of_sum(A, solution.x), 1e-11)
    assert calls.count("Hierarchy.__init__") == 1 and 5 < calls.count("Hierarchy.apply") < 30
    assert "Factors.__init__" not in calls
    assert_solved(A, b, jaxhom.solve(A, b))
    assert set(_reuse._stores) <= before


def test_the_default_factorises_once_if_multigrid_stalls(calls, monkeypatch):
    monkeypatch.setattr(_hierarchy, "_cycle", lambda levels, rhs: 0 * rhs)
    assert_solved(*CUBE, jaxhom.solve(*CUBE))
    assert calls.count("Factors.__init__") == 1


@pytest.mark.thorough
def test_the_default_goes_on_with_multigrid_if_krylov_stalls(calls):
    """An expander with a long line attached."""
    n, line = 6000, np.arange(3001, 5999)
    A, b = jaxhom.problems.random_sparse(3, 3000)
    links = [np.column_stack([line, line, line + step]) for step in (-1, 0, 1)]
    indices = np.vstack([A.indices, *links, [[3000] * 3, [5999] * 3]])
    A = SparseTensor(indices, np.concatenate([A.values, np.repeat([-1.0, 2, -1], len(line)), [1, 1]]), n)
    b = np.concatenate([b, [1], np.full(len(line), 1e-7), [1]])
    assert_solved(A, b, jaxhom.solve(A, b))
    assert not A.traits.wide_mesh and "Hierarchy.apply" in calls


@pytest.mark.thorough
@pytest.mark.parametrize(("dimensions", "contrast"), [(2, 1e4), (3, 1.0)])
def test_multigrid_under_jit_and_vmap_on_unstructured_meshes(dimensions, contrast, calls):
    A, b = mesh(3000, dimensions, contrast)
    solve_all = jax.jit(jax.vmap(lambda b: jaxhom.solve(A, b, linear_solver=jaxhom.Multigrid())))
    batch = solve_all(np.stack([b, 4 * b]))
    assert_solved(A, b, jax.tree.map(lambda leaf: leaf[0], batch))
    assert relative_error(batch.x[1], 2 * batch.x[0]) < 1e-9
    assert calls.count("Hierarchy.apply") < 150


@pytest.mark.thorough
def test_a_solution_that_falls_by_hundreds_of_digits():
    A, _ = jaxhom.problems.poisson(np.ones((20, 20, 20)), m=2)
    matrix = sparse.csc_array((np.asarray(A.values), tuple(np.asarray(A.indices).T))) + 1e7 * sparse.eye_array(A.n)
    b = 1.0 * (np.arange(A.n) == 421)
    exact = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(b)
    assert exact[exact > 0].min() < 1e-200
    assert relative_error(jaxhom.solve(matrix, b).x, exact) < 1e-12


@pytest.mark.thorough
def test_a_mesh_that_is_no_m_tensor():
    A, b = jaxhom.problems.poisson(np.ones((12, 12, 12)), boundary=1.0)
    weaker = SparseTensor(A.indices, np.where(A.values > 0, 0.9, 1) * A.values, A.n)
    assert_refused(jaxhom.solve(weaker, b, linear_solver=jaxhom.Multigrid(), throw=False), Status.NOT_M_TENSOR)


def test_krylov_solves_a_cube():
    solution = jaxhom.solve(*CUBE, linear_solver=jaxhom.Krylov())
    assert_solved(*CUBE, solution)
    assert solution.stats.evaluations <= 6


@pytest.mark.thorough
def test_the_spectral_radius_of_a_cube():
    line = sparse.diags_array([np.ones(19)] * 2, offsets=[-1, 1])
    cube = sparse.kronsum(sparse.kronsum(line, line), line)
    assert relative_error(jaxhom.perron(cube).value, 6 * np.cos(np.pi / 21)) < 1e-13


@pytest.mark.parametrize("lower_order", [False, True])
def test_a_batch_gets_the_solver_of_one_of_its_systems(lower_order, monkeypatch):
    A, b = jaxhom.problems.random_sparse(3, 400)
    stacked = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (200, *leaf.shape)), A)
    terms = [SparseTensor([[0, 1]], [0.1], 400)] * lower_order

    def choice(solve):
        def stop(A):
            raise StopIteration(names(eager_ladder(A)))

        monkeypatch.setattr("jaxhom.drivers._two_tries.eager_ladder", stop)
        with pytest.raises(StopIteration) as stopped:
            solve()
        return stopped.value.value

    expected = "KrylovBeforeElimination DenseDirect"
    assert choice(lambda: jaxhom.solve(A, b, lower_order=terms)) == expected
    assert choice(lambda: jaxhom.solve_batch(stacked, b, in_axes=(0, None), lower_order=terms)) == expected


@pytest.mark.thorough
def test_multigrid_on_the_host_in_float32(calls):
    with jax.enable_x64(False):
        A, b = jaxhom.problems.poisson(np.full((20, 20, 20), 10.0), boundary=1.0)
        gradient, solution = jax.grad(lambda b: ((found := jaxhom.solve(A, b)).x.sum(), found), has_aux=True)(b)
    assert_solved(A, b, solution, worst=1e-3)
    assert_close(gradient, gradient_of_sum(A, solution.x), 1e-4)
    assert calls.count("Hierarchy.__init__") == 1 and "Factors.__init__" not in calls
