"""A traced function keeps neither arrays nor compiled programs for longer than they are needed."""

import gc
import weakref

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from jaxhom.entry import _functions, _track
from jaxhom.runtime import Closure
from tests.checks import assert_close, compilations, relative_error, thorough

X = jax.ShapeDtypeStruct((3,), np.float64)


def test_arrays_are_freed_with_their_function():
    def use(size):
        W = jnp.full((size, 1), 1 / size)
        inner = jax.jit(lambda x, V=W + 0: (V @ x).sum(keepdims=True))
        assert_close(jaxhom.track(lambda x, t: (W @ x).sum() + inner(x) - 4 * t, [0.0]).x, [2])
        return jax.tree.structure(jaxhom.FunctionTensor(lambda x: W.T @ (W @ x), 1, 2))

    as_a_cache_holds_it = use(12_345)
    gc.collect()
    assert as_a_cache_holds_it.num_leaves == 1
    assert not [array for array in jax.live_arrays() if array.shape == (12_345, 1)]


@pytest.mark.thorough
def test_no_tracer_leaks():
    def solve(w):
        B = jaxhom.FunctionTensor(lambda x: w * x * jnp.roll(x, 1), 4, 3)
        return jaxhom.solve(jaxhom.shifted(5, B), jnp.ones(4), method=jaxhom.Descent()).x

    def track(w):
        return jaxhom.track(lambda x, t: x - 2.5 * t * w, jnp.zeros(4)).x

    with jax.checking_leaks():
        for call in (solve, track):
            assert jax.jit(call).eval_shape(jnp.ones(4)).shape == (4,)


def jitted_twice(w):
    inner = jax.jit(lambda x: (w * x + np.full(3, w), x, w))
    return lambda x: sum(inner(inner(x)[0]))


FUNCTIONS = {
    "factor": lambda w: lambda x: w * x,
    "NumPy's number": lambda w: lambda x: x / np.float64(w),
    "exponent": lambda w: lambda x: x ** (w + 0.25),
    "bound": lambda w: lambda x: jnp.where(x > w, w, jax.nn.relu(x)),
    "jitted, twice": jitted_twice,
    "start of a loop": lambda w: lambda x: jax.lax.fori_loop(0, 2, lambda _, total: total + x.sum(), w) * x,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_numbers_become_arrays(name):
    x, structures = jnp.array([0.5, 1.5, 2.5]), set()
    for w in (1.0, 2.0, 0.3):
        fn = FUNCTIONS[name](w)
        closure = Closure(fn, "fn", X).with_numbers_as_arrays()
        structures.add(jax.tree.structure(closure))
        with jax.numpy_dtype_promotion("standard"):
            assert_close(jax.jvp(closure, (x,), (x,)), jax.jvp(fn, (x,), (x,)), 1e-15)
    assert len(structures) == 1


def test_a_whole_exponent_stays_in_the_program():
    assert not jax.tree.leaves(Closure(lambda x: x**2.0, "fn", X).with_numbers_as_arrays())


def test_an_optimiser_sees_no_python_number():
    class Pull(eqx.Module):
        w: jax.Array

        def __call__(self, x):
            return 0.5 * self.w * x

    assert len(jax.tree.leaves(jaxhom.FunctionTensor(Pull(jnp.ones(3)), 3, 2))) == 1


def test_a_sweep_over_a_number_in_H_compiles_once():
    def cube_root(w):
        return jaxhom.track(lambda x, t: x**3 - 1 - t * w, [1.0]).x

    cube_root(1.0)
    with compilations() as seen:
        for w in (0.0, 7.0, 7 + 1e-12, -0.5):
            assert relative_error(cube_root(w), [np.cbrt(1 + w)]) < 1e-15
    assert not seen


def test_track_frees_the_programs_of_old_homotopies():
    def program_for(power):
        H = Closure(lambda x, t: x**power - 1 - t, "H", X.update(shape=(1,)), X.update(shape=()))
        return H.with_numbers_as_arrays().program

    first = weakref.ref(_track._tracker_for(program_for(11)))
    for power in range(12, 12 + _functions.KEPT_FUNCTIONS):
        assert first() is not None
        _track._tracker_for(program_for(power))
    gc.collect()
    assert first() is None


def pull(w):
    """B x² = w x² for a constant x."""
    return jaxhom.FunctionTensor(lambda x: w * jnp.roll(x, 1) * x, 4, 3)


SWEEPS = {
    "solve": lambda w: 5 - jaxhom.solve(jaxhom.shifted(5.0, pull(w)), np.ones(4)).x[0] ** -2,
    "batch": lambda w: (
        5 - jaxhom.solve_batch(jaxhom.shifted(5.0, pull(w)), np.ones((2, 4)), in_axes=(None, 0)).x[1, 0] ** -2
    ),
    "perron": lambda w: jaxhom.perron(pull(w)).value,
}


@pytest.mark.parametrize("name", ["solve", thorough("batch"), thorough("perron")])
def test_a_sweep_over_a_number_in_a_function_tensor_compiles_once(name):
    SWEEPS[name](1.0)
    with compilations() as seen:
        for w in (0.5, 2.0, 4.0):
            assert relative_error(SWEEPS[name](w), w) < 1e-13
    assert not seen


@pytest.mark.thorough
def test_the_drivers_forget_old_functions_and_nothing_of_the_users(monkeypatch):
    def compiles(shift):
        B = jaxhom.FunctionTensor(lambda x: jnp.roll(x, shift) * x, 5, 3)
        with compilations() as seen:
            assert jaxhom.solve(jaxhom.shifted(5.0, B), np.ones(5), method=jaxhom.Descent()).success
        return bool(seen)

    monkeypatch.setattr(_functions, "KEPT_FUNCTIONS", 1)
    own = jax.jit(lambda x: x + 1)
    own(1.0)
    assert [compiles(shift) for shift in (1, 1, 2, 1)] == [True, False, True, True]
    with compilations() as seen:
        own(2.0)
    assert not seen
