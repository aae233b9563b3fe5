"""A function is traced as it is when its tensor is built, with its derivative rules, and at full precision."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close


def with_rule(c):
    product = jax.custom_jvp(lambda x: c * x)
    product.defjvp(lambda x, dx: (product(*x), c * dx[0]))
    return product


PLACES = {
    "plain": lambda c: lambda x: c * x,
    "jitted": lambda c: jax.jit(lambda x: c * x),
    "loop": lambda c: lambda x: jax.lax.fori_loop(0, 1, lambda _, x: c * x, x),
    "branch": lambda c: lambda x: jax.lax.cond(x[0] > 0, lambda x: c * x, lambda x: x, x),
    "rule": with_rule,
}


@pytest.mark.parametrize("shape", [(), (2,)])
@pytest.mark.parametrize("place", PLACES)
def test_a_numpy_array_is_copied(place, shape):
    c = np.full(shape, 0.25)
    B = jaxhom.FunctionTensor(PLACES[place](c), 2, 2)
    c += 0.25
    assert_close(jax.jvp(B, (np.ones(2),), (np.ones(2),)), np.full((2, 2), 0.25))


W = np.random.default_rng(0).random((8, 8)) / 8


@jax.custom_jvp
def inner(x):
    return W @ x


@jax.custom_jvp
def outer(x):
    return W @ x


@jax.custom_vjp
def weights(a):
    return W @ a


inner.defjvp(lambda x, dx: (W @ x[0], W @ dx[0]))
outer.defjvp(lambda x, dx: (inner(x[0]), jax.jit(inner)(dx[0])))
weights.defvjp(lambda a: (W @ a, None), lambda _, cotangent: (cotangent @ W,))


def by_solve(fn):
    return jaxhom.solve(jaxhom.shifted(2.0, jaxhom.FunctionTensor(fn, 8, 2)), np.ones(8), method=jaxhom.Descent()).x


def by_track(fn):
    return jaxhom.track(lambda x, t: 2 * x - fn(x) - t, np.zeros(8)).x


@pytest.mark.parametrize(
    "derivative",
    [
        jax.grad(lambda a: by_solve(lambda x: weights(a) * outer(x)).sum()),
        pytest.param(jax.hessian(lambda a: by_track(lambda x: a * outer(x)).sum()), marks=pytest.mark.thorough),
    ],
    ids=["solve", "track, twice"],
)
def test_products_in_derivative_rules_are_at_full_precision(derivative):
    program = jax.jit(derivative).trace(jnp.ones(8)).lower(lowering_platforms=("cuda",)).as_text()
    products = re.findall(r"stablehlo\.dot_general.*", program)
    assert products and [product for product in products if "[HIGHEST, HIGHEST]" not in product] == []
