"""`jax.vmap` around the solve."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom.descent import _loop
from jaxhom.system import _derivative
from tests.checks import relative_error, thorough

rng = np.random.default_rng(0)


@pytest.mark.thorough
def test_nested_vmap_over_tensors_and_right_hand_sides():
    A, b, x = families.stack(families.chosen(rng, 3, 4) for _ in range(3))
    scales = np.array([1.0, 4.0])
    over_scales = jax.vmap(lambda A, b, c: jaxhom.solve(A, c * b).x, (None, None, 0))
    result = jax.jit(jax.vmap(over_scales, (0, 0, None)))(A, b, scales)
    assert relative_error(result, x[:, None] * np.sqrt(scales)[:, None]) < 1e-12


def test_hans_method_with_paths():
    A, b, x = families.stack(families.chosen(rng, 3, 4, gap) for gap in (1, 0.1, 0.001))
    result = jax.vmap(lambda A, b: jaxhom.solve(A, b, method=jaxhom.EulerNewton(), save_path=True))(A, b)
    assert relative_error(result.x, x) < 1e-11
    assert relative_error(result.path.x[np.arange(3), result.path.count - 1], x) < 1e-11
    assert result.path.count[0] < result.path.count[2]


@pytest.mark.timeout(400, method="thread")  # a signal cannot interrupt a hung XLA program
@pytest.mark.parametrize(("systems", "n"), [thorough(512, 16), (32, 48)])
def test_independent_batches_do_not_hang(systems, n):
    A, b, x = families.chosen(rng, 3, n)

    @jax.jit
    @jax.grad
    def gradient(bs):
        return sum(jax.vmap(jaxhom.solve, (None, 0))(A, b).x.sum() for b in bs)

    expected = np.linalg.inv(families.jacobian(A, x)).sum(axis=0)
    for _ in range(15):
        results = gradient([np.tile(b * c**2, (systems, 1)) for c in (1, 2, 3)])
        assert relative_error(results[2][-1], expected / 3) < 1e-10


@pytest.mark.parametrize("n", [3, thorough(13)])
def test_a_gradient_traces_one_loop_and_one_adjoint(n, monkeypatch):
    traced = []

    def watch(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: traced.append(name) or original(*given))

    watch(_loop, "_turn")
    watch(_derivative, "checked_change")
    gradient = jax.jit(jax.grad(lambda A, b: jax.vmap(jaxhom.solve, (None, 0))(A, b).x.sum()))
    gradient.lower(np.ones((n, n, n)), np.ones((777, n)))  # a size that no other test has traced
    assert traced == ["_turn", "checked_change"]


@pytest.mark.parametrize(("m", "n"), [(3, 6), thorough(3, 12)])
def test_hard_systems_among_easy_ones_get_what_they_get_alone(m, n):
    """They lie in several chunks, of which the last is not full, and are more than one chunk of the second pass."""
    hard = [(A, b) for _, A, b in families.hard_systems(m, n)]
    hard += [(A, b * (np.arange(n) == 1)) for A, b in hard[::6]] + [families.near_singular(rng, m, n, gap=-0.1)]
    systems = [*hard, families.uniform(rng, m, n)]
    which = np.where(rng.random(1001) < 0.5, rng.integers(len(hard), size=1001), len(hard))
    batch = jax.device_get(jax.jit(jax.vmap(jaxhom.solve))(*families.stack(systems[k] for k in which)))
    for k, system in enumerate(systems):
        alone, rows = jaxhom.solve(*system, throw=False), np.flatnonzero(which == k)
        assert (batch.status[rows] == int(alone.status)).all() and alone.success == (k != len(hard) - 1)
        for row in rows if alone.success else ():
            assert relative_error(batch.x[row], alone.x) <= batch.error_bound[row] + alone.error_bound


def test_a_derivative_keeps_the_precision_that_it_was_traced_in():
    """Its linear solve is traced only when the program is lowered, which may be outside `jax.enable_x64`."""
    A, b, x = families.chosen(rng, 3, 3)
    traced = jax.jit(jax.grad(lambda b: jax.vmap(jaxhom.solve, (None, 0))(A, b).x.sum())).trace(np.stack([b, b]))
    with jax.enable_x64(False):
        lowered = traced.lower()
    gradient = lowered.compile()(np.stack([b, b]))
    assert relative_error(gradient[1], np.linalg.inv(families.jacobian(A, x)).sum(axis=0)) < 1e-12
