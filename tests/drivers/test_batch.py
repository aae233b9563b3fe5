"""`solve_batch`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, compilations, relative_error, thorough

rng = np.random.default_rng(0)
A, b, x = families.stack(families.chosen(rng, 3, 4) for _ in range(37))


@pytest.mark.parametrize(("m", "n", "systems"), [(2, 1, 1), (3, 10, 1000), thorough(4, 5, 2500), thorough(3, 20, 9)])
def test_shapes_and_sizes(m, n, systems):
    A, b, x = families.stack(families.chosen(rng, m, n) for _ in range(systems))
    batch = jaxhom.solve_batch(A, b)
    assert batch.success.shape == batch.stats.evaluations.shape == (systems,)
    assert (np.abs(batch.x / x - 1).max(axis=1) <= batch.error_bound).all()
    assert batch.error_bound.max() < 1e-11


def test_empty_batch():
    assert jaxhom.solve_batch(A[:0], b[:0]).x.shape == (0, 4)


def test_hard_systems_get_the_answers_of_solve():
    _, A, b = families.stack(families.hard_systems(3, 6))
    batch = jaxhom.solve_batch(A, b, chunk_size=8)
    for k, system in enumerate(zip(A, b, strict=True)):
        alone = jaxhom.solve(*system)
        assert relative_error(batch.x[k], alone.x) <= batch.error_bound[k] + alone.error_bound
        assert batch.error_bound[k] < 10 * alone.error_bound


def test_progress_and_a_failure_in_the_last_block(capsys):
    spoilt = b.copy()
    spoilt[-2] *= -1
    batch = jaxhom.solve_batch(A, spoilt, chunk_size=5, progress=True)
    printed = capsys.readouterr()
    assert "100%" in printed.err and not printed.out
    assert np.flatnonzero(~batch.success).tolist() == [35]
    assert relative_error(np.delete(np.asarray(batch.x), 35, axis=0), np.delete(x, 35, axis=0)) < 1e-12


@pytest.mark.thorough
def test_jitted_gradient_with_a_ragged_last_chunk():
    gradient = jax.jit(jax.grad(lambda A, b: jaxhom.solve_batch(A, b, chunk_size=8).x.sum(), argnums=(0, 1)))(A, b)
    adjoint = np.stack([np.linalg.inv(families.jacobian(*pair)).sum(axis=0) for pair in zip(A, x, strict=True)])
    assert_close(gradient[1], adjoint)
    assert_close(gradient[0], -np.einsum("si,sj,sk->sijk", adjoint, x, x))


def test_a_trace_that_closes_over_the_whole_batch():
    closed_over = jax.eval_shape(lambda: jaxhom.solve_batch(A, b, chunk_size=2, progress=True))
    assert closed_over.x.shape == x.shape


def test_other_axes_float32_and_warm_starts():
    batch = jaxhom.solve_batch(np.moveaxis(np.float32(A), 0, -1), np.float32(b.T), in_axes=(-1, 1), x0=np.float32(x))
    assert batch.x.dtype == np.float32
    assert relative_error(batch.x, x) < 1e-4
    assert batch.stats.evaluations.max() <= 2


@pytest.mark.thorough
def test_shared_b_with_hans_method():
    scales = np.array([1.0, 4, 9])
    tensors = A[0] / scales[:, None, None, None]
    batch = jaxhom.solve_batch(tensors, b[0], in_axes=(0, None), method=jaxhom.EulerNewton(), save_path=True)
    assert relative_error(batch.x, np.sqrt(scales)[:, None] * x[0]) < 1e-12
    assert (batch.path.count > 2).all()


@pytest.mark.thorough
@pytest.mark.parametrize("n", [40, 128])
def test_a_shared_tensor_is_not_copied_for_each_system(n):
    def loss(A, b):
        return jaxhom.solve_batch(A, b, in_axes=(None, 0), chunk_size=32).x.sum()

    shapes = jax.ShapeDtypeStruct((n, n, n), float), jax.ShapeDtypeStruct((256, n), float)
    memory = jax.jit(jax.grad(loss)).lower(*shapes).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 8 * (4 * n**3 + 32 * 20 * n**2)


@pytest.mark.thorough
def test_batch_under_vmap():
    result = jax.vmap(lambda c: jaxhom.solve_batch(A[:3], c * b[:3]).x)(jnp.array([1.0, 4.0, 1e200]))
    assert relative_error(result, [x[:3], 2 * x[:3], 1e100 * x[:3]]) < 1e-12


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ((A, b[:5]), {}, ValueError, "one batch size"),
        ((A[0], b), {}, ValueError, r"in_axes=\(None, 0\)"),
        ((A, b[:, :3]), {}, ValueError, r"needs \(4,\)"),
        ((A[0], b[0]), {"in_axes": (None, None)}, ValueError, "batch size"),
        ((A, b), {"in_axes": (0, 2)}, ValueError, "axis 2"),
        ((A, b), {"chunk_size": 0}, ValueError, "chunk_size"),
        ((A, b), {"mesh": "cpu"}, TypeError, "make_mesh"),
        ((A, b), {"tolerance": 1e-3}, TypeError, "tolerance"),
    ],
)
def test_wrong_calls(arguments, options, error, words):
    with pytest.raises(error, match=words):
        jaxhom.solve_batch(*arguments, **options)


def test_sizes_near_each_other_share_one_program():
    A, b, x = families.stack(families.chosen(rng, 2, 3, gap=10) for _ in range(8))
    A, b = jnp.asarray(A), jnp.asarray(b)
    parts = [(A[:size], b[:size]) for size in (5, 6, 7, 8)]
    with compilations() as seen, jax.transfer_guard("disallow"):
        batches = [jaxhom.solve_batch(*part, method=jaxhom.Descent()) for part in parts]
    assert len(seen) == 1
    for batch in batches:
        assert relative_error(batch.x, x[: len(batch.status)]) < 1e-12


def test_no_implicit_transfer_in_blocks_or_for_the_second_pass():
    arguments = jax.device_put((A * 1e-200, b * 1e200), jax.devices()[1])
    with jax.transfer_guard("disallow"):
        batch = jaxhom.solve_batch(*arguments, chunk_size=5, progress=True)
    assert batch.x.devices() == {jax.devices()[1]}
    assert relative_error(batch.x, x * 1e200) < 1e-11


@pytest.mark.thorough
def test_second_derivatives_in_chunks():
    """x(c·b) = √c · x(b)."""
    A, b, x = families.chosen(np.random.default_rng(0), 3, 3)

    def total(c):
        return jaxhom.solve_batch(A, c * np.stack([b] * 5), in_axes=(None, 0), chunk_size=2).x.sum()

    assert relative_error(jax.grad(jax.grad(total))(4.0), -5 / 4 * 4**-1.5 * x.sum()) < 1e-12
