"""`Multigrid.prepare`: a solver for the device."""

from pathlib import Path
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import jaxhom
from experiments import families
from jaxhom import Descent, Multigrid, SparseTensor, Status
from jaxhom.linear import PreparedMultigrid, _checked, _graph, breadth_first
from jaxhom.linear._bicgstab import Limits
from jaxhom.linear._padded_rows import padded_rows
from jaxhom.tensors import Entries
from tests.checks import assert_close, assert_refused, compilations, relative_error, thorough
from tests.linear.meshes import assert_solved, diffusion, gradient_of_sum, mesh_without_boundary, two_conductances

SIDE = 30  # one level above the dense inverse
A, B = diffusion(np.ones((SIDE, SIDE))), np.ones(SIDE**2)
ACROSS, UP = np.meshgrid(*[np.linspace(0, 1, SIDE)] * 2)
BUMP = np.exp(-((ACROSS - 0.4) ** 2 + (UP - 0.6) ** 2) / 0.05)


@pytest.fixture(scope="module")
def solver():
    return Multigrid.prepare(A)


class Brief(PreparedMultigrid):
    """It fails unless its cycles do nearly all the work."""

    limits: ClassVar[Limits] = Limits(steps=30, patience=30)


@pytest.fixture(autouse=True)
def no_sweeps_behind_brief(monkeypatch):
    usual = _checked._with_last_resort
    monkeypatch.setattr(
        _checked, "_with_last_resort", lambda ladder, n: ladder if type(ladder.first) is Brief else usual(ladder, n)
    )


def brief(solver):
    return Brief(solver.finest, solver.row_scales, solver.column_scales, solver.parents)


def with_gradient(A, b, solver, method=None):
    def total(b):
        solution = jaxhom.solve(A, b, linear_solver=solver, method=method)
        return solution.x.sum(), solution

    return jax.grad(total, has_aux=True)(b)


def delaunay(n, dimensions, contrast):
    indices, values, b = families.delaunay_mesh(np.random.default_rng(1), n, dimensions, contrast)
    return SparseTensor(indices, values, n), b


def with_hub(side):
    """A square with one more unknown, which is linked to all the inner ones."""
    square, n = diffusion(np.ones((side, side))), side**2
    nodes = np.arange(n).reshape(side, side)[1:-1, 1:-1].ravel()
    hub = np.full_like(nodes, n)
    slots = [(nodes, nodes, hub), (nodes, nodes, nodes), (hub, hub, nodes), (hub, hub, hub)]
    indices = np.vstack([square.indices, *map(np.column_stack, slots)])
    return SparseTensor(indices, np.append(square.values, np.repeat([-0.5, 0.5, -1, 1], len(hub))), n + 1), np.ones(
        n + 1
    )


@pytest.mark.parametrize(
    ("make", "cycle_dtype"),
    [
        (lambda: (diffusion(np.ones((48, 48)), wind=3.0), np.ones(48**2)), np.float32),
        thorough(lambda: (diffusion(np.ones((22, 22))), np.ones(22**2)), np.float32),
        thorough(lambda: (diffusion(np.ones((16, 16, 16))), np.ones(16**3)), np.float32),
        thorough(lambda: delaunay(4000, 3, 100.0), np.float32),
        thorough(lambda: with_hub(70), np.float32),
        thorough(lambda: (diffusion(np.ones(1200)), np.ones(1200)), np.float32),
        thorough(lambda: (diffusion(np.ones(20_000)), np.ones(20_000)), np.float64),
        thorough(lambda: jaxhom.problems.random_sparse(3, 2000), np.float32),
    ],
    ids=["wind", "only an inverse", "cube", "Delaunay", "hub", "line", "long line", "expander"],
)
def test_a_few_cycles_give_the_solution_and_its_gradient(make, cycle_dtype):
    A, b = make()
    solver = brief(Multigrid.prepare(A))
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(solver))
    assert jax.tree.leaves(solver.finest)[0].dtype == cycle_dtype
    gradient, solution = with_gradient(A, b, solver)
    assert_solved(A, b, solution, worst=1e-6)
    assert_close(gradient, gradient_of_sum(A, solution.x), max(1e-10, solution.error_bound))


@pytest.mark.thorough
def test_float32():
    with jax.enable_x64(False):
        A, b = diffusion(np.ones((SIDE, SIDE), np.float32)), np.ones(SIDE**2, np.float32)
        gradient, solution = with_gradient(A, b, brief(Multigrid.prepare(A)))
    assert solution.x.dtype == np.float32
    assert_solved(A, b, solution, worst=1e-2)
    assert_close(gradient, gradient_of_sum(A, solution.x), 1e-3)


@pytest.mark.parametrize(
    "k",
    [1e6 + 0 * BUMP, 100**BUMP, 0.01**BUMP, np.exp(np.random.default_rng(0).normal(size=BUMP.shape))],
    ids=["scaled", "bump", "dip", "rough"],
)
def test_it_serves_other_values_and_other_b(k, solver):
    changed, b = diffusion(k), 1 + 50 * UP.ravel()
    assert_solved(changed, b, jaxhom.solve(changed, b, linear_solver=solver, method=Descent()))


