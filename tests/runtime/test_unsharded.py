"""A user's function under `jax.set_mesh`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import P, lax
from jax.sharding import AxisType

import jaxhom
from tests.checks import assert_close, thorough

MATRIX = np.random.default_rng(0).random((4, 4)) / 4
b = np.arange(1.0, 5)
EXACT = np.linalg.solve(2 * np.eye(4) - MATRIX, b)
ADJOINT = np.linalg.inv(2 * np.eye(4) - MATRIX).sum(axis=0)


@pytest.fixture(params=[AxisType.Explicit, thorough(AxisType.Auto)], ids=["explicit", "auto"])
def mesh(request):
    mesh = jax.make_mesh((2,), ("devices",), axis_types=(request.param,))
    with jax.set_mesh(mesh):
        yield mesh


def gathered(y):
    return jax.reshard(y, P()) if jax.typeof(y).sharding.mesh.explicit_axes else lax.with_sharding_constraint(y, P())


def in_control_flow(W, x):
    y = lax.scan(lambda y, column: (y + column[0] * column[1], None), jnp.zeros_like(x), (gathered(W).T, x))[0]
    y *= lax.while_loop(lambda count: count < 2, lambda count: count + 1, jnp.zeros(4)[0])
    return lax.cond(x[0] >= 0, lambda y: y / 2, jnp.zeros_like, y)


# Each is W x for x ≥ 0, with W split by rows.
PRODUCTS = {
    "plain": lambda W, x: W @ x,
    "rules and indices": lambda W, x: jax.nn.relu(gathered(W @ x))[jnp.arange(4)] * jnp.ones(4),
    "control flow": in_control_flow,
    "checkpoint": lambda W, x: jax.checkpoint(jax.jit(lambda W, x: (W * x[None, :]).sum(axis=1)))(W, x),
    "shard_map": lambda W, x: jax.shard_map(jnp.matmul, in_specs=(P("devices"), P()), out_specs=P("devices"))(W, x),
}


def shifted(W, name="rules and indices"):
    return jaxhom.shifted(2.0, jaxhom.FunctionTensor(lambda x: PRODUCTS[name](W, x), 4, 2))


def split(array):
    return jax.device_put(array, P("devices"))


@pytest.mark.parametrize("name", [name if "rules" in name else thorough(name) for name in PRODUCTS])
def test_solve_and_its_gradient(mesh, name):
    W = split(MATRIX)
    assert_close(shifted(W, name)(EXACT), b)
    assert_close(jaxhom.solve(shifted(W, name), b).x, EXACT)
    assert_close(jax.grad(lambda W: jaxhom.solve(shifted(W, name), b).x.sum())(W), np.outer(ADJOINT, EXACT))


@pytest.mark.thorough
def test_under_jit(mesh):
    gradient = jax.jit(jax.grad(lambda W, b: jaxhom.solve(shifted(W), b).x.sum()))(split(MATRIX), split(b))
    assert_close(gradient, np.outer(ADJOINT, EXACT))


@pytest.mark.thorough
def test_a_batch_split_over_the_mesh(mesh):
    batch = jaxhom.solve_batch(shifted(split(MATRIX)), np.stack([b, 2 * b]), in_axes=(None, 0), mesh=mesh)
    assert_close(batch.x, [EXACT, 2 * EXACT])


@pytest.mark.thorough
def test_a_jitted_function_that_holds_its_array(mesh):
    W = split(MATRIX)
    B = jaxhom.FunctionTensor(jax.jit(lambda x: W @ x), 4, 2)
    assert_close(jaxhom.perron(B).value, np.linalg.eigvals(MATRIX).real.max())


@pytest.mark.thorough
def test_a_series(mesh):
    W = split(MATRIX)
    assert_close(jaxhom.solve_fixed_point([lambda x: W @ x / 2], b / 2).x, EXACT)


def test_track(mesh):
    def end(b):
        return jaxhom.track(lambda x, t: x**3 + x - t * gathered(b**3 + b), np.zeros(4)).x

    x, slope = jax.jvp(end, (split(b),), (split(b),))
    assert_close(x, b)
    assert_close(slope, b)


@pytest.mark.thorough
def test_track_for_a_split_batch(mesh):
    ends = jax.vmap(lambda c: jaxhom.track(lambda x, t: x**3 + x - t * (c**3 + c), np.zeros(1)).x[0])(split(b))
    assert_close(ends, b)


def test_a_tensor_outlives_its_mesh():
    with jax.set_mesh(jax.make_mesh((2,), ("devices",))):
        B = jaxhom.FunctionTensor(lambda x: x[::-1] * jnp.ones(4), 4, 2)
    assert_close(B(b), b[::-1])


@pytest.mark.thorough
def test_a_failure_is_explained(mesh):
    with pytest.raises(jaxhom.SolveError, match="M-tensor"):
        jaxhom.solve(shifted(split(100 * MATRIX)), b)
