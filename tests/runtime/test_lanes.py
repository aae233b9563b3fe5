"""The lanes give what `jax.vmap` gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.custom_batching import custom_vmap

import jaxhom
from jaxhom.runtime import _chunks, _lanes, by_platform, in_any_lane, when
from jaxhom.runtime._lanes import map_in_lanes

SHARED = np.linspace(1, 2, 4)


@custom_vmap
def with_its_own_rule(x):
    return x + 1


with_its_own_rule.def_vmap(lambda size, batched, x: (x + 1, True))


def halve_together(x):
    def turn(state):
        return jnp.where(state[0] > 0.1, state[0] / 2, state[0]), state[1] + 1

    return lax.while_loop(lambda state: in_any_lane((state[0] > 0.1).any()), turn, (x, 0))[0]


RULES = {
    "elementwise": lambda x: jnp.where(x > 0.5, jnp.sqrt(x), -(x**3) / SHARED[None, :]),
    "shapes": lambda x: jnp.concatenate([x.T, jnp.stack(jnp.unstack(x, axis=1))]).reshape(2, -1),
    "sum of products": lambda x: (x * SHARED[None, :]).sum(axis=1) + (x * x[:, :1]).sum(axis=1),
    "reductions": lambda x: (x.max(axis=0), x.min(), (x > 0.9).any(axis=1), (x > 0.05).all(), jnp.tile(x, 9).sum(1)),
    "slice at a shared place": lambda x: lax.fori_loop(0, 3, lambda k, total: total + x[k], jnp.zeros(4)),
    "slice at its own place": lambda x: x[jnp.argmax(x[:, 0])],
    "shared branch": lambda x: when(x[0, 0] > 0.5, lambda y: 2 * y, x),
    "shared branch not taken": lambda x: when(x[0, 0] > 5, lambda y: 2 * y, x),
    "branch by platform": lambda x: by_platform(x, cpu=jnp.sin, accelerator=jnp.cos),
    "own branch": lambda x: lax.cond(x[0, 0] > 0.5, lambda: x, lambda: -x),
    "shared loop": halve_together,
    "own loop": lambda x: lax.while_loop(lambda y: y.max() > 0.1, lambda y: y / 2, x**4),
    "no rule here": lambda x: jnp.sort(jnp.exp(x) @ x.T),
    "a rule for vmap": with_its_own_rule,
    "a shared result": lambda x: jnp.asarray(SHARED),
}


@pytest.mark.parametrize("name", RULES)
def test_rule(name):
    batch = np.random.default_rng(0).random((7, 3, 4))
    in_lanes, vmapped = jax.jit(lambda batch: (map_in_lanes(RULES[name], batch), jax.vmap(RULES[name])(batch)))(batch)
    for actual, expected in zip(jax.tree.leaves(in_lanes), jax.tree.leaves(vmapped), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-14, strict=True)


@pytest.mark.parametrize("n", [4, 10])
def test_a_solve_and_its_gradient_really_run_in_lanes(n, monkeypatch):
    """A loop that the lanes do not leave together goes through `jax.vmap`, which gives the same answers."""
    outcomes = []

    def watched(fn):
        def call(*arguments, **options):
            outcomes.append([fn.__name__, None])
            own = outcomes[-1]
            own[1] = fn(*arguments, **options)
            return own[1]

        return call

    monkeypatch.setattr(_chunks, "map_in_lanes", watched(map_in_lanes))
    monkeypatch.setattr(_lanes, "_while_together", watched(_lanes._while_together))
    gradient = jax.jit(jax.grad(lambda A, b: jaxhom.solve_batch(A, b).x.sum()))
    gradient.lower(*(jax.ShapeDtypeStruct((1001, *[n] * axes), float) for axes in (3, 1)))
    names = [name for name, _ in outcomes]
    assert names.count("map_in_lanes") == 2 and names.count("_while_together") >= 3
    assert all(result is not None for _, result in outcomes)
