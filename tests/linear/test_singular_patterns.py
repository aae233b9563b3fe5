"""No host solver is given a matrix that is singular by its pattern, on which SuperLU can crash the process."""

import numpy as np
import pytest
from scipy.sparse import csgraph, linalg

import jaxhom
from jaxhom import Status
from jaxhom.linear import _hierarchy
from tests.checks import assert_refused, relative_error, thorough

SIDE = 25
N = SIDE**2
GRID, NODES = np.arange(N).reshape(SIDE, SIDE), np.arange(N)
ROWS, UPWIND = np.r_[GRID[1:].ravel(), GRID[:, 1:].ravel()], np.r_[GRID[:-1].ravel(), GRID[:, :-1].ravel()]
COUPLINGS = np.c_[ROWS, ROWS, UPWIND]


@pytest.fixture(autouse=True)
def structural_ranks(monkeypatch):
    """Of the matrices that reach SuperLU or PyAMG. One that is too low stops there."""
    ranks = []

    def guarded(set_up):
        def call(matrix, *arguments, **options):
            ranks.append(csgraph.structural_rank(matrix.tocsr()))
            if ranks[-1] < N:
                raise RuntimeError("singular")
            return set_up(matrix, *arguments, **options)

        return call

    monkeypatch.setattr(linalg, "splu", guarded(linalg.splu))
    monkeypatch.setattr(_hierarchy, "_coarsen", guarded(_hierarchy._coarsen))
    yield ranks
    assert set(ranks) <= {N}


def as_sparse(d):
    return jaxhom.SparseTensor(np.r_[np.c_[NODES, NODES, NODES], COUPLINGS], np.r_[d, -np.ones(len(ROWS))], N)


def as_shifted(d):
    return jaxhom.shifted(d, jaxhom.SparseTensor(COUPLINGS, np.ones(len(ROWS)), N))


def upwind_flow(seed):
    """x (d x - x_left - x_below) = 1. At x = 1, the Jacobian has a 0 on its diagonal wherever d is 1."""
    d, x = np.random.default_rng(seed).integers(1, 5, N).astype(float), np.zeros(N)
    for node in NODES:
        inflow = x[UPWIND[node == ROWS]].sum()
        x[node] = (inflow + np.sqrt(inflow**2 + 4 * d[node])) / (2 * d[node])
    return d, x


@pytest.mark.parametrize(
    ("kind", "solver"), [(as_sparse, None), thorough(as_shifted, None), thorough(as_sparse, jaxhom.Multigrid())]
)
def test_upwind_flow(kind, solver, structural_ranks):
    for d, x in map(upwind_flow, range(5)):
        solution = jaxhom.solve(kind(d), np.ones(N), linear_solver=solver)
        assert relative_error(solution.x, x) < 1e-11
    assert structural_ranks


@pytest.mark.thorough
def test_a_proof_from_a_point_where_the_jacobian_is_singular():
    assert jaxhom.verify(as_sparse(upwind_flow(0)[0]), np.ones(N), np.ones(N)).status == Status.NOT_PROVED


@pytest.mark.thorough
def test_a_fixed_point_with_loops_of_weight_one():
    loops = np.random.default_rng(0).integers(0, 2, N).astype(float)
    B = jaxhom.SparseTensor(np.r_[np.c_[NODES, NODES], np.c_[ROWS, UPWIND]], np.r_[loops, np.full(len(ROWS), 0.25)], N)
    assert_refused(jaxhom.solve_fixed_point([B], np.ones(N), throw=False), Status.NO_FINITE_SOLUTION)
