"""`jax.vmap` around the solve."""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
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
