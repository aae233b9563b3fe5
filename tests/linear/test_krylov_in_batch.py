"""Batches whose linear systems are solved by Krylov steps together, on both sides of the sizes where they are."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom.linear._bicgstab import Limits, solve_on_device
from jaxhom.nn import MTensorLayer
from tests.checks import assert_close, relative_error, thorough


def solution_and_gradient(A, b, **options):
    def total(b):
        batch = jaxhom.solve_batch(A, b, in_axes=(None, 0), **options)
        return batch.x.sum(), batch

    return jax.grad(total, has_aux=True)(b)[::-1]


@pytest.fixture
def without_elimination(monkeypatch):
    monkeypatch.setattr("jaxhom.linear._dense.eliminate", lambda matrix, rhs: rhs * np.nan)


@pytest.mark.usefixtures("without_elimination")
@pytest.mark.parametrize("rank", [None, thorough(3)])
def test_a_layer_and_its_gradient_need_no_elimination(rank):
    layer = MTensorLayer(29, 3, rank=rank, key=jax.random.key(0))  # a size that no other test compiles
    b = np.random.default_rng(0).uniform(0.1, 1, (70, 29))
    gradient, x = jax.jit(jax.grad(lambda b: ((x := jax.vmap(layer)(b)).sum(), x), has_aux=True))(b)
    A = layer.tensor()
    assert_close(jax.vmap(A)(x), b, 1e-13)
    assert_close(jnp.einsum("si,sij->sj", gradient, jax.vmap(jax.jacfwd(A))(x)), np.ones_like(b), 1e-11)


@pytest.mark.thorough
@pytest.mark.parametrize(("m", "n"), [(3, 12), (3, 11), (2, 64), (2, 65)])
def test_hard_shared_tensors(m, n):
    rng, solve = np.random.default_rng(n), jax.jit(solution_and_gradient)
    for structure in (families.uniform, families.near_singular, families.skewed, families.cycle):
        for scaling in (families.plain, families.faint_b, families.mixed_units):
            A, b = scaling(rng, *structure(rng, m, n))
            bs = b * rng.uniform(0.5, 2, (9, n))
            batch, gradient = jax.device_get(solve(A, bs))
            assert batch.success.all(), (structure, scaling)
            for k in (0, 8):
                alone = jaxhom.solve(A, bs[k], linear_solver=jaxhom.DenseDirect())
                assert relative_error(batch.x[k], alone.x) <= batch.error_bound[k] + alone.error_bound
                assert batch.error_bound[k] < 4 * alone.error_bound
                relative = families.jacobian(A, batch.x[k]) * batch.x[k]
                size = np.abs(gradient[k]) @ np.abs(relative)
                assert (np.abs(gradient[k] @ relative - batch.x[k]) < 1e-11 * size.max()).all()


@pytest.mark.parametrize("precondition", [None, lambda v: v], ids=["whole steps", "half steps"])
def test_a_slow_system_leaves_the_others_their_steps(precondition):
    """The cubic term makes the recurrence drift from the true residual, so that even the quick system must restart."""
    rhs = np.random.default_rng(0).random(300)

    def residual(coupling):
        def apply(v):
            padded = jnp.pad(v, 1)
            return v - coupling * (padded[:-2] + padded[2:]) + 1e-6 * v**3

        limits = Limits(60, patience=60)
        return jnp.abs(solve_on_device(apply, rhs, np.full(300, 1e-12), limits, precondition)[1]).max()

    quick, slow = jax.vmap(residual)(jnp.array([0.05, 0.5]))
    assert quick < 1e-12 < slow
