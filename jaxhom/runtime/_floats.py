"""Exponents, exact powers of two and roots of floating-point numbers."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from ._arrays import Count, Scalar, Vector


def bits_of(x: Array) -> Int[Array, "..."]:
    return lax.bitcast_convert_type(lax.stop_gradient(x), f"int{jnp.finfo(x.dtype).bits}")


def _magnitude_bits(x: Array) -> Int[Array, "..."]:
    bits = bits_of(x)
    return bits & jnp.iinfo(bits.dtype).max


def exponent_of(x: Array) -> Int[Array, "..."]:
    """floor(log2 x) for x > 0."""
    info = jnp.finfo(x.dtype)
    return (bits_of(x) >> info.nmant) - (info.maxexp - 1)


def times_power_of_two(x: Array, exponent: Count | int) -> Array:
    """x * 2^exponent, or 0 near underflow. `jnp.ldexp` would cost a `pow` for each entry."""
    if isinstance(exponent, int):
        return x * 2.0**exponent
    info = jnp.finfo(x.dtype)
    # One factor cannot carry a number from one end of the range to the other. The second may be 0.
    for least in (info.minexp, info.minexp - 1):
        part = lax.clamp(*(jnp.asarray(k, exponent.dtype) for k in (least, exponent, info.maxexp - 1)))
        x = x * lax.bitcast_convert_type((part + (info.maxexp - 1)) << info.nmant, x.dtype)
        exponent = exponent - part
    return x


class Scaled(NamedTuple):
    """values · 2^exponent, which need not fit the dtype."""

    values: Vector
    exponent: Count

    def times_power_of_two(self, exponent: Count) -> Vector:
        return times_power_of_two(self.values, self.exponent + exponent)


def power_of_two_near(x: Array) -> tuple[Array, Array]:
    """One that is within a factor of 4 of a normal x > 0, and its inverse. Both are normal, whatever x is."""
    info = jnp.finfo(x.dtype)
    exponent = jnp.clip(exponent_of(x), info.minexp, -info.minexp)
    power, inverse = ((k + info.maxexp - 1) << info.nmant for k in (exponent, -exponent))
    return lax.bitcast_convert_type(power, x.dtype), lax.bitcast_convert_type(inverse, x.dtype)


def is_subnormal(x: Array) -> Bool[Array, "..."]:
    """Which entries are nonzero but so small that the processor may treat them as zero."""
    magnitude = _magnitude_bits(x)
    return (magnitude > 0) & (magnitude >> jnp.finfo(x.dtype).nmant == 0)


def least_reliable(dtype: np.dtype) -> float:
    """The least number of which underflow cannot take more than a rounding error."""
    info = jnp.finfo(dtype)
    return float(info.tiny / info.eps)


def largest_magnitude(x: Array) -> Scalar:
    """max |x|, which is NaN if any entry is. XLA's own maximum may drop a NaN, but the bits are ordered as we need."""
    return lax.bitcast_convert_type(_magnitude_bits(x).max(), x.dtype)


def root(y: Array, p: int) -> Array:
    """y^(1/p), by square and cube roots as far as they go. If p > 1, it is NaN for a negative y.

    `pow` is many times slower than a square root, and on a CPU one such kernel may take half a second to compile.
    """
    while p % 2 == 0:
        y, p = jnp.sqrt(y), p // 2
    while p % 3 == 0:
        y, p = jnp.where(y < 0, jnp.nan, jnp.cbrt(y)), p // 3
    return y if p == 1 else y ** (1 / p)
