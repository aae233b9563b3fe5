"""Easy systems need no search for t, `Descent()` has none, and an eager call compiles it only when it is needed."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Descent, Status
from tests.checks import assert_close, assert_refused, compilations, relative_error, thorough

rng = np.random.default_rng(0)


def easy_and_hard(n):
    """Two systems of one shape with their solutions. On the second, the first step from x = 1 is not positive."""
    A, b = families.uniform(rng, 3, n, gap=0.1)
    x = families.monotone_iteration(A, b, np.zeros(n))
    unknowns = 10.0 ** np.linspace(-3, 3, n)
    return (A, b, x), (*families.rescale(A, b, np.ones(n), unknowns), x / unknowns)


def solve_stacked(A, b):
    return jax.tree.map(lambda leaf: np.asarray(leaf)[-1], jaxhom.solve_batch(np.stack([A] * 3), np.stack([b] * 3)))


# Each call has a size that no other test uses, so that nothing has been compiled for it.
@pytest.mark.parametrize(("call", "n"), [(lambda A, b: jaxhom.solve(A, b, throw=False), 9), (solve_stacked, 11)])
def test_the_search_is_compiled_when_it_is_first_needed(call, n):
    (A, b, x), (hard_A, hard_b, hard_x) = easy_and_hard(n)
    with compilations() as seen:
        easy, refused = call(A, b), call(A, -b)
        assert len(seen) == 1
        hard = call(hard_A, hard_b)
        assert len(seen) == 2
        with_zeros, scaled = call(A, b * (np.arange(n) > 0)), call(A * 1e-200, b * 1e200)
        assert len(seen) == 2
    assert relative_error(easy.x, x) < 1e-13 and easy.stats.evaluations <= 6
    assert refused.status == Status.NEGATIVE_B
    assert relative_error(hard.x, hard_x) < 1e-13 and hard.stats.rejected_steps > 0
    assert relative_error(scaled.x, 1e200 * x) < 1e-13
    assert with_zeros.success


@pytest.mark.parametrize(
    "make",
    [
        lambda: jaxhom.problems.han(3, 71),
        lambda: jaxhom.problems.random_sparse(3, 1001),
        lambda: jaxhom.problems.poisson(np.ones(1001), boundary=1.0),
        thorough(lambda: jaxhom.problems.han(3, 103)),
    ],
    ids=["few Krylov steps", "Krylov", "sparse direct", "estimated Jacobians"],
)
def test_every_default_solver_needs_only_the_first_try(make):
    A, b = make()
    with compilations() as seen:
        jaxhom.solve(A, b)
    assert len(seen) == 1


def test_grad_without_jit_needs_only_the_first_try(monkeypatch):
    (A, b, x), _ = easy_and_hard(3)
    monkeypatch.setattr("jaxhom.descent._follow.recovered", None)
    gradient = jax.grad(lambda b: jaxhom.solve(A, b, max_steps=99).x.sum())(b)
    assert_close(gradient, np.linalg.inv(families.jacobian(A, x)).sum(axis=0))


def test_perron_compiles_nodas_steps_when_they_are_first_needed():
    cycle = np.roll(np.diag(rng.uniform(0.5, 2, 13)), 1, 0)
    with compilations() as seen:
        easy = jaxhom.perron(cycle + 1)
        assert len(seen) == 2  # the power steps, and the vector's error
        slow = jaxhom.perron(cycle)
        assert len(seen) == 3
    assert relative_error(easy.value, np.linalg.eigvals(cycle + 1).real.max()) < 1e-13
    assert relative_error(slow.value, cycle.sum(axis=0).prod() ** (1 / 13)) < 1e-13


def test_a_trace_gets_the_whole_method_and_the_same_counts():
    easy, hard = easy_and_hard(6)
    traced = jax.jit(jaxhom.solve)
    for A, b, x in (easy, hard):
        solution = traced(A, b)
        assert relative_error(solution.x, x) < 1e-13
        assert jax.tree.leaves(solution.stats) == jax.tree.leaves(jaxhom.solve(A, b).stats)
    closed_over = jax.jit(lambda: jaxhom.solve(*hard[:2]).x)
    assert relative_error(closed_over(), hard[2]) < 1e-13


def test_the_step_limit_covers_both_programs():
    _, (A, b, _) = easy_and_hard(6)
    solution = jaxhom.solve(A, b, max_steps=2, throw=False)
    assert_refused(solution, Status.MAX_STEPS)
    assert solution.stats.evaluations == 2
    overflowing = jaxhom.solve(A * 1e-200, b * 1e200, max_steps=2, throw=False)
    assert not overflowing.success and overflowing.stats.evaluations == 2


def test_descent_is_enough_where_a_constant_is_a_start():
    for structure in (families.uniform, families.near_singular, families.skewed):
        for scaling in (families.plain, families.huge, families.tiny, families.faint_b):
            A, b = scaling(rng, *structure(rng, 3, 6))
            x = np.asarray(jaxhom.solve(A, np.full(6, b.max())).x)
            A, b = families.rescale(A, b, np.ones(6), x / x.max())  # now A·1 > 0
            solution = jaxhom.solve(A, b, method=Descent())
            assert relative_error(solution.x, families.exact_answer(A, b, solution.x)[0]) <= solution.error_bound


def test_descent_says_when_it_is_not_enough():
    (A, b, _), (hard_A, hard_b, hard_x) = easy_and_hard(6)
    no_m_tensor = families.near_singular(rng, 3, 6, gap=-0.1)
    for system in [(hard_A, hard_b), (A, b * np.arange(6)), (A * 1e-200, b * 1e200), no_m_tensor]:
        with pytest.raises(jaxhom.SolveError, match="use the default method") as caught:
            jaxhom.solve(*system, method=Descent())
        assert_refused(caught.value.solution, Status.NEEDS_CONTINUATION)
    assert relative_error(jaxhom.solve(hard_A, hard_b, method=Descent(), x0=7 * hard_x).x, hard_x) < 1e-13


@pytest.mark.parametrize("solve_all", [jax.vmap(lambda A, b: jaxhom.solve(A, b, method=Descent())), thorough(None)])
def test_descent_in_a_batch(solve_all):
    (A, b, x), (hard_A, hard_b, _) = easy_and_hard(6)
    spoilt = A.copy()
    spoilt[0, 1, 2] = np.nan
    As, bs = families.stack([(A, b), (hard_A, hard_b), (spoilt, b), (A, -b), (np.abs(A), b)])
    batch = solve_all(As, bs) if solve_all else jaxhom.solve_batch(As, bs, method=Descent())
    assert relative_error(batch.x[0], x) < 1e-13
    refusals = [Status.NON_FINITE, Status.NEGATIVE_B, Status.POSITIVE_OFF_DIAGONAL]
    assert batch.status.tolist() == [Status.SUCCESS, Status.NEEDS_CONTINUATION, *refusals]


def test_descent_falls_back_from_sweeps_to_a_constant():
    """Sweeps from below end far from the solution here, but A·1 > 0."""
    n = 600
    following = np.roll(np.arange(n), 1)
    B = jaxhom.SparseTensor(np.column_stack([np.arange(n), np.arange(n), following]), np.ones(n), n)
    b = np.where(np.arange(n) % 20, 1e-12, 1.0)
    solution = jaxhom.solve(jaxhom.shifted(1.2, B), b, method=Descent(), linear_solver=jaxhom.Krylov())
    x = np.asarray(solution.x)
    assert np.abs((x * x[following] + b) / (1.2 * x**2) - 1).max() < 1e-13


def test_a_program_holds_one_linear_solve():
    """An elimination divides by its pivot at one place."""
    (A, b, _), _ = easy_and_hard(6)

    def eliminations(method):
        program = jax.jit(lambda A, b: jaxhom.solve(A, b, method=method).x).lower(A, jnp.asarray(b)).as_text()
        return sum("stablehlo.divide" in line and "tensor<1x1xf64>" in line for line in program.splitlines())

    assert (eliminations(Descent()), eliminations(None)) == (1, 1)
