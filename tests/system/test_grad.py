"""Derivatives, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, thorough

rng = np.random.default_rng(0)
A, b, x = families.chosen(rng, 3, 4)
J_inverse = np.linalg.inv(families.jacobian(A, x))
weights = rng.normal(size=4)


def solution(A, b, **options):
    return jaxhom.solve(A, b, **options).x


@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
def test_first_derivatives(differentiate):
    by_A, by_b = jax.jit(differentiate(solution, argnums=(0, 1)))(A, b)
    assert_close(by_b, J_inverse)
    assert_close(by_A, -np.einsum("li,j,k->lijk", J_inverse, x, x))


def test_plain_grad_with_hans_method_and_a_path():
    gradient = jax.grad(lambda b: weights @ solution(A, b, method=jaxhom.EulerNewton(), save_path=True))(b)
    assert_close(gradient, weights @ J_inverse)


@pytest.mark.parametrize("outer", [jax.jacfwd, thorough(jax.jacrev)])
def test_hessian(outer):
    gradient = jax.grad(lambda A, b: weights @ solution(A, b), argnums=1)
    by_A, by_b = jax.jit(outer(gradient, argnums=(0, 1)))(A, b)
    adjoint, symmetric = weights @ J_inverse, A + A.transpose(0, 2, 1)
    expected = -np.einsum("i,ijk,ja,kb->ab", adjoint, symmetric, J_inverse, J_inverse)
    assert_close(by_b, expected)
    through_J = np.einsum("i,ja,k->aijk", adjoint, J_inverse, x)
    assert_close(by_A, -np.einsum("ai,j,k->aijk", expected, x, x) - through_J - through_J.transpose(0, 1, 3, 2))


@pytest.mark.thorough
def test_third_derivative_by_grad_of_grad():
    """x(c·b) = √c · x(b)."""
    third = jax.jit(jax.grad(jax.grad(jax.grad(lambda c: solution(A, c * b).sum()))))
    assert_close(third(4.0), 3 / 8 * 4**-2.5 * x.sum())


@jax.jit
def jacobian_in_b(A, b):
    return jax.jacrev(solution, argnums=1)(A, b)


@pytest.mark.parametrize(("of_A", "of_b"), [(1e-80, 1e80), (1e80, 1e-80), (1.0, 1e-250)])
def test_derivatives_do_not_depend_on_units(of_A, of_b):
    assert_close(jacobian_in_b(A * of_A, b * of_b), J_inverse / np.sqrt(of_A) / np.sqrt(of_b))


@pytest.mark.thorough
@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
def test_a_matrix_has_its_inverse_for_a_jacobian_also_at_zeros(differentiate):
    matrix = np.array([[2.0, -1], [0, 2]])
    for b in ([1.0, 0], [0.0, 0]):
        of_A, of_b = differentiate(solution, argnums=(0, 1))(matrix, np.array(b))
        assert_close(of_b, [[0.5, 0.25], [0, 0.5]])
        np.testing.assert_allclose(of_A, -np.einsum("ij,k->ijk", of_b, of_b @ np.array(b)), atol=1e-15)


@pytest.mark.thorough
def test_a_singular_part_that_the_least_solution_avoids_is_held_at_zero():
    def least(matrix):
        return jax.jacfwd(solution, argnums=1)(matrix, np.array([1.0, 0, 0]), branch="least")

    singular = np.array([[2.0, -1, 0], [0, 1, -1], [0, -1, 1]])
    assert_close(least(singular), np.diag([0.5, 0, 0]))
    assert_close(least(singular + np.eye(3)), np.linalg.inv(singular + np.eye(3)))


def test_a_function_with_only_a_reverse_rule_is_refused():
    square = jax.custom_vjp(lambda x: x**2)
    square.defvjp(lambda x: (x**2, x), lambda x, cotangent: (2 * x * cotangent,))
    B = jaxhom.FunctionTensor(square, 2, 3)
    assert_close(jax.grad(lambda x: B(x).sum())(np.ones(2)), [2, 2])
    with pytest.raises(TypeError, match="forward mode"):
        jaxhom.solve(jaxhom.shifted(3.0, B), np.ones(2))
    with pytest.raises(TypeError, match="forward mode"):
        jaxhom.track(lambda x, t: square(x) - 1 - t, np.ones(2))


def test_zeros_of_x_are_held_at_zero():
    A = families.minus(2, np.zeros((4, 4, 4)))
    A[0, 1, 1] = A[0, 2, 2] = A[2, 3, 3] = -1
    b = np.array([7.0, 2, 0, 0])
    expected = np.zeros((4, 4))
    expected[:2, :2] = np.linalg.inv(families.jacobian(A, np.array([2.0, 1, 0, 0]))[:2, :2])
    assert_close(jacobian_in_b(A, b), expected)


@pytest.mark.parametrize("batched", ["vmap", thorough("solve_batch")])
def test_a_failed_system_leaves_a_shared_gradient_alone(batched):
    @jax.jit
    @jax.grad
    def gradient(A, bs, keep, mask_first):
        if batched == "vmap":
            result = jax.vmap(jaxhom.solve, (None, 0))(A, bs)
        else:
            result = jaxhom.solve_batch(A, bs, in_axes=(None, 0))
        keep = (keep & result.success)[:, None]
        return jnp.where(keep, jnp.where(keep | ~mask_first, result.x, 0) ** 2, 0).sum()

    good, first = np.stack([b] * 5), np.arange(5) == 0
    spoilt = good * np.array([1, -1, np.nan, np.inf, 1e-320])[:, None]
    for mask_first in (True, False):
        result = gradient(A, spoilt, np.ones(5, bool), mask_first)
        np.testing.assert_array_equal(result, gradient(A, good, first, mask_first))
        assert_close(result, -np.einsum("i,j,k->ijk", 2 * x @ J_inverse, x, x))


@pytest.mark.thorough
def test_a_failed_tensor_leaves_a_shared_b_alone():
    tensors = np.stack([A, A * np.nan, -A, 0 * A, np.where(A < 0, 3 * A, A), np.where(A < 0, -np.inf, A)])
    loss = jax.jit(jax.grad(lambda As, b: jnp.nansum(jax.vmap(solution, (0, None))(As, b) ** 2), argnums=(0, 1)))
    by_A, by_b = loss(tensors, b)
    assert_close(by_b, 2 * x @ J_inverse)
    assert (by_A[1:] == 0).all()


def test_backward_pass_stores_nothing_for_each_step():
    def stored(max_steps):
        pullback = jax.eval_shape(lambda b: jax.vjp(lambda b: solution(A, b, max_steps=max_steps), b)[1], b)
        return sum(leaf.size for leaf in jax.tree.leaves(pullback))

    assert stored(10) == stored(10_000) < 5 * A.size


def test_a_scan_stores_no_copy_of_a_shared_tensor_for_each_turn():
    A, b = jaxhom.problems.han(3, 30)

    def loss(A, inputs):
        return jax.lax.scan(lambda x, b: (solution(A, b + x, method=jaxhom.Descent()), None), b, inputs)[0].sum()

    program = jax.jit(jax.grad(loss)).lower(A, jnp.ones((200, 30))).compile()
    assert program.memory_analysis().temp_size_in_bytes < 4 * A.nbytes
