"""Calls to the host."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.interpreters import mlir
from jax.sharding import AxisType

import jaxhom
from jaxhom.linear import _sparse
from jaxhom.runtime import on_host
from tests.checks import assert_close, thorough

X = np.arange(4.0)


def squares(calls):
    def square(x):
        calls.append(x.shape)
        return x**2, x.sum() > 0

    return lambda x: on_host(square, (x, np.True_), x)


def mesh_of(kind):
    return jax.make_mesh((2,), ("devices",), axis_types=(kind,))


def split(array, kind=AxisType.Auto):
    return jax.device_put(array, jax.NamedSharding(mesh_of(kind), jax.P("devices")))


def test_one_device_of_several_calls_the_host():
    calls = []
    y, is_positive = jax.jit(squares(calls))(split(X))
    assert_close(y, X**2)
    assert [bool(shard.data) for shard in is_positive.addressable_shards] == [True, True]
    assert calls == [(4,)]


def test_in_a_shard_map_each_device_does():
    calls, by_rows = [], jax.P("devices")
    fn = jax.shard_map(
        lambda x: squares(calls)(x)[0],
        mesh=mesh_of(AxisType.Auto),
        in_specs=by_rows,
        out_specs=by_rows,
        check_vma=False,
    )
    assert_close(jax.jit(fn)(X), X**2)
    assert calls == [(2,), (2,)]


def test_vmap_calls_once_for_each_system_or_for_none():
    calls = []
    assert_close(
        jax.vmap(lambda x: squares(calls)(x)[0] + squares(calls)(X[:2])[0])(X.reshape(2, 2)), [[0, 2], [4, 10]]
    )
    assert len(calls) == 3


@pytest.mark.parametrize("kind", [AxisType.Explicit, thorough(AxisType.Auto)])
def test_a_split_system_is_factorised_once(kind, monkeypatch, capfd):
    made, factorise = [], _sparse._factorise
    monkeypatch.setattr(_sparse, "_factorise", lambda matrix: made.append(matrix.shape) or factorise(matrix))
    A, b = jaxhom.problems.poisson(np.zeros((4, 4)), m=2, boundary=3.0)
    assert_close(jaxhom.solve(A, split(b, kind), linear_solver=jaxhom.SparseDirect()).x, np.full(16, 3))
    assert len(made) == 1
    assert "rematerialization" not in capfd.readouterr().err


def test_without_the_temporary_function_of_jax(monkeypatch):
    monkeypatch.delattr(mlir, "emit_python_callback")
    calls = []
    assert_close(jax.jit(squares(calls))(jnp.asarray(X))[0], X**2)
    assert calls == [(4,)]


@pytest.mark.thorough
def test_a_solve_needs_nothing_that_jax_has_marked_for_deletion():
    program = """
import equinox  # which uses the first itself
from jax.interpreters import batching, mlir
vars(batching).pop("primitive_batchers", None), vars(mlir).pop("emit_python_callback", None)
import jaxhom
A = jaxhom.SparseTensor([[0, 0], [1, 1], [1, 0]], [2.0, 1, -1], n=2)
print(jaxhom.solve(A, [4.0, 0], linear_solver=jaxhom.SparseDirect()).x.round(4))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=200).strip() == "[2. 2.]"
