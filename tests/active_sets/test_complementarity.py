"""Complementarity problems, against slow monotone iteration."""

import functools

import jax
import numpy as np
import pytest
import scipy.sparse

import jaxhom
from experiments import families
from jaxhom import Status, solve_complementarity
from tests.checks import assert_close, assert_refused, relative_error, thorough

STARTS = {"least": 0.0, "greatest": 100.0}


def random_problem(rng, m, n):
    """Each row of B sums to at most four fifths of the diagonal, so that the slow iteration settles."""
    B = rng.uniform(0.2, 1, (n,) * m) * (rng.random((n,) * m) < rng.uniform(1, 6) / n ** (m - 1))
    B[np.diag_indices(n, m)] = 0
    b = rng.uniform(0.5, 2, n) * rng.choice([1, 0, -0.03, -0.3], n, p=[0.3, 0.1, 0.4, 0.2])
    return families.minus(0.1 + 1.25 * B.reshape(n, -1).sum(axis=1), B), b


def iterated(A, b, branch):
    d, p = A[np.diag_indices(len(b), A.ndim)], A.ndim - 1
    B, x = families.minus(d, A), np.full(len(b), STARTS[branch])
    for _ in range(1500):
        x, before = np.maximum((families.contract(B, x) + b) / d, 0) ** (1 / p), x
        if (x == before).all():
            break
    return np.where(x < 1e-25, 0, x)


def padded(corner, b):
    """In the shape that the other tests have compiled."""
    A = families.minus(1, np.zeros((6, 6, 6)))
    for index, value in corner.items():
        A[index] = value
    return A, np.pad(np.array(b, float), (0, 6 - len(b)), constant_values=-1)


@pytest.mark.parametrize(("m", "n"), [(3, 6), thorough(2, 7), thorough(4, 5)])
def test_random_problems(m, n):
    rng, different = np.random.default_rng(m), 0
    for _ in range(150):
        A, b = random_problem(rng, m, n)
        expected = {branch: iterated(A, b, branch) for branch in STARTS}
        for branch, x in expected.items():
            solution = solve_complementarity(A, b, branch=branch)
            assert relative_error(solution.x, x) <= 2 * solution.error_bound < 1e-9
        different += not np.allclose(*expected.values())
    assert different == 0 if m == 2 else different > 10


@pytest.mark.parametrize("branch", STARTS)
def test_b_of_one_sign(branch):
    A, b = random_problem(np.random.default_rng(0), 3, 6)
    positive = np.maximum(b, 0)
    assert (solve_complementarity(A, positive, branch=branch).x == jaxhom.solve(A, positive, branch=branch).x).all()
    assert (solve_complementarity(A, -np.abs(b), branch=branch).x == 0).all()


@pytest.mark.parametrize("branch", STARTS)
def test_units(branch):
    A, b = padded({(0, 0, 1): -3}, [-2, 1])  # x² - 3x = -2
    x = solve_complementarity(A * 1e-200, b * 1e200, branch=branch).x
    assert relative_error(x, [2e200 * (branch == "greatest"), 1e200, 0, 0, 0, 0]) < 1e-13


def test_a_solution_that_jumps_is_refused():
    double_root = padded({(0, 0, 1): -2}, [-1, 1])
    on_the_brink = padded({(0, 0, 1): -2, (0, 1, 1): -1}, [-1, 1])  # x = 0, but 2 for any larger b
    for problem, branch in [(double_root, "greatest"), (on_the_brink, "least")]:
        with pytest.raises(jaxhom.SolveError, match="degenerate") as caught:
            solve_complementarity(*problem, branch=branch)
        assert_refused(caught.value.solution, Status.ILL_CONDITIONED)
    harmless = padded({(0, 1, 1): -1}, [-1, 1])
    assert relative_error(solve_complementarity(*harmless).x, [0, 1, 0, 0, 0, 0]) < 1e-15


@pytest.mark.parametrize("branch", STARTS)
def test_refusals(branch):
    for problem, status in [
        (padded({(0, 1, 1): -2, (1, 0, 0): -2}, [1, -0.1]), Status.NOT_M_TENSOR),
        (padded({(0, 1, 1): 1}, [1, -1]), Status.POSITIVE_OFF_DIAGONAL),
        (padded({}, [1, -np.inf]), Status.NON_FINITE),
    ]:
        assert_refused(solve_complementarity(*problem, branch=branch, throw=False), status)


