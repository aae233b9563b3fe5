"""Every kind of tensor behaves like the same system written out densely."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from jaxhom.tensors import EdgeMeans, Memberships
from tests.checks import assert_close, assert_refused, compilations, relative_error, thorough

N = 6
rng = np.random.default_rng(0)
b, weights = rng.uniform(0.1, 1, N), rng.normal(size=N)
INDICES = np.vstack([rng.integers(N, size=(60, 3)), [[2, 1, 0]] * 3])
EDGES = [[0, 1, 2], [2, 3], [3, 4, 5], [0, 5], [1], [1, 3, 5]]


def sparse_written_out(values):
    return jnp.zeros((N,) * 3).at[tuple(INDICES.T)].add(values)


def hypergraph_written_out(weights):
    of_each_edge = np.zeros((len(EDGES), N, N, N))
    for edge, B in zip(EDGES, of_each_edge, strict=True):
        ways = np.array([way for way in itertools.product(edge, repeat=3) if set(way) == set(edge)])
        B[tuple(ways.T)] = len(edge) / len(ways)
    return jnp.tensordot(weights, of_each_edge, 1)


def edge_means_written_out(shares):
    nodes = np.eye(N)[np.concatenate(EDGES)]
    means = np.array([np.eye(N)[edge].mean(axis=0) for edge in EDGES for _ in edge])
    return jnp.einsum("r,ri,rj,rk->ijk", shares, nodes, means, means)


# Parameters, the nonnegative tensor that they give, and the same tensor as an array.
KINDS = {
    "dense": (rng.random((N,) * 3), jaxhom.DenseTensor, lambda B: B),
    "sparse": (rng.random(len(INDICES)), lambda values: jaxhom.SparseTensor(INDICES, values, N), sparse_written_out),
    "cp": (
        rng.random((4, N, 2)),
        lambda F: jaxhom.CPTensor(list(F[:3]), F[3, 0]),
        lambda F: jnp.einsum("ir,jr,kr,r->ijk", *F[:3], F[3, 0]),
    ),
    "function": (
        rng.random((N, N)),
        lambda W: jaxhom.FunctionTensor(lambda x: (W @ x) * (W.T @ x), N, 3),
        lambda W: jnp.einsum("ij,ki->ijk", W, W),
    ),
    "hypergraph": (
        rng.uniform(0.5, 1, len(EDGES)),
        lambda w: jaxhom.HypergraphTensor(EDGES, w),
        hypergraph_written_out,
    ),
    "edge means": (
        np.linspace(0.5, 1, sum(map(len, EDGES))),
        lambda shares: EdgeMeans(Memberships.of(EDGES, N), jnp.asarray(shares), 3),
        edge_means_written_out,
    ),
}


@pytest.fixture(params=[thorough(name) if name == "edge means" else name for name in KINDS])
def kind(request):
    parameters, make, write_out = KINDS[request.param]
    write_out = jax.jit(write_out)
    B = np.asarray(write_out(parameters))
    return parameters, make, write_out, B, families.spectral_radius(B)


def test_solution_gradient_and_statuses_under_jit_and_vmap(kind):
    parameters, make, write_out, B, rho = kind

    def loss(parameters, s):
        solution = jaxhom.solve(jaxhom.shifted(s, make(parameters)), b)
        return weights @ solution.x, solution

    shifts = rho * np.array([2, 1.001, 0.999, 2, 2, -1])
    stacked = np.stack([parameters] * 3 + [parameters * np.nan, 0 * parameters, parameters])
    (by_parameters, by_s), batch = jax.jit(jax.vmap(jax.grad(loss, (0, 1), has_aux=True)))(stacked, shifts)
    for k in range(2):
        A = families.minus(shifts[k], B)
        x, _ = families.exact_answer(A, b, batch.x[k])
        assert relative_error(batch.x[k], x) <= batch.error_bound[k] < 1e-9
        adjoint = np.linalg.solve(families.jacobian(A, x).T, weights)
        assert_close(by_s[k], -adjoint @ x**2)
        assert_close(by_parameters[k], jax.vjp(write_out, parameters)[1](np.einsum("i,j,k->ijk", adjoint, x, x))[0])
    statuses = [Status.NOT_M_TENSOR, Status.NON_FINITE, Status.SUCCESS, Status.NONPOSITIVE_DIAGONAL]
    assert batch.status[2:].tolist() == statuses
    assert (by_s[np.array([2, 3, 5])] == 0).all()


def test_todense(kind):
    parameters, make, write_out, B, _ = kind
    tensor, s = make(parameters), np.arange(1.0, N + 1)
    if isinstance(tensor, jaxhom.FunctionTensor):
        with pytest.raises(TypeError, match="entries of a FunctionTensor are not known"):
            jaxhom.shifted(s, tensor).todense()
        return
    assert_close(tensor.todense(), B)
    assert_close(jaxhom.shifted(s, tensor).todense(), families.minus(s, B))
    gradient = jax.jit(jax.grad(lambda parameters: (make(parameters).todense() * B).sum()))(parameters)
    assert_close(gradient, jax.vjp(write_out, parameters)[1](B)[0])


@pytest.mark.parametrize(
    "tensor",
    [
        jaxhom.HypergraphTensor([[0, 1, 2, 3, 4], [1, 2], [0, 3, 5], [2], [2, 1]], [1, 2, 3, 4, 5]),
        jaxhom.CPTensor(list(rng.random((4, N, 2 * N + 1)).astype(np.float32))),
        jaxhom.CPTensor(list(rng.random((2, N, 1)))),
        jaxhom.shifted(2, jaxhom.SparseTensor(np.zeros((0, 4), int), [], N)),
    ],
)
def test_todense_at_other_orders(tensor):
    dense = tensor.todense()
    assert dense.shape == (N,) * tensor.order and dense.dtype == tensor.dtype
    np.testing.assert_allclose(families.contract(np.asarray(dense), b), tensor(b), rtol=1e-5)


@pytest.mark.parametrize(("n", "m"), [(100_000, 3), (1000, 200)])
def test_todense_refuses_what_would_not_fit(n, m):
    with pytest.raises(MemoryError, match=rf"{n}\^{m} entries"):
        jaxhom.shifted(2, jaxhom.SparseTensor([[0] * m], [1.0], n)).todense()


@pytest.mark.thorough
def test_hans_method_in_a_batch(kind):
    parameters, make, _, B, rho = kind
    s, bs = rho * np.linspace(1.1, 1.5, N), np.stack([b, b[::-1]])
    batch = jaxhom.solve_batch(jaxhom.shifted(s, make(parameters)), bs, in_axes=(None, 0), method=jaxhom.EulerNewton())
    assert relative_error(batch.x, [families.monotone_iteration(families.minus(s, B), b, 0 * b) for b in bs]) < 1e-12


@pytest.mark.thorough
def test_zeros_in_b_where_the_entries_are_known(kind):
    parameters, make, _, B, rho = kind
    tensor, source = make(parameters), np.eye(N)[2]
    solution = jaxhom.solve(jaxhom.shifted(2 * rho, tensor), source, branch="least", throw=False)
    if isinstance(tensor, jaxhom.FunctionTensor):
        assert_refused(solution, Status.ZERO_IN_B)
    else:
        assert (
            relative_error(solution.x, families.monotone_iteration(families.minus(2 * rho, B), source, 0 * b)) < 1e-12
        )


@pytest.mark.thorough
def test_perron_pair_and_its_gradient(kind):
    parameters, make, write_out, B, rho = kind

    def value(parameters):
        pair = jaxhom.perron(make(parameters))
        return pair.value, pair

    gradient, pair = jax.jit(jax.grad(value, has_aux=True))(parameters)
    x = np.asarray(pair.vector)
    assert pair.success and pair.lower <= rho <= pair.upper < pair.lower * (1 + 1e-12)
    assert relative_error(families.contract(B, x), rho * x**2) < 1e-12
    left = np.linalg.svd(families.jacobian(families.minus(rho, B), x))[0][:, -1]
    assert_close(gradient, jax.vjp(write_out, parameters)[1](np.einsum("i,j,k->ijk", left, x, x) / (left @ x**2))[0])


@pytest.mark.parametrize("name", ["sparse", "cp", "hypergraph"])
def test_an_eager_product_is_one_program(name):
    parameters, make, write_out = KINDS[name]
    A = jaxhom.shifted(np.full(N, 7.0), make(parameters))
    with compilations() as seen:
        value = A(b)
    assert len(seen) == 1
    assert_close(value, 7 * b**2 - families.contract(np.asarray(jax.jit(write_out)(parameters)), b), 1e-14)


@pytest.mark.parametrize("name", ["cp", "function", "hypergraph"])
def test_a_nonnegative_kind_needs_a_shift(name):
    parameters, make, _ = KINDS[name]
    with pytest.raises(TypeError, match="shifted"):
        jaxhom.solve(make(parameters), b)


def test_negative_factor_is_named():
    factors = [np.ones((N, 2)) for _ in range(3)]
    factors[1][4, 0] = -0.5
    with pytest.raises(jaxhom.SolveError, match=r"B\.factors\[1\]\[4, 0\] = -0.5") as caught:
        jaxhom.solve(jaxhom.shifted(99.0, jaxhom.CPTensor(factors)), b)
    assert_refused(caught.value.solution, Status.NEGATIVE_ENTRY)


def test_large_low_rank_tensor_stays_matrix_free():
    n = 200_000
    factors, x = list(rng.random((3, n, 4)) / n ** (2 / 3)), rng.uniform(0.5, 2, n)
    pull = factors[0] @ ((x @ factors[1]) * (x @ factors[2]))
    solution = jaxhom.solve(jaxhom.shifted(1.01 * pull / x**2, jaxhom.CPTensor(factors)), 0.01 * pull)
    assert relative_error(solution.x, x) <= solution.error_bound < 1e-10


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: jaxhom.CPTensor([np.ones((3, 2)), np.ones((4, 2))]), ValueError, "one shape"),
        (lambda: jaxhom.CPTensor([np.ones((3, 2))] * 2, np.ones(3)), ValueError, "weights"),
        (lambda: jaxhom.FunctionTensor(lambda x: x[:2], 3, 2), ValueError, r"shape \(3,\)"),
        (lambda: jaxhom.FunctionTensor(np.eye(3), 3, 2), TypeError, "function"),
        (lambda: jaxhom.shifted(np.ones(2), np.eye(3)), ValueError, r"\(3,\)"),
        (lambda: jaxhom.shifted(1, jaxhom.shifted(1, np.eye(3))), TypeError, "nonnegative"),
        (lambda: jaxhom.DenseTensor(np.eye(3))(np.ones(2)), ValueError, r"\(3,\)"),
    ],
)
def test_wrong_constructions(make, error, words):
    with pytest.raises(error, match=words):
        make()
