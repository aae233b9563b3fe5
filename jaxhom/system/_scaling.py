"""Units for x, in powers of two, that keep x^p within range wherever x itself fits."""

import jax.numpy as jnp

from ..runtime import Count, Mask, Vector, exponent_of, times_power_of_two


def _middle_exponent(x: Vector, among: Mask) -> Count:
    """The exponent midway between those of the least and the greatest chosen entry."""
    exponents = exponent_of(x)
    both_signs = jnp.where(among[None, :], jnp.stack([exponents, -exponents]), -jnp.finfo(x.dtype).maxexp)
    greatest, minus_least = both_signs.max(axis=1)  # one kernel for the two
    return (greatest - minus_least) >> 1


def headroom(d: Vector, support: Mask, p: int) -> Count:
    """The exponent about which x should lie, so that x^p and d x^p are equally far from the ends of the range."""
    return -(_middle_exponent(d, support) // (2 * p))


def centre(x: Vector, support: Mask, about: Count) -> tuple[Vector, Count]:
    """Split x into (z, k) with x = z * 2^k and the exponents of z centred on `about`."""
    exponent = _middle_exponent(x, support) - about
    return times_power_of_two(x, -exponent), exponent
