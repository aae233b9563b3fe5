"""Exact powers of two, and roots."""

import jax
import numpy as np
import pytest

from jaxhom.runtime import root, times_power_of_two


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_power_of_two_agrees_with_ldexp(dtype):
    info = np.finfo(dtype)
    x = np.array([0, info.tiny, 3 * info.tiny, 1, -1.75, info.max / 2], dtype)[:, None]
    exponents = np.arange(-3 * info.maxexp, 3 * info.maxexp, dtype=f"int{info.bits}")[None, :]
    with np.errstate(all="ignore"):
        expected = np.ldexp(x, exponents)
    found = np.asarray(jax.jit(times_power_of_two)(x, exponents))
    is_normal = np.abs(expected) >= 2 * info.tiny
    np.testing.assert_array_equal(found[is_normal], expected[is_normal])
    assert (np.abs(found[~is_normal]) < 2 * info.tiny).all()


@pytest.mark.parametrize("p", [2, 3, 5, 6, 9])
def test_roots_undo_powers_and_refuse_negative_numbers(p):
    x = np.array([0, 1e-30, 0.3, 1, 7, 1e30, np.inf])
    np.testing.assert_allclose(root(x**p, p), x, rtol=1e-14)
    assert np.isnan(root(jax.numpy.array(-8.0), p))
