"""The rungs of the ladder, how they are chosen by cost, and how they are climbed."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from jaxhom.linear import Ladder, LinearSolver, choose_ladder
from tests.checks import assert_close, relative_error
from tests.linear.meshes import names


class UpTo(LinearSolver):
    """It converges if no entry of the right-hand side exceeds its limit, and gives that limit for u."""

    limit: float = eqx.field(static=True)

    def solve(self, M, rhs, tolerance):
        return jnp.full_like(rhs, self.limit), rhs.max() <= self.limit


def climbed(sizes, lowest=0, stays=False):
    def climb(rhs, lowest):
        return Ladder(UpTo(1), UpTo(2), UpTo(3)).climb(None, rhs, rhs, lowest, stays)

    u, converged, rung = jax.vmap(climb)(np.array(sizes, float)[:, None], np.broadcast_to(lowest, len(sizes)))
    assert (u[:, 0] == np.asarray(rung) + 1.0).all()
    return rung.tolist(), converged.tolist()


def test_each_system_stops_on_the_first_rung_that_converges():
    assert climbed([3, 1, 2, 4]) == ([2, 0, 1, 2], [True, True, True, False])
    assert climbed([1, 1, 3], lowest=[0, 2, 1])[0] == [0, 2, 2]
    assert climbed([4, 4, 4], lowest=[0, 2, 1], stays=True)[0] == [0, 2, 1]


@pytest.fixture
def without_elimination(monkeypatch):
    monkeypatch.setattr("jaxhom.linear._dense.eliminate", lambda matrix, rhs: rhs * np.nan)


@pytest.mark.thorough
@pytest.mark.usefixtures("without_elimination")
@pytest.mark.parametrize("n", [65, 200, 512])
def test_a_low_rank_layer_and_its_gradient_stay_on_krylov_steps(n):
    with jax.enable_x64(False):
        layer, rng = jaxhom.nn.MTensorLayer(n, 3, rank=16, key=jax.random.key(0)), np.random.default_rng(0)
        gradient = jax.jit(jax.grad(lambda b, c: ((jnp.log(x := jax.vmap(layer)(b)) * c).sum(), x), has_aux=True))
        for _ in range(5):
            b, c = jax.nn.softplus(2 * rng.standard_normal((64, n), "f")), rng.standard_normal((64, n), "f")
            adjoint, x = gradient(b, c)
            assert_close(jax.vjp(jax.vmap(layer.tensor()), x)[1](adjoint)[0], c / x, 1e-4)


def with_products_of(terms, n):
    rows, first, second = np.random.default_rng(0).integers(n, size=(3, terms))
    B = jaxhom.FunctionTensor(lambda x: jax.ops.segment_sum(x[first] * x[second], rows, n), n, 3)
    return jaxhom.shifted(1.1 * np.bincount(rows).max(), B)


@pytest.mark.usefixtures("without_elimination")
def test_a_costly_function_is_not_made_into_a_matrix():
    assert names(choose_ladder(with_products_of(300, 41))) == "DenseDirect"
    A, x = with_products_of(50_000, 41), np.linspace(1, 1.02, 41)
    assert relative_error(jaxhom.solve(A, A(x)).x, x) < 1e-12


@pytest.mark.parametrize(
    ("n", "in_batch", "krylov"), [(64, False, False), (65, False, True), (11, True, False), (12, True, True)]
)
def test_where_krylov_steps_come_first_for_a_dense_tensor(n, in_batch, krylov):
    ladder = choose_ladder(jaxhom.DenseTensor(np.eye(n)), in_cpu_batch=in_batch)
    assert names(ladder) == "KrylovBeforeElimination " * krylov + "DenseDirect"
