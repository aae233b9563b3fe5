"""A FunctionTensor goes to another process as its function and its arrays."""

import functools
import gc
import os
import pickle
import subprocess
import sys

import cloudpickle
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close

X, WEIGHTS, FACTOR = np.array([2.0, 3]), np.array([5.0, 7]), 2.0


def weighted(x):
    return WEIGHTS * jax.nn.relu(x) ** 2


def scaled(x):
    return FACTOR * x**2


def times(w, x):
    return w * x**2


class Pull(eqx.Module):
    w: jax.Array

    def __call__(self, x):
        return self.w * x**2


def sent(value, module=pickle):
    return pickle.loads(module.dumps(value))


def doubled(tree):
    return jax.tree.map(lambda leaf: 2 * leaf, tree)


@pytest.mark.parametrize("fn", [weighted, functools.partial(times, WEIGHTS), Pull(jnp.asarray(WEIGHTS))])
def test_the_tensor_arrives_with_the_leaves_that_it_has_now(fn):
    B = jaxhom.FunctionTensor(fn, 2, 3)
    assert_close(sent(sent(B))(X), [20, 63])
    assert_close(sent(doubled(jaxhom.shifted(10.0, B)))(X), [40, 54])
    assert jax.tree.structure(sent(B)) == jax.tree.structure(B)  # so it compiles nothing new


@pytest.mark.thorough
def test_a_lambda_needs_cloudpickle():
    w = jnp.asarray(WEIGHTS)
    B = jaxhom.FunctionTensor(lambda x: w * x**2, 2, 3)
    gc.collect()
    assert_close(sent(B, cloudpickle)(X), [20, 63])
    with pytest.raises((AttributeError, pickle.PicklingError), match="lambda"):
        pickle.dumps(B)


def test_a_function_that_is_gone_is_named_as_the_cause():
    B = doubled(jaxhom.FunctionTensor(functools.partial(times, WEIGHTS), 2, 3))
    gc.collect()
    with pytest.raises(pickle.PicklingError, match="no longer exists"):
        pickle.dumps(B)


def test_an_array_that_has_changed_since_does_not_matter(monkeypatch):
    B = jaxhom.FunctionTensor(weighted, 2, 3)
    monkeypatch.setitem(globals(), "WEIGHTS", np.zeros(2))
    assert_close(sent(B)(X), [20, 63])


def test_a_number_that_has_changed_is_refused_on_either_side(monkeypatch):
    B = jaxhom.FunctionTensor(scaled, 2, 3)
    data = pickle.dumps(B)
    monkeypatch.setitem(globals(), "FACTOR", 2.0 + 1e-15)
    for send in (lambda: pickle.dumps(B), lambda: pickle.loads(data)):
        with pytest.raises(pickle.PickleError, match="no longer computes"):
            send()


def test_from_under_a_mesh():
    with jax.set_mesh(jax.make_mesh((2,), ("devices",))):
        B = jaxhom.FunctionTensor(weighted, 2, 3)
        data = pickle.dumps(B)
    assert_close(pickle.loads(data)(X), [20, 63])


@pytest.mark.thorough
@pytest.mark.parametrize("x64", ["0", "1"])
def test_in_a_new_process(x64):
    w = WEIGHTS
    B = jaxhom.FunctionTensor(lambda x: jax.lax.fori_loop(0, 2, lambda _, y: y * jax.nn.relu(x), w) / 4, 2, 3)
    worker = "import pickle, sys; y = pickle.load(sys.stdin.buffer)([2.0, 3]); print(y.dtype, y.tolist())"
    output = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", worker],
        input=cloudpickle.dumps(B),
        env=os.environ | {"JAX_ENABLE_X64": x64},
        timeout=200,
    )
    assert output.decode().split(maxsplit=1) == ["float64" if x64 == "1" else "float32", f"[5.0, 15.75]{os.linesep}"]
