"""Compilation: a repeated call compiles nothing, nothing raises under a trace, and JAX's settings stay."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_refused, compilations, relative_error

A, b, x = families.chosen(np.random.default_rng(0), 3, 6)


def mean_square(x):
    return jnp.full_like(x, jnp.mean(x**2))


CALLS = {
    "solve": lambda c: jaxhom.solve(A * c, b, method=jaxhom.MonotoneNewton(), tol=1e-12 * c, max_steps=77),
    "function": lambda c: jaxhom.solve(jaxhom.shifted(2 * c, jaxhom.FunctionTensor(mean_square, 3, 3)), b[:3]),
    "batch": lambda c: jaxhom.solve_batch(A[:2, :2, :2] * c, np.ones((40, 2)), in_axes=(None, 0), chunk_size=2),
    "perron": lambda c: jaxhom.perron(np.abs(A[:2, :2, 0]) * c, max_steps=77),
}


@pytest.mark.parametrize("name", CALLS)
def test_second_call_does_not_compile(name):
    with compilations() as seen:
        CALLS[name](1.0)
        assert seen
        seen.clear()
        assert not np.any(np.asarray(CALLS[name](2.0).status))
    assert not seen


def test_nothing_raises_under_jit():
    compiled = jax.jit(lambda b, tol: jaxhom.solve(A, b, tol=tol))
    assert relative_error(compiled(b, 1e-14).x, x) < 1e-12
    assert_refused(compiled(-b, 1e-14), jaxhom.Status.NEGATIVE_B)


def test_methods_and_tensors_are_pytrees():
    compiled = jax.jit(lambda A, b, method: jaxhom.solve(A, b, method=method))
    assert relative_error(compiled(jaxhom.DenseTensor(A), b, jaxhom.EulerNewton()).x, x) < 1e-12


def test_import_is_lazy_and_leaves_the_configuration_alone():
    program = """
import os, sys, jaxhom
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values), dict(os.environ)
for name in jaxhom.__all__:
    getattr(jaxhom, name)
assert jaxhom.solve([[2]], [4]).x.dtype == "float32"
assert jaxhom.solve([[2]], [4], save_path=True).path.count == 2
with jax.enable_x64(True):  # worker threads and callbacks are outside this block
    A, b = jaxhom.SparseTensor([[0, 0]], [3], 1), jax.numpy.ones((64, 1))
    batch = jaxhom.solve_batch(A, b, in_axes=(None, 0), chunk_size=2, linear_solver=jaxhom.SparseDirect())
    assert abs(batch.x - 1 / 3).max() < 1e-15
assert before == (dict(jax.config.values), dict(os.environ))
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True, timeout=120)


def test_xla_cannot_fold_a_large_tensor_that_is_closed_over():
    A, b = jaxhom.problems.han(3, 30)
    gradient = jax.grad(lambda b: jaxhom.solve(A, b, method=jaxhom.Descent()).x.sum())
    barriers = [line for line in jax.jit(gradient).lower(b).as_text().splitlines() if "optimization_barrier" in line]
    assert sum("30x30x30" in line for line in barriers) == 2  # for the solve, and for its derivative
