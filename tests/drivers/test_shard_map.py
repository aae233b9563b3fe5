"""Inside the user's own `jax.shard_map`, with its check of what varies between devices."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error, thorough

rng = np.random.default_rng(0)
A, b, x = families.chosen(rng, 3, 4)
SCALES = np.arange(1.0, 5)[:, None]
SHORT = {"method": jaxhom.Descent(), "x0": x + 0.01}


def on_devices(fn, axis_type=AxisType.Auto):
    """`fn(shared, rows)`, with the rows split."""
    mesh = jax.make_mesh((2,), ("devices",), axis_types=(axis_type,))
    mapped = jax.shard_map(fn, mesh=mesh, in_specs=(jax.P(), jax.P("devices")), out_specs=jax.P("devices"))
    return lambda shared, rows: mapped(shared, jax.device_put(rows, jax.NamedSharding(mesh, jax.P("devices"))))


def as_function(A):
    return jaxhom.shifted(50.0, jaxhom.FunctionTensor(lambda x: 50 * x**2 - A @ x @ x, 4, 3))


def with_own_constants(A, bs):
    """A function that closes over an array which differs between the devices."""
    return jnp.stack([jaxhom.solve(as_function(A * (b[0] / b[0])), b, **SHORT).x for b in bs])


@pytest.mark.parametrize(
    "solve_rows",
    [
        lambda A, bs: jaxhom.solve_batch(A, bs, in_axes=(None, 0), **SHORT).x,
        thorough(with_own_constants),
        thorough(lambda A, bs: jax.vmap(jaxhom.solve, (None, 0))(A, bs).x),
        thorough(lambda A, bs: jnp.stack([jaxhom.solve(as_function(A), b).x for b in bs])),
    ],
    ids=["batch", "own constants", "vmap", "shared constants"],
)
def test_gradients_of_a_shared_tensor_and_of_split_rows(solve_rows):
    def loss(A, bs):
        return on_devices(solve_rows)(A, bs).sum()

    total, (of_A, of_b) = jax.jit(jax.value_and_grad(loss, argnums=(0, 1)))(A, SCALES**2 * b)
    adjoint = np.linalg.inv(families.jacobian(A, x)).sum(axis=0)
    assert_close(total, (SCALES * x).sum())
    assert_close(of_b, adjoint / SCALES)
    assert_close(of_A, -SCALES.sum() * np.einsum("i,j,k->ijk", adjoint, x, x))


@pytest.mark.thorough
def test_without_jit_and_with_the_search_on_one_device():
    bs = np.stack([b, b * np.arange(4)])
    found = on_devices(lambda A, bs: jaxhom.solve(A, bs[0]).x[None], AxisType.Explicit)(A, bs)
    assert relative_error(found, [jaxhom.solve(A, b).x for b in bs]) < 1e-13


@pytest.mark.thorough
@pytest.mark.parametrize("rank", [None, 2])
def test_the_layer(rank):
    def apply(layer, bs):
        return jax.vmap(layer)(bs)

    layer, bs = jaxhom.nn.MTensorLayer(4, 3, rank=rank, key=jax.random.key(0)), SCALES * b
    split = jax.jit(jax.grad(lambda layer: on_devices(apply)(layer, bs).sum()))(layer)
    jax.tree.map(assert_close, split, jax.grad(lambda layer: apply(layer, bs).sum())(layer))


def test_a_function_whose_arrays_vary_differently_is_refused():
    def mixed(A, bs):
        return jaxhom.FunctionTensor(lambda x: bs[0] * (A @ x @ x), 4, 3)(bs[0])

    with pytest.raises(TypeError, match="pcast"):
        jax.eval_shape(on_devices(mixed), A, SCALES * b)
