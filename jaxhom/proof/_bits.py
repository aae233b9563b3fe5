"""Exact work on floating-point numbers, by their bits. XLA's own arithmetic and comparisons take a subnormal for 0."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from ..runtime import Count, Flag, Vector, bits_of, exponent_of, is_subnormal


def is_positive(array: Array) -> Bool[Array, "..."]:
    return bits_of(array) > 0


def is_negative(array: Array) -> Bool[Array, "..."]:
    bits = bits_of(array)
    return (bits < 0) & (bits != jnp.iinfo(bits.dtype).min)  # which is -0.0


class Census(NamedTuple):
    """What numbers an array holds."""

    counts: Int[Array, " *rows"]  # of those that were asked for, along its last axis
    unusual: Flag  # whether any is subnormal, infinite or NaN


def census(array: Array, counted: Callable[[Array], Bool[Array, "..."]]) -> Census:
    """In one read. For a reduction with a single result, XLA would first store a flag for every number."""
    bits = bits_of(array)
    magnitude, least_normal = bits & jnp.iinfo(bits.dtype).max, 1 << jnp.finfo(array.dtype).nmant
    # Each answer is in a sign bit. Comparisons would take half as long again.
    subnormal = -magnitude & (magnitude - least_normal)
    not_finite = magnitude + least_normal  # the largest exponent wraps round
    counts, unusual = lax.reduce(
        (counted(array).astype(bits.dtype), subnormal | not_finite),
        (jnp.zeros((), bits.dtype),) * 2,
        lambda left, right: (left[0] + right[0], left[1] | right[1]),
        dimensions=(array.ndim - 1,),
    )
    return Census(counts, (unusual < 0).any())


def scaled(v: Vector, exponent: Count) -> Vector:
    """v · 2^exponent for a normal v > 0, and otherwise 0. It is exact, or else 0 or infinite."""
    info, bits = jnp.finfo(v.dtype), bits_of(v)
    moved = lax.bitcast_convert_type(bits + (exponent << info.nmant), v.dtype)
    new_exponent = exponent_of(v) + exponent
    moved = jnp.where(new_exponent < info.maxexp, moved, jnp.inf)
    return jnp.where((v >= info.tiny) & (new_exponent >= info.minexp), moved, 0)


def widened(array: Array, dtype: np.dtype) -> Array:
    """The same numbers in a wider dtype, where a plain conversion would lose the subnormal ones."""
    if array.dtype == dtype or not jnp.issubdtype(array.dtype, jnp.floating):
        return array.astype(dtype)
    info, bits = jnp.finfo(array.dtype), bits_of(array)
    # XLA may skip a conversion to the narrow dtype that comes just before this one, but not `reduce_precision`.
    normal = lax.reduce_precision(array.astype(dtype), info.nexp, info.nmant)
    unit = float(info.smallest_subnormal) if float(info.smallest_subnormal) >= jnp.finfo(dtype).tiny else np.nan
    magnitude = (bits & jnp.iinfo(bits.dtype).max).astype(dtype) * unit
    return jnp.where(is_subnormal(array), jnp.where(bits < 0, -magnitude, magnitude), normal)
