"""A result belongs to the inputs as they were at the call, whatever the caller changes before or after it."""

import copy

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, compilations, relative_error


def buffer(array):
    """A copy whose memory JAX shares, since it is aligned to 64 bytes."""
    memory = np.empty(array.nbytes + 64, np.uint8)
    aligned = memory[-memory.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    aligned[...] = array
    return aligned


def solve_shifted(fn):
    """With B x² = w x² for constant x, this is 1 / √(5 - w)."""
    return jaxhom.solve(jaxhom.shifted(5.0, jaxhom.FunctionTensor(fn, 4, 3)), np.ones(4)).x[0]


def test_a_number_that_a_function_closes_over():
    def fn(x):
        return w * jnp.roll(x, 1) * x

    for w, expected in [(1, 0.5), (4, 1.0), (4 - 1e-12, (1 + 1e-12) ** -0.5)]:  # noqa: B007
        assert relative_error(solve_shifted(fn), expected) < 2e-14


def test_an_array_that_changes_in_place_compiles_nothing():
    class Pull:
        w = buffer(np.ones(4))

        def __call__(self, x):
            return jax.nn.relu(self.w * x) * jnp.roll(x, 1)

    pull = Pull()
    before = jaxhom.FunctionTensor(pull, 4, 3)
    assert relative_error(solve_shifted(pull), 0.5) < 1e-14
    pull.w[:] = 4
    with compilations() as seen:
        assert relative_error(solve_shifted(pull), 1) < 1e-14
    assert not seen
    assert relative_error(copy.deepcopy(before)(np.ones(4)), np.ones(4)) == 0


def test_track_sees_the_homotopy_as_it_is_now():
    class Line(eqx.Module):
        end: jax.Array

        def __call__(self, x, t):
            return x - t * self.end * factor

    for factor in (2.0, 3.0):
        assert relative_error(jaxhom.track(Line(jnp.ones(1)), [0.0]).x, [factor]) < 1e-14


def with_rule(slope):
    @jax.custom_jvp
    def identity(x):
        return x

    identity.defjvp(lambda primals, tangents: (primals[0], slope * tangents[0]))
    return identity


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda x: jax.jit(lambda x: x * np.full(4, k))(x),
        lambda k: lambda x: jax.lax.fori_loop(0, 3, lambda _, x: k * x, x),
        lambda k: lambda x: jax.lax.cond(x[0] > 0, lambda: k * x, lambda: x),
        lambda k: lambda x: jnp.roll(x, int(k)),
        lambda k: lambda x: (x - x**2, x**2 - x)[int(k) - 1],
        with_rule,
    ],
    ids=["inner constant", "loop", "branch", "parameter", "order of operands", "derivative rule"],
)
def test_only_the_same_trace_shares_a_program(make):
    first, again, other = (jax.tree.structure(jaxhom.FunctionTensor(make(k), 4, 2)) for k in (1.0, 1.0, 2.0))
    assert first == again and first != other


@pytest.mark.parametrize(
    ("make", "shape"),
    [
        (jaxhom.DenseTensor, (4, 4, 4)),
        (lambda B: jaxhom.shifted(99.0, B), (4, 4, 4)),
        (lambda s: jaxhom.shifted(s, np.zeros((4, 4))), (4,)),
        (lambda factor: jaxhom.CPTensor([factor] * 3), (4, 2)),
        (lambda values: jaxhom.SparseTensor([[0, 0], [1, 1], [2, 2], [3, 3]], values, 4), (4,)),
        (lambda weights: jaxhom.HypergraphTensor([[0, 1], [2, 3]], weights), (2,)),
    ],
)
def test_a_tensor_keeps_its_numbers(make, shape):
    array = buffer(np.ones(shape))
    tensor = make(array)
    before = [np.array(leaf) for leaf in jax.tree.leaves(tensor)]
    array[...] = 7
    for leaf, expected in zip(jax.tree.leaves(tensor), before, strict=True):
        np.testing.assert_array_equal(leaf, expected)


A, b, x = families.chosen(np.random.default_rng(0), 3, 6)


@pytest.mark.parametrize("scale", [1.0, 1e200], ids=["first try", "second try"])
def test_a_refilled_b(scale):
    one, many, results = buffer(b), buffer(np.stack([b] * 5)), []
    for c in range(1, 41):
        one[...] = many[...] = b * c**2 * scale
        results.append(jaxhom.solve(A / scale, one, throw=False).x)
        one[...] = np.nan
        results.append(jaxhom.solve_batch(A / scale, many, in_axes=(None, 0)).x)
    for c, alone, batch in zip(range(1, 41), results[::2], results[1::2], strict=True):
        assert relative_error(np.vstack([alone, batch]), np.tile(c * scale * x, (6, 1))) < 1e-12


def test_a_pullback_keeps_its_tensor():
    refilled = buffer(A)
    _, pullback = jax.vjp(lambda b: jaxhom.solve(refilled, b).x.sum(), jnp.asarray(b))
    refilled *= 3
    assert_close(pullback(1.0)[0], np.linalg.inv(families.jacobian(A, x)).sum(axis=0))