def test_wrong_calls():
    with pytest.raises(TypeError, match="FunctionTensor"):
        solve_complementarity(jaxhom.shifted(2, jaxhom.FunctionTensor(lambda x: x, 2, 2)), [1, -1])
    with pytest.raises(jaxhom.SolveError, match="solve_complementarity"):
        jaxhom.solve(*padded({}, [1]))


@pytest.mark.parametrize(("m", "branch"), [(3, "least"), thorough(3, "greatest"), thorough(2, "least")])
def test_gradients_under_jit_and_vmap(m, branch):
    rng = np.random.default_rng(1)
    A, b = families.stack(random_problem(rng, m, 4) for _ in range(9))
    b = np.where(b == 0, -0.01, b)
    solve_all = jax.vmap(lambda A, b: solve_complementarity(A, b, branch=branch).x.sum())
    of_A, of_b = jax.jit(jax.grad(lambda A, b: solve_all(A, b).sum(), argnums=(0, 1)))(A, b)
    dA, db = A * rng.normal(size=A.shape) * 1e-6, rng.normal(size=b.shape) * 1e-6
    up, down = ([iterated(*one, branch).sum() for one in zip(A + k * dA, b + k * db, strict=True)] for k in (1, -1))
    predicted = (of_A * dA).reshape(9, -1).sum(axis=1) + (of_b * db).sum(axis=1)
    assert_close(predicted, np.subtract(up, down) / 2, 1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("m", "branch", "solver"),
    [(2, "least", None), (3, "greatest", jaxhom.Multigrid()), (2, "greatest", jaxhom.Krylov())],
)
def test_an_obstacle(m, branch, solver):
    t = np.linspace(0, 1, 40)
    A, b = jaxhom.problems.poisson(np.exp(-40 * np.add.outer((t - 0.4) ** 2, (t - 0.5) ** 2)) - 0.1, m)
    x = np.asarray(solve_complementarity(A, b, branch=branch, linear_solver=solver).x)
    slack = np.asarray(A(x) - b)
    assert (slack > -1e-11).all() and np.abs(slack[x > 0]).max() < 1e-11
    assert (b > 0).sum() < (x > 0).sum() < 38**2


@pytest.mark.thorough
@pytest.mark.parametrize(("dtype", "solver"), [("f", jaxhom.Krylov()), ("d", jaxhom.Krylov()), ("f", None)])
def test_the_greatest_branch_keeps_a_tiny_unknown(dtype, solver):
    """x1 = 1 and x2 = 0, so that x0 (x0 - c) = 0. From above, x0² falls from about 1 to about c in one step."""
    for c in {"f": (1e-3, 1e-8, 1e-12), "d": (1e-8, 1e-20, 1e-60)}[dtype]:
        for b2 in (-2, -1.001):
            problem = padded({(0, 0, 1): -c, (0, 2, 2): -1, (2, 1, 1): -1}, [0, 1, b2])
            A, b = (array.astype(dtype) for array in problem)
            solution = solve_complementarity(A, b, branch="greatest", linear_solver=solver)
            assert relative_error(solution.x, [-A[0, 0, 1], 1, 0, 0, 0, 0]) <= solution.error_bound


def path_with_a_source(n, dtype, idle):
    """b is 1 on ten nodes. Behind them it is -1, or if `idle` only on the next node, and 0 from there on."""
    A = scipy.sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n)).tocsr().astype(dtype)
    b = np.select([np.arange(n) < 10, np.arange(n) == 10], [1, -1], idle - 1).astype(dtype)
    return A, b, np.pad(np.linalg.solve(A[:10, :10].toarray().astype(float), np.ones(10)), (0, n - 10))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("n", "dtype", "branch", "solver", "traced"),
    [
        (400, "f", "least", None, False),
        (400, "f", "greatest", None, True),
        (3000, "d", "greatest", None, False),
        (3000, "d", "least", jaxhom.Krylov(), False),
    ],
)
def test_underflow_where_the_answer_is_zero_does_no_harm(n, dtype, branch, solver, traced):
    A = path_with_a_source(n, dtype, False)[0]
    solve = functools.partial(solve_complementarity, A, branch=branch, linear_solver=solver)
    _, b, x = zip(*(path_with_a_source(n, dtype, idle) for idle in (False, True)), strict=True)
    found = jax.jit(jax.vmap(solve))(np.stack(b)).x if traced else [solve(one).x for one in b]
    assert relative_error(found, x) < 100 * np.finfo(dtype).eps


