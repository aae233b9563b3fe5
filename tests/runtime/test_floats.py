"""Exact powers of two."""

import jax
import numpy as np
import pytest

from jaxhom.runtime import times_power_of_two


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
