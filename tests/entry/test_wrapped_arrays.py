"""Objects with `__jax_array__`, such as Flax's `nnx.Param`, serve wherever an array does."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close, import_nnx, thorough


class Wrapped:
    """The protocol and no more: no pytree, and no shape."""

    def __init__(self, value):
        self._value = jnp.asarray(value)

    def __jax_array__(self):
        return self._value


def param(value):
    return import_nnx().Param(jnp.asarray(value))


B = np.array([[0.0, 0.25, 0.125], [0.5, 0, 0], [0, 0.25, 0]])
A, b, x = np.eye(3) - B, np.array([1.0, 2, 3]), np.array([3.0, 1, 2])
EDGES, INDICES = np.array([[0, 1], [1, 2]]), np.argwhere(B)
GRAMMAR = jaxhom.Grammar([("S", ["S", "S"], 0.25), ("S", ["a"], 0.5)])


def diffusion(w, s):
    layer = jaxhom.nn.HypergraphDiffusion(w(EDGES), 3, order=2, damping=w(s / 2), weights=w(s * b[:2]))
    return jnp.concatenate([layer.tensor()(x), layer(w(b))])


def with_wrapped_leaves(tree, w, s):
    return jax.tree.map(lambda leaf: w(s * leaf) if eqx.is_inexact_array(leaf) else leaf, tree)


def diffusion_leaves(w, s):
    layer = with_wrapped_leaves(jaxhom.nn.HypergraphDiffusion(EDGES, 3, order=2, weights=[1.0, 2]), w, s)
    return layer(b) + layer.tensor()(x) + layer.damping + layer.weights.sum()


def learned_leaves(w, s):
    layer = with_wrapped_leaves(jaxhom.nn.MTensorLayer(3, 2, key=w(jax.random.key(0))), w, s)
    return layer(w(s * b)) + layer.tensor()(x)


# Each takes the wrapper and a number that may be traced.
TENSORS = {
    "dense": lambda w, s: jaxhom.DenseTensor(w(s * B))(w(s * x)),
    "rows": lambda w, s: jaxhom.DenseTensor([w(s * row) for row in B])([w(s), 1, w(2 * s)]),
    "sparse": lambda w, s: jaxhom.SparseTensor(w(INDICES), w(s * B[B > 0]), 3)(x),
    "cp": lambda w, s: jaxhom.CPTensor([w(s * B), w(A)], w(s * b))(x),
    "stacked factors": lambda w, s: jaxhom.CPTensor(w(s * jnp.stack([B, A])))(x),
    "hypergraph": lambda w, s: jaxhom.HypergraphTensor(w(EDGES), w(s * b[:2]))(x),
    "labelled": lambda w, s: jaxhom.HypergraphTensor.from_labelled([["a", "b"], ["b", "c"]], w(s * b[:2]))(x),
    "shifted": lambda w, s: jaxhom.shifted(w(s), w(s * B))(x) + jaxhom.shifted(w(s * b), B)(x),
    "function": lambda w, s: jaxhom.FunctionTensor(lambda x: w(s * x), 3, 2)(x),
    "leaves": lambda w, s: with_wrapped_leaves(jaxhom.shifted(2.0, jaxhom.HypergraphTensor(EDGES)), w, s)(x),
    "m_tensor": lambda w, s: jaxhom.nn.m_tensor(w(s * B), w(s * b), w(s))(x),
}
CALLS = {
    "solve": lambda w, s: jaxhom.solve(w(s * A), w(b), x0=w(s * x), tol=w(s * 1e-14)).x,
    "leaves of A": lambda w, s: jaxhom.solve(with_wrapped_leaves(jaxhom.shifted(1.0, B), w, s), b).x,
    "lower order": lambda w, s: jaxhom.solve(w(np.ones((1, 1, 1))), w([2.0]), lower_order=[w(s * np.eye(1))]).x,
    "batch": lambda w, s: jaxhom.solve_batch(w(s * A), w([b, x]), in_axes=(None, 0)).x,
    "complementarity": lambda w, s: jaxhom.solve_complementarity(w(s * A), w(b - 2.5)).x,
    "fixed point": lambda w, s: jaxhom.solve_fixed_point([w(s * B)], w(s * b)).x,
    "track": lambda w, s: jaxhom.track(lambda x, t: x**2 - s**2 - t, w(s * np.ones(1))).x,
    "perron": lambda w, s: jaxhom.perron(w(s * B)).value,
    "verify": lambda w, s: s * jaxhom.verify(w(s * A), w(s * b), w(np.linalg.solve(A, b))).upper,
    "grammar": lambda w, s: GRAMMAR.solve(w(s * GRAMMAR.weights)).x + GRAMMAR.expected_counts(w(s * GRAMMAR.weights)),
    "diffusion": diffusion,
    "leaves of a diffusion": diffusion_leaves,
    "leaves of a learned layer": learned_leaves,
}


@pytest.mark.parametrize("wrap", [Wrapped, param])
@pytest.mark.parametrize("name", [*TENSORS, "solve", *(thorough(name) for name in CALLS if name != "solve")])
def test_values_and_derivatives_are_those_of_plain_arrays(name, wrap):
    call, s = (TENSORS | CALLS)[name], jnp.float64(1.25)
    value, slope = jax.jvp(lambda s: call(jnp.asarray, s), (s,), (s,))
    assert_close(call(wrap, s), value)
    assert_close(jax.jvp(lambda s: call(wrap, s), (s,), (s,))[1], slope)


@pytest.mark.parametrize("wrap", [Wrapped, param])
def test_under_jit(wrap):
    assert_close(jax.jit(lambda s: CALLS["solve"](wrap, s))(2.0), np.linalg.solve(2 * A, b))


def test_a_wrapped_array_keeps_its_dtype():
    B32, s32 = Wrapped(np.float32(B)), Wrapped(np.float32(b))
    tensors = jaxhom.DenseTensor(B32), jaxhom.CPTensor([B32, B32]), jaxhom.nn.m_tensor(B32, s32, 1)
    assert [tensor(s32).dtype for tensor in tensors] == [np.float32] * 3
    assert jaxhom.shifted(Wrapped(b), B32).dtype == np.float64


def test_calls_that_need_concrete_values(tmp_path):
    jaxhom.save(tmp_path / "A.npy", Wrapped(A))
    np.testing.assert_array_equal(jaxhom.load(tmp_path / "A.npy"), A)
    assert jaxhom.Grammar([("S", ["a"], Wrapped(0.5))]).weights.tolist() == [0.5]
    assert jaxhom.HypergraphTensor([Wrapped([0, 2]), [1, 2]]).edges == [(0, 2), (1, 2)]
    grid, rhs = jaxhom.problems.poisson(Wrapped(np.ones(5)), m=2, boundary=Wrapped(2.0))
    assert rhs.tolist() == [2, 1, 1, 1, 2]
    pytest.importorskip("pyamg")
    plain, wrapped = jaxhom.Multigrid.prepare(grid, rhs), jaxhom.Multigrid.prepare(grid, Wrapped(rhs))
    assert eqx.tree_equal(plain, wrapped)
