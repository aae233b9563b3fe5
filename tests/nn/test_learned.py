"""MTensorLayer."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhom
from jaxhom import Status
from jaxhom.nn import MTensorLayer
from jaxhom.nn._learned import _positive
from tests.checks import relative_error, thorough


@pytest.fixture(autouse=True)
def in_float32():
    with jax.enable_x64(False):
        yield


bs = np.random.default_rng(0).uniform(0.1, 2, (32, 6)).astype("f")
apply = eqx.filter_jit(lambda layer, bs: jax.vmap(layer.solve)(bs))


def outputs(layer):
    return apply(layer, bs).x


def with_noise(layer, size, seed):
    rng = np.random.default_rng(seed)
    return jax.tree.map(lambda leaf: leaf + size * rng.normal(size=leaf.shape).astype("f"), layer)


@pytest.mark.thorough
@pytest.mark.parametrize("rank", [None, 3])
def test_fits_another_layer_and_solves_at_any_parameters(rank):
    layer, teacher = (MTensorLayer(6, 3, rank=rank, key=jax.random.key(seed)) for seed in (0, 1))
    target, adam = 1.5 * outputs(teacher), optax.adam(0.02)

    @eqx.filter_jit
    def step(layer, state):
        loss, gradient = eqx.filter_value_and_grad(lambda layer: jnp.mean((outputs(layer) - target) ** 2))(layer)
        with jax.numpy_dtype_promotion("standard"):
            updates, state = adam.update(gradient, state)
        return eqx.apply_updates(layer, updates), state, loss

    state, losses = adam.init(layer), []
    for _ in range(300):
        layer, state, loss = step(layer, state)
        losses.append(loss)
    assert losses[-1] < losses[0] / 50

    for size in (5, 100):
        for seed in range(20):
            assert (outputs(with_noise(layer, size, seed)) > 0).all()
    assert relative_error(layer.tensor()(outputs(layer)[0]), bs[0]) < 1e-3


@pytest.mark.parametrize("rank", [None, thorough(3)])
def test_any_b_gets_the_answer_of_the_default_method(rank):
    hard = bs * np.float32(10.0 ** np.linspace(-36, 37, 32))[:, None]
    hard[::3, 1:] = 0
    hard[1], hard[2, 0], hard[4, 0], hard[5] = 0, -1, np.nan, [1e-30, 1e30, 1, 0, 1e-10, 1e10]
    for size in (0, 5, 100):
        layer = with_noise(MTensorLayer(6, 3, rank=rank, key=jax.random.key(0)), size, 0)
        solutions = apply(layer, hard)
        assert solutions.status[2] == Status.NEGATIVE_B and solutions.status[4] == Status.NON_FINITE
        for x, status, b in zip(np.asarray(solutions.x), solutions.status.tolist(), hard, strict=True):
            expected = jaxhom.solve(layer.tensor(), b, throw=False)
            assert status == expected.status
            assert expected.success == (b >= 0).all()
            assert relative_error(x, expected.x) <= 2 * expected.error_bound if expected.success else np.isnan(x).all()


def test_parameters_map_to_positive_numbers_with_the_right_slope():
    f = np.float32([1e-30, 1e-3, 0.5, 1, 2, 1e3, 1e30]).astype(float)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(_positive)))(np.float32(f - 1 / f))
    assert relative_error(values, f) < 1e-6
    assert relative_error(slopes[1:], 1 / (1 + f[1:] ** -2)) < 1e-6  # the first is below the range of float32


@pytest.mark.thorough
def test_the_call_is_the_x_of_solve():
    layer = MTensorLayer(6, 3, key=jax.random.key(0))
    solution = layer.solve(bs[0])
    np.testing.assert_array_equal(layer(bs[0]), solution.x)
    assert relative_error(outputs(layer)[0], solution.x) <= 2 * solution.error_bound
    assert "negative" in layer.solve(-bs[0]).message


@pytest.mark.parametrize("rank", [None, 3])
def test_serialisation(rank, tmp_path):
    layer = with_noise(MTensorLayer(6, 3, rank=rank, key=jax.random.key(0)), 1, 0)
    eqx.tree_serialise_leaves(tmp_path / "layer.eqx", layer)
    again = eqx.tree_deserialise_leaves(tmp_path / "layer.eqx", MTensorLayer(6, 3, rank=rank, key=jax.random.key(1)))
    np.testing.assert_array_equal(outputs(again), outputs(layer))


@pytest.mark.parametrize(("rank", "coupling"), [(None, (6, 6, 6)), (3, (3, 6, 3))])
def test_stored_parameters_keep_their_meaning(rank, coupling, tmp_path):
    """Equinox stores the coupling, the scale and the margin in this order. A parameter of 1.5 stands for 2."""
    with open(tmp_path / "layer.eqx", "wb") as file:
        for shape, value in [(coupling, 1.5), (6, 0), (6, -1.5)]:
            np.save(file, np.full(shape, value, "f"))
    layer = eqx.tree_deserialise_leaves(tmp_path / "layer.eqx", MTensorLayer(6, 3, rank=rank, key=jax.random.key(0)))
    pull = 2 if rank is None else 8
    assert relative_error(layer.tensor()(jnp.ones(6)), np.full(6, 0.5)) < 0.03
    assert relative_error(layer.tensor()(jnp.eye(6)[0])[1], -pull / 36) < 1e-6


def test_margin_makes_the_function_independent_of_the_dtype():
    def difference(**options):
        layer = MTensorLayer(6, 3, key=jax.random.key(0), **options)
        layer = eqx.tree_at(lambda layer: layer.margin, layer, jnp.full(6, -100.0))  # g = 0.01
        narrow = layer.tensor()(np.ones(6, "f"))
        with jax.enable_x64(True):
            return relative_error(narrow, jax.tree.map(jnp.float64, layer).tensor()(np.ones(6)))

    assert difference() > 0.05
    assert difference(margin=1e-3) < 1e-4


def test_options_change_nothing_in_what_is_stored():
    plain = MTensorLayer(6, 3, key=jax.random.key(0))
    other = MTensorLayer(6, 3, key=jax.random.key(0), margin=0.5, linear_solver=jaxhom.Krylov())
    for layer in (plain, other):  # Orbax goes by these names
        assert [path[0].name for path, _ in jax.tree.leaves_with_path(layer)] == ["coupling", "scale", "margin"]


@pytest.mark.thorough
@pytest.mark.parametrize("rank", [None, 3])
def test_linear_solver(rank):
    def layer_with(solver):
        return with_noise(MTensorLayer(6, 3, rank=rank, key=jax.random.key(0), linear_solver=solver), 1, 0)

    assert relative_error(outputs(layer_with(jaxhom.Krylov())), outputs(layer_with(None))) < 1e-4
    assert layer_with(jaxhom.Krylov(max_steps=1)).solve(bs[0]).status == Status.LINEAR_SOLVE_FAILED


def test_refusals():
    with pytest.raises(ValueError, match=r"\(32, 6\), but the layer needs \(6,\); for a batch use jax.vmap"):
        MTensorLayer(6, 3, key=jax.random.key(0))(bs)
    with pytest.raises(TypeError, match="linear_solver must be"):
        MTensorLayer(6, 3, key=jax.random.key(0), linear_solver="krylov")
    with pytest.raises(ValueError, match="margin must be"):
        MTensorLayer(6, 3, key=jax.random.key(0), margin=np.nan)
