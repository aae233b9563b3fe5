"""A traced function keeps neither arrays nor compiled programs for longer than they are needed."""

import gc
import weakref

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from jaxhom.runtime import Closure, _programs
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


def test_the_programs_of_old_functions_are_freed_and_no_others():
    def program_for(power):
        return program.for_arrays(Closure(lambda x: x**power, "fn", X))

    program = _programs.compiled(lambda fn, _: fn(jnp.ones(3)))
    first, plain = weakref.ref(program_for(11)), program.for_arrays(np.ones(3))
    assert program_for(11) is first()
    for power in range(12, 12 + _programs._KEPT):
        assert first() is not None
        program_for(power)
    gc.collect()
    assert first() is None and program.for_arrays(np.ones(3)) is plain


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


def test_many_functions_drop_no_other_program():
    A, b = jaxhom.problems.han(3, 4)
    jaxhom.solve(A, b)
    for n in range(2, 4 + _programs._KEPT):
        with pytest.raises(ValueError, match="b has shape"):  # which spares the test their compiling
            jaxhom.solve(jaxhom.shifted(2, jaxhom.FunctionTensor(lambda x: x[::-1] ** 2, n, 3)), [1.0])
    with compilations() as seen:
        jaxhom.solve(A, b)
    assert not seen