def test_a_useless_hierarchy_gives_a_true_status_or_the_right_answer(solver):
    def solve(solver):
        return jaxhom.solve(A, B, linear_solver=solver, method=Descent(), throw=False)

    for factor in (0, np.nan):
        broken = eqx.tree_at(lambda solver: solver.row_scales, solver, factor * solver.row_scales)
        assert_refused(solve(broken), Status.LINEAR_SOLVE_FAILED)
    noisy = solver.row_scales * np.random.default_rng(0).uniform(0.5, 2, A.n)
    assert_solved(A, B, solve(eqx.tree_at(lambda solver: solver.row_scales, solver, noisy)))


def test_similar_values_prepare_a_solver_for_the_same_program(solver):
    jaxhom.solve(A, B, linear_solver=solver, method=Descent())
    changed = diffusion(1.5**BUMP)
    with compilations() as seen:
        solution = jaxhom.solve(changed, B, linear_solver=Multigrid.prepare(changed), method=Descent())
    assert not seen
    assert_solved(changed, B, solution)


@pytest.mark.thorough
def test_a_point_gives_the_units_of_widely_scaled_unknowns():
    units = 10.0 ** np.random.default_rng(0).uniform(-6, 6, A.n)
    indices, x = np.asarray(A.indices), np.asarray(jaxhom.solve(A, B).x)
    scaled = SparseTensor(indices, A.values / units[indices[:, 1:]].prod(axis=1), A.n)
    with pytest.raises(ValueError, match="pass an x near the solution"):
        Multigrid.prepare(scaled)
    solution = jaxhom.solve(scaled, B, x0=units, linear_solver=brief(Multigrid.prepare(scaled, units)))
    assert relative_error(solution.x, units * x) < 1e-11


@pytest.mark.thorough
def test_meshes_that_are_nearly_singular():
    A, b, x = mesh_without_boundary(5000)
    assert_close(jaxhom.solve(A, b, linear_solver=Multigrid.prepare(A)).x, x)
    matrix, b = two_conductances(60, 1e-8)
    exact = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(b)
    for solver in (Multigrid.prepare(matrix), Multigrid()):
        solution = jaxhom.solve(matrix, b, linear_solver=solver)
        assert relative_error(solution.x, exact) <= solution.error_bound < 1e-3


@pytest.mark.thorough
def test_zeros_in_b_lower_order_terms_and_other_calls_need_no_callback(solver, monkeypatch):
    point, sink = 1.0 * (np.arange(A.n) == 400), np.where(BUMP.ravel() > 0.5, -100.0, 1)
    term = sparse.eye_array(A.n)
    calls = [
        lambda solver: jaxhom.solve(A, point, linear_solver=solver).x,
        lambda solver: jaxhom.solve(A, B, lower_order=[term], linear_solver=solver).x,
        lambda solver: jaxhom.solve(A, B, method=jaxhom.EulerNewton(), linear_solver=solver).x,
        lambda solver: jaxhom.solve_complementarity(A, sink, linear_solver=solver).x,
        lambda solver: jaxhom.verify(A, B, jaxhom.solve(A, B, linear_solver=solver).x, linear_solver=solver).upper,
    ]
    expected = [call(jaxhom.SparseDirect()) for call in calls]
    monkeypatch.setattr(jax.interpreters.mlir, "emit_python_callback", None)
    for call, x in zip(calls, expected, strict=True):
        assert relative_error(call(solver), x) < 1e-9


@pytest.mark.thorough
def test_a_batch_and_its_gradient_in_a_coefficient_pass_through_bytes(solver):
    bs = np.stack([B, 1 + 9 * BUMP.ravel()])

    def loss(k, solver):
        return (jaxhom.solve_batch(diffusion(k), bs, in_axes=(None, 0), linear_solver=solver).x ** 2).sum()

    k, direction = 3**BUMP, ACROSS * UP
    exported = jax.export.export(jax.jit(jax.grad(loss)), platforms=["cpu", "cuda"])(k, solver)
    gradient = jax.export.deserialize(exported.serialize()).call(k, solver)
    above, below = (loss(k + step * direction, None) for step in (1e-4, -1e-4))
    assert_close((gradient * direction).sum(), (above - below) / 2e-4, 1e-6)


@pytest.mark.parametrize(
    "program",
    [
        lambda b, solver: jaxhom.solve(A, b, linear_solver=solver),
        thorough(lambda b, solver: jax.vmap(with_gradient, (None, 0, None))(A, jnp.stack([b, b]), solver)),
    ],
    ids=["solve", "gradients of a batch"],
)
def test_no_program_holds_a_callback(program, solver):
    on_host = jax.make_jaxpr(lambda b: jaxhom.solve(A, b, method=Descent(), linear_solver=Multigrid()))(B)
    assert "callback" in str(on_host) and "callback" not in str(jax.make_jaxpr(program)(B, solver))


