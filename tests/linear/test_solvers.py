"""Each linear solver, chosen by hand."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from tests.checks import assert_close, assert_refused, relative_error, thorough

SOLVERS = [jaxhom.DenseDirect(), jaxhom.Krylov(), jaxhom.SparseDirect(), thorough(jaxhom.Multigrid())]
EVERYWHERE = np.argwhere(np.ones((6, 6, 6)))


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: type(solver).__name__)
def test_hard_systems_and_gradients(solver):
    @jax.jit
    def solve(A, b):
        tensor = jaxhom.SparseTensor(EVERYWHERE, A.ravel(), 6)

        def total(b):
            solution = jaxhom.solve(tensor, b, linear_solver=solver)
            return solution.x.sum(), solution

        return jax.grad(total, has_aux=True)(b)

    for name, A, b in families.hard_systems(3, 6):
        gradient, solution = solve(A, b)
        assert solution.success, (name, solution.message)
        x, _ = families.exact_answer(A, b, solution.x)
        assert relative_error(solution.x, x) <= solution.error_bound, name
        if name.endswith("plain"):
            assert_close(gradient, np.linalg.inv(families.jacobian(A, x)).sum(axis=0), 100 * solution.error_bound)


@pytest.mark.parametrize("solver", [jaxhom.SparseDirect(), jaxhom.Multigrid()], ids=["direct", "multigrid"])
def test_one_unknown_on_the_host(solver):
    A = jaxhom.SparseTensor([[0, 0, 0]], [2.0], 1)
    x, slope = jax.value_and_grad(lambda b: jaxhom.solve(A, b, linear_solver=solver).x[0])(np.array([18.0]))
    assert_close(x, 3.0, 1e-14)
    assert_close(slope, [1 / 12], 1e-13)


@pytest.mark.parametrize("n", [5, 6, 65, 100])
@pytest.mark.thorough
def test_elimination_against_lapack(n):
    A, b = families.near_singular(np.random.default_rng(n), 2, n, gap=1e-3)
    assert relative_error(jaxhom.solve(A, b, linear_solver=jaxhom.DenseDirect()).x, np.linalg.solve(A, b)) < 1e-11


@pytest.mark.parametrize("method", [jaxhom.MonotoneNewton(), thorough(jaxhom.EulerNewton())], ids=["monotone", "euler"])
def test_a_krylov_failure_is_no_evidence_about_the_tensor(method):
    A, b = jaxhom.problems.poisson(np.ones(3000), boundary=1.0)
    solution = jaxhom.solve(A, b, method=method, linear_solver=jaxhom.Krylov(max_steps=5), throw=False)
    assert_refused(solution, Status.LINEAR_SOLVE_FAILED)


def test_sparse_direct_needs_a_sparse_jacobian():
    with pytest.raises(TypeError, match="no sparse Jacobian"):
        jaxhom.solve(np.eye(2), np.ones(2), linear_solver=jaxhom.SparseDirect())
