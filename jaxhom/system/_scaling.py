"""Units for x, in powers of two, that keep x^p within range wherever x itself fits."""

import jax.numpy as jnp
from jax import lax

from ..runtime import Count, Mask, Vector, exponent_of, stored, times_power_of_two


def centre(x: Vector, d: Vector, among: Mask, p: int) -> tuple[Vector, Count]:
    """Split x into (z, k) with x = z · 2^k, so that z^p and d z^p are equally far from the ends of the range."""
    of_x, of_d = exponent_of(x), exponent_of(d)
    both_signs = jnp.where(among[None, :], jnp.stack([of_x, -of_x, of_d, -of_d]), -jnp.finfo(x.dtype).maxexp)
    top_of_x, depth_of_x, top_of_d, depth_of_d = both_signs.max(axis=1)  # one kernel for all
    exponent = stored(((top_of_x - depth_of_x) >> 1) + (top_of_d - depth_of_d) // (4 * p))
    return times_power_of_two(x, -exponent), exponent


def derivative_units(x: Vector, d: Vector, among: Mask, p: int) -> tuple[Count, Count]:
    """Two exponents to divide x by. With the first, all of x^p and d x^p lies in the middle of the range.

    With the second, x^p is as near to 1 as the range allows. Then dA x^p is about as large as dA, and in reverse mode
    its cotangent is about as large as the gradient in A, so that they fit the dtype if those do.
    """
    info = jnp.finfo(x.dtype)
    of_y, of_d = (jnp.log2(jnp.maximum(lax.stop_gradient(part), info.tiny)) for part in (x, d))
    of_y *= p
    both_signs = jnp.where(among[None, :], jnp.stack([of_y, -of_y, of_y + of_d, -of_y - of_d]), -float(p * info.maxexp))
    top_of_y, depth_of_y, top_of_terms, depth_of_terms = both_signs.max(axis=1)
    top, depth = jnp.maximum(top_of_y, top_of_terms), jnp.maximum(depth_of_y, depth_of_terms)
    middle, slack = (top - depth) / 2, jnp.maximum(info.maxexp - info.nmant - (top + depth) / 2, 0)
    near_one = jnp.clip((top_of_y - depth_of_y) / 2, middle - slack, middle + slack)
    first, second = jnp.round(jnp.stack([middle, near_one]) / p).astype(f"int{info.bits}")
    return first, second