@pytest.mark.parametrize("branch", STARTS)
def test_an_unknown_that_underflows_is_not_taken_for_zero(branch):
    """x² falls to 1e-200, 1e-400 and 1e-800, which no choice of units holds."""
    A, b = padded({(1, 0, 0): -1e-200, (2, 1, 1): -1e-200, (3, 2, 2): -1e-200, (4, 3, 3): -1e-200}, [1, 0, 0, 0, 0])
    assert_refused(solve_complementarity(A, b, branch=branch, throw=False), Status.OUT_OF_RANGE)


def whole_number_problems(rng, A):
    """(b, x), of which most have rows with both x = 0 and A x = b."""
    for _ in range(40):
        x = np.maximum(rng.integers(-3, 5, len(A)), 0)
        yield A @ x - (x == 0) * rng.integers(0, 2, len(A)), x


def grid_matrix(*sides):
    lines = [2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1) for side in sides]
    return functools.reduce(lambda A, B: np.kron(A, np.eye(len(B))) + np.kron(np.eye(len(A)), B), lines)


@pytest.mark.parametrize(
    ("sides", "dtype", "solver"),
    [
        ((7,), "d", None),
        thorough((30,), "f", None),
        thorough((24, 24), "d", None),
        thorough((9, 9), "f", jaxhom.Krylov()),
    ],
)
def test_a_linear_problem_is_never_too_degenerate(sides, dtype, solver):
    A = grid_matrix(*sides)
    tensor = jaxhom.SparseTensor(np.argwhere(A), A[A != 0].astype(dtype), len(A)) if len(sides) > 1 else A.astype(dtype)
    problems = list(whole_number_problems(np.random.default_rng(0), A))
    if sides == (7,):
        problems += [([1, 1, 1, 0, 0, -1, 0], [2, 3, 3, 2, 1, 0, 0]), ([0, 0, 1, 2, -1, -1, -1], [1, 2, 3, 3, 1, 0, 0])]
    for b, x in problems:
        solution = solve_complementarity(tensor, np.array(b, dtype), linear_solver=solver)
        assert relative_error(solution.x, x) <= solution.error_bound < 2000 * np.finfo(dtype).eps * len(A)


@pytest.mark.thorough
def test_the_bound_of_a_linear_problem_covers_what_a_doubtful_zero_would_add():
    """x1 is truly one unit of rounding, which is too little to be told from 0, and x2 = 1 + weight · x1."""
    tiny = np.finfo(float).eps
    for weight, is_solved in [(1, True), (1e8, True), (1e15, False)]:
        A = np.array([[1, 0, 0], [-1, 1, 0], [0, -weight, 1.0]])
        solution = solve_complementarity(A, [1, tiny - 1, 1], branch="greatest", throw=False)
        if is_solved:
            assert abs(solution.x[2] - 1 - weight * tiny) <= solution.error_bound < 1e-5
        else:
            assert_refused(solution, Status.ILL_CONDITIONED)


@pytest.mark.thorough
def test_a_wide_error_bound_hides_no_violated_row():
    """On a long line in float32, the bound is just below 1e-2, or else it is the reason for a refusal."""
    A, rng = grid_matrix(80), np.random.default_rng(0)
    for _ in range(300):
        b = (rng.integers(-2, 3, 80) * (rng.random(80) < 0.5) * rng.uniform(0.99, 1.01, 80)).astype("f")
        solution = jax.device_get(solve_complementarity(A.astype("f"), b, throw=False))
        if solution.status != Status.ILL_CONDITIONED:
            assert solution.success, solution.message
            assert (A @ solution.x - b >= -2 * solution.error_bound * np.abs(b)).all(where=solution.x == 0)
