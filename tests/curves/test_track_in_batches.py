"""Under `vmap`, `track` goes in chunks and lanes, and gives what it gives for each curve alone."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import pagerank
from jaxhom import Status
from jaxhom.linear import pivoted_solve
from jaxhom.runtime import _chunks
from tests.checks import assert_close, thorough

METHODS = [jaxhom.EulerNewton(), jaxhom.Arclength()]


@pytest.mark.parametrize(
    ("n", "method"), [(3, METHODS[0]), thorough(3, METHODS[1]), thorough(9, METHODS[0]), thorough(9, METHODS[1])]
)
def test_pagerank(n, method, monkeypatch):
    rng, in_lanes, map_in_lanes = np.random.default_rng(0), [], _chunks.map_in_lanes
    monkeypatch.setattr(_chunks, "map_in_lanes", lambda *arguments: in_lanes.append(1) or map_in_lanes(*arguments))
    curves = 300 if n == 3 else 30
    R, v = rng.dirichlet(np.full(n, 0.3), (curves, n * n)).mT, rng.dirichlet(np.ones(n), curves)
    start = v.copy()
    start[1], start[2] = np.nan, v[3]

    def end(R, v, start):
        return jaxhom.track(pagerank.homotopy(R, 0.9, v), start, method=method, throw=False)

    batch = jax.jit(jax.vmap(end))(R, v, start)
    assert bool(in_lanes) == (n + (method == METHODS[1]) <= 9)
    assert batch.status[1:3].tolist() == [Status.NON_FINITE, Status.BAD_START]
    assert all(pagerank.is_solved(R[k], 0.9, v[k], np.asarray(batch.x[k])) for k in range(3, curves))
    for k in range(0, curves, 29):
        alone = end(R[k], v[k], start[k])
        assert batch.stats.predictor_steps[k] == alone.stats.predictor_steps
        assert batch.error_bound[k] < 1e-11


@pytest.mark.parametrize("method", [METHODS[0], thorough(METHODS[1])])
def test_lanes_keep_to_neighbouring_curves(method):
    """The roots are c(t) ± gap and c(t), for a c that swings by far more than the gap."""

    def end(gap, side):
        def H(x, t):
            offset = x - 2 - jnp.sin(5 * t)
            return offset * (offset**2 - gap**2)

        return jaxhom.track(H, 2 + side * gap[None], method=method).x[0]

    gaps, sides = np.geomspace(0.01, 0.5, 24), np.tile([-1.0, 0, 1], 8)
    assert_close(jax.vmap(end)(gaps, sides), 2 + np.sin(5) + sides * gaps)


@pytest.mark.thorough
def test_gradients_paths_and_nested_batches():
    def end(a, c):
        return jaxhom.track(lambda x, t: x**2 - 1 - a * c * t, jnp.ones(1), save_path="all")

    a, c = np.linspace(1, 3, 9), np.linspace(1, 2, 10)
    ends = jax.vmap(jax.vmap(end, (None, 0)), (0, None))(a, c)
    assert_close(ends.x[..., 0], np.sqrt(1 + np.outer(a, c)))
    assert (ends.path.count >= ends.stats.evaluations).all()
    slopes = jax.grad(lambda a: jax.vmap(lambda a: end(a, 1.0).x)(a).sum())(a)
    assert_close(slopes, 0.5 / np.sqrt(1 + a))


@pytest.mark.thorough
def test_curves_that_share_a_large_array():
    weights = np.full((12, 12_000), 1 / 12_000)

    def end(a):
        return jaxhom.track(lambda x, t: x**2 - 1 - t * (weights @ jnp.full(12_000, a)), jnp.ones(12)).x[0]

    a = np.linspace(1, 3, 100)
    assert_close(jax.vmap(end)(a), np.sqrt(1 + a))


VALUES = np.linspace(1, 2, 40)
UNUSUAL = {
    "a random key": (lambda key: jax.random.uniform(key), jax.random.split(jax.random.key(0), 40)),
    "complex numbers": (lambda z: jnp.abs(z), VALUES * 1j),
    "an empty array": (lambda empty: empty.sum() + 1, np.zeros((40, 0))),
    "a check of Equinox": (lambda a: eqx.error_if(a, a < 0, "negative"), VALUES),
    "a solve": (lambda a: jaxhom.solve([[2.0]], a[None], method=jaxhom.Descent()).x[0], VALUES),
    "a loop": (lambda a: jax.lax.while_loop(lambda v: v < 5, lambda v: v * 1.1, a), VALUES),
}


@pytest.mark.parametrize("name", [name if name == "a random key" else thorough(name) for name in UNUSUAL])
def test_a_homotopy_may_hold(name):
    height, arguments = UNUSUAL[name]
    ends = jax.vmap(lambda own: jaxhom.track(lambda x, t: x**2 - 1 - t * height(own), jnp.ones(1)).x[0])(arguments)
    assert_close(ends, np.sqrt(1 + jax.vmap(height)(arguments)))


def test_a_homotopy_may_name_the_axis_of_vmap():
    def end(a):
        return jaxhom.track(lambda x, t: x - t * (a + jax.lax.axis_index("curves").astype(float)), jnp.zeros(1)).x[0]

    assert_close(jax.vmap(end, axis_name="curves")(np.ones(300)), 1 + np.arange(300.0))


@pytest.mark.parametrize("n", [1, 5, 9, 10])
def test_the_elimination_pivots(n):
    """Whole numbers with many ties, and zeros on the diagonal."""
    rng = np.random.default_rng(n)
    matrices = rng.integers(-2, 3, (40, n, n)) * (1 - np.eye(n) * (n > 1))
    matrices = matrices[np.abs(np.linalg.det(matrices)) > 0.5]
    rhs = rng.normal(size=(len(matrices), n, 2))
    assert_close(jax.jit(jax.vmap(pivoted_solve))(matrices, rhs), np.linalg.solve(matrices, rhs))
