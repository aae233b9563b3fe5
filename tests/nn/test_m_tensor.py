"""The parametrisation of M-tensors as a plain function."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhom
from jaxhom import Status
from jaxhom.nn import m_tensor
from tests.checks import assert_close, assert_refused, relative_error, thorough

rng = np.random.default_rng(0)
B, v, g = rng.random((4, 4, 4)), np.array([1e-3, 1, 2, 30]), np.array([5.0, 1, 100, 7])
KINDS = {
    "array": B,
    "whole numbers": np.arange(16).reshape(4, 4),
    "zeros": np.zeros((4, 4, 4)),
    "sparse": jaxhom.SparseTensor([[0, 1, 2], [3, 3, 3]], [2.0, 5], n=4),
    "cp": jaxhom.CPTensor(rng.random((3, 4, 2))),
    "hypergraph": jaxhom.HypergraphTensor([[0, 1, 2], [2, 3]]),
    "function": jaxhom.FunctionTensor(lambda x: x * x[::-1], 4, 3),
}


@pytest.mark.parametrize("kind", KINDS)
def test_v_solves_for_g(kind):
    assert relative_error(m_tensor(KINDS[kind], v, g)(v), g) < 1e-12


def test_entries_numbers_and_margin():
    assert m_tensor([[0, 3], [5, 1]], 2, 4).todense().tolist() == [[5, -3], [-5, 7]]
    assert m_tensor([[0, 3], [5, 1]], 2, 4, margin=0.5).todense().tolist() == [[6.5, -3], [-5, 10]]


def test_the_solution_for_g_is_v_whatever_B_and_g():
    def total(B, v, g):
        return jaxhom.solve(m_tensor(B, v, g), g).x.sum()

    in_B, in_v, in_g = jax.grad(total, (0, 1, 2))(B, v + 1, g)
    assert_close(in_v, np.ones(4))
    assert max(np.abs(in_B).max(), np.abs(in_g).max()) < 1e-9


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("m", "n"), [(3, 4), thorough(2, 40), thorough(4, 6)])
def test_the_tiniest_g_still_solves(m, n, dtype):
    rng = np.random.default_rng(m)
    for unit in (1e-6, 1, 1e6):
        B, v, b = (dtype(rng.uniform(0.1, 2, shape)) for shape in ((n,) * m, n, n))
        assert jaxhom.solve(m_tensor(B * dtype(unit), v, 1e-30), b).x.dtype == dtype


@pytest.mark.thorough
def test_training_towards_a_singular_tensor_and_back():
    adam, b = optax.adam(0.3, b2=0.9), jnp.ones(4, "f")

    def loss(parameters, target):
        x = jaxhom.solve(m_tensor(*map(jax.nn.softplus, parameters)), b).x
        return (jnp.log(x).mean() - target) ** 2

    @jax.jit
    def step(parameters, state, target):
        value, gradient = jax.value_and_grad(loss)(parameters, target)
        updates, state = adam.update(gradient, state)
        return optax.apply_updates(parameters, updates), state, value

    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"):
        parameters = jnp.zeros((4, 4, 4)), jnp.zeros(4), jnp.full(4, -200.0)  # g is 0 in float32
        state = adam.init(parameters)
        for target in [6.0] * 100 + [2.0] * 200:
            parameters, state, value = step(parameters, state, target)
            assert np.isfinite(value)
    assert value < 0.1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"v": [1, 0, 1, 1]}, ValueError, r"v\[1\] = 0.0, but v must be positive"),
        ({"g": -1}, ValueError, "g = -1.0, but"),
        ({"g": [1, 1, 1, np.nan]}, ValueError, r"g\[3\] = nan"),
        ({"v": np.ones((2, 4))}, ValueError, "jax.vmap"),
        ({"margin": -0.1}, ValueError, "margin must be finite"),
        ({"margin": "0.1"}, TypeError, "margin must be one number"),
        ({"B": jaxhom.shifted(1, B)}, TypeError, "nonnegative"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        m_tensor(**{"B": B, "v": v, "g": g} | arguments)


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1)])
def test_under_a_trace_a_bad_value_is_reported_by_the_solve(signs):
    A = jax.jit(m_tensor)(B, signs[0] * v, signs[1] * g)
    assert_refused(jaxhom.solve(A, g, throw=False), Status.NON_FINITE)