def test_a_solver_of_version_1_is_read():
    """The sample takes a prepared solver, and returns it. Its k-th leaf has k entries."""
    stored = (Path(__file__).parents[1] / "samples" / "prepared-multigrid-1.bin").read_bytes()
    exported = jax.export.deserialize(bytearray(stored))
    solver = jax.tree.unflatten(exported.out_tree, [aval.size for aval in exported.out_avals])
    level = solver.finest
    matrix, rest = level.matrix, level.matrix.rest
    assert (matrix.values, matrix.columns, rest.values, rest.columns, matrix.place_in_rest) == (1, 2, 3, 4, 5)
    assert (level.transpose.values, level.weights, level.interpolation.values) == (6, 8, 9)
    assert (level.restriction.values, level.coarser) == (11, 13)
    assert (solver.row_scales, solver.column_scales, solver.parents) == (14, 15, 16)


def test_it_can_be_prepared_from_what_a_jitted_function_closes_over(solver):
    found = []
    jax.eval_shape(lambda: found.append(Multigrid.prepare(A)))
    jax.grad(lambda k: found.append(Multigrid.prepare(jax.tree.map(lambda leaf: leaf, A), k)) or k.sum())(B)
    assert all(eqx.tree_equal(other, solver) for other in found)


@pytest.mark.parametrize(
    "call",
    [
        jaxhom.solve,
        lambda A, b, **solver: jaxhom.solve_batch(A, b[None], in_axes=(None, 0), **solver),
        lambda A, b, **solver: jaxhom.verify(A, b, b, **solver),
        lambda A, b, **solver: jaxhom.perron(SparseTensor([[0, 1]], [1.0], A.n), **solver),
        lambda A, b, **solver: jaxhom.solve(A, b, lower_order=[sparse.eye_array(A.n)], **solver),
    ],
    ids=["solve", "batch", "verify", "perron", "lower order"],
)
@pytest.mark.parametrize("n", [A.n - 1, A.n + 1])
def test_another_size_is_refused(call, n, solver):
    with pytest.raises(ValueError, match=f"prepared for dimension {A.n}, but the tensor has dimension {n}"):
        call(*jaxhom.problems.poisson(np.ones(n), boundary=1.0), linear_solver=solver)


def altered(change):
    return SparseTensor(A.indices, change(np.asarray(A.values)), A.n)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: jax.jit(Multigrid.prepare)(A), TypeError, "needs concrete values"),
        (lambda: Multigrid.prepare(np.eye(3)), TypeError, "no sparse Jacobian"),
        (lambda: Multigrid.prepare(altered(np.abs)), ValueError, "positive off-diagonal"),
        (lambda: Multigrid.prepare(altered(lambda values: np.minimum(values, 0))), ValueError, "diagonal entries must"),
        (lambda: Multigrid.prepare(altered(lambda values: np.nan * values)), ValueError, "non-finite"),
        (lambda: Multigrid.prepare(A, B[1:]), ValueError, r"x has shape \(899,\)"),
        (lambda: Multigrid.prepare(A, -B), ValueError, "x must be finite, >= 0"),
        (lambda: jaxhom.solve(A, B, linear_solver=Multigrid.prepare), TypeError, r"Multigrid.prepare\(A\)"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_rows_of_very_different_lengths_are_padded_little():
    n, rng = 30_000, np.random.default_rng(0)
    rows = np.repeat(np.arange(n), np.minimum(rng.zipf(2.0, n) - 1, n))
    matrix = sparse.csr_array((rng.random(len(rows)), (rows, rng.integers(n, size=len(rows)))), (n, n))
    padded, x = padded_rows(matrix, n + 5, np.dtype(float)), rng.random(n)
    assert sum(leaf.size for leaf in jax.tree.leaves(padded) if leaf.dtype == float) < 8 * matrix.nnz
    assert_close(jax.jit(lambda padded, x: padded @ x)(padded, x), np.append(matrix @ x, np.zeros(5)), 1e-13)


def test_any_forest_finds_the_rows_that_a_seed_reaches():
    n, search = 200, jax.jit(_graph.reach_through_forest)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        ends = rng.integers(n, size=(2, 200))
        rows, columns = np.hstack([ends, ends[::-1]]).astype(np.int32)
        values, seeds = -1.0 * (rng.random(400) < 0.85), 1.0 * (np.arange(n) < 2)
        forest = _graph.spanning_forest(sparse.csr_array((np.ones(400), (rows, columns)), (n, n)))
        expected = breadth_first(columns[values < 0], rows[values < 0], seeds != 0) >= 0
        for parents in (forest, rng.integers(n, size=n, dtype=np.int32)):
            np.testing.assert_array_equal(search(Entries(rows, columns, values), seeds, parents), expected)


def test_the_forest_carries_a_seed_along_a_line_in_one_round(monkeypatch):
    line = sparse.diags_array([-np.ones(999)] * 2, offsets=[-1, 1]).tocoo()
    monkeypatch.setattr(_graph, "fixed_point", lambda update, start: (update(start), True))
    entries, seeds = Entries(line.row, line.col, line.data), jnp.zeros(1000).at[700].set(1)
    assert jax.jit(_graph.reach_through_forest)(entries, seeds, _graph.spanning_forest(line.tocsr())).all()
