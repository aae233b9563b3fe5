"""Exact scaling by powers of two, which keeps x^p within range wherever x itself fits."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from ._arrays import Count, Mask, Vector


def _bits(x: Array) -> Int[Array, "..."]:
    return lax.bitcast_convert_type(lax.stop_gradient(x), f"int{jnp.finfo(x.dtype).bits}")


def _exponent(x: Array) -> Int[Array, "..."]:
    """floor(log2 x) for x > 0."""
    info = jnp.finfo(x.dtype)
    return (_bits(x) >> info.nmant) - (info.maxexp - 1)


def times_power_of_two(x: Array, exponent: Count | int) -> Array:
    """x * 2^exponent. `jnp.ldexp` would cost a `pow` for each entry."""
    if isinstance(exponent, int):
        return x * 2.0**exponent
    info = jnp.finfo(x.dtype)
    for _ in range(3):  # one factor cannot carry a number from one end of the range to the other
        part = jnp.clip(exponent, info.minexp, info.maxexp - 1)
        x, exponent = x * lax.bitcast_convert_type((part + info.maxexp - 1) << info.nmant, x.dtype), exponent - part
    return x


def middle_exponent(x: Vector, among: Mask) -> Count:
    """The exponent midway between those of the least and the greatest chosen entry."""
    least, greatest = jnp.min(jnp.where(among, x, jnp.inf)), jnp.max(jnp.where(among, x, 0))
    return (_exponent(least) + _exponent(greatest)) >> 1


def headroom(d: Vector, support: Mask, p: int) -> Count:
    """The exponent about which x should lie, so that x^p and d x^p are equally far from the ends of the range."""
    return -(middle_exponent(d, support) // (2 * p))


def centre(x: Vector, support: Mask, about: Count) -> tuple[Vector, Count]:
    """Split x into (z, k) with x = z * 2^k and the exponents of z centred on `about`."""
    exponent = middle_exponent(x, support) - about
    return times_power_of_two(x, -exponent), exponent


def is_subnormal(x: Vector) -> Mask:
    """Which entries are nonzero but so small that the processor may treat them as zero."""
    magnitude = _bits(x) & jnp.iinfo(_bits(x).dtype).max
    return (magnitude > 0) & (magnitude >> jnp.finfo(x.dtype).nmant == 0)


def root(y: Array, p: int) -> Array:
    """y^(1/p), by square roots as far as they go, since `pow` is many times slower."""
    while p % 2 == 0:
        y, p = jnp.sqrt(y), p // 2
    return y if p == 1 else y ** (1 / p)
