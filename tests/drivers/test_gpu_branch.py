"""The code for accelerators, run on the CPU for its answers.

Each program here has one batched LAPACK call running at a time, since two independent ones can hang jaxlib 0.10.
"""

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error, thorough

pytestmark = pytest.mark.timeout(400, method="thread")  # a signal cannot interrupt a hung XLA program


@pytest.fixture(scope="module", autouse=True)
def as_on_an_accelerator():
    jax.clear_caches()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax.lax, "platform_dependent", lambda *arguments, cpu, default: default(*arguments))
        for module in ("drivers._batch_in_blocks", "runtime._rows"):
            patch.setattr(f"jaxhom.{module}.lies_on_cpu", lambda arrays: False)
        yield
    jax.clear_caches()


@pytest.mark.parametrize(
    ("solve_all", "m", "n"),
    [
        (lambda A, b: jaxhom.solve_batch(A, b, chunk_size=10), 3, 6),
        thorough(jax.jit(jax.vmap(jaxhom.solve)), 2, 7),
        thorough(jax.jit(jax.vmap(jaxhom.solve)), 4, 4),
    ],
)
def test_hard_systems(solve_all, m, n):
    names, A, b = families.stack(families.hard_systems(m, n))
    batch = jax.device_get(solve_all(A, b))
    for k, name in enumerate(names):
        assert batch.success[k], name
        x, condition = families.exact_answer(A[k], b[k], batch.x[k])
        assert relative_error(batch.x[k], x) <= batch.error_bound[k] <= 1e4 * max(condition, 1) * 2.0**-52, name


@pytest.mark.parametrize("n", [12, thorough(70)])
def test_gradient_through_the_librarys_factorisation(n):
    A, b, x = families.chosen(np.random.default_rng(0), 3, n)
    scales = np.array([1.0, 2, 3])[:, None]

    def loss(bs):
        return jax.vmap(lambda b: jaxhom.solve(A, b, method=jaxhom.Descent(), x0=x + 0.01).x)(bs).sum()

    lowered = jax.jit(jax.grad(loss)).lower(scales**2 * b)
    assert "getrf" in lowered.as_text()
    assert_close(lowered.compile()(scales**2 * b), np.linalg.inv(families.jacobian(A, x)).sum(axis=0) / scales)
