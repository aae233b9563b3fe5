"""The two measures in which a derivative must be right, and a power of two that keeps both within the dtype's range.

To solve J v = r is to solve M u = before · r, and to take v = units · u. An entry of u matters if it is not tiny beside
the largest one, or if its entry of v is not. Any of u, v and r may span most of the range, and u need not fit it at
all. So they are held divided by one power of two, which is chosen again whenever u changes.
"""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from ..runtime import Count, Flag, Scaled, Vector, exponent_of, times_power_of_two
from ._base import Operator

Exponents = Int[Array, " n"]

ACCEPTED = 0.8  # τ is eps to this power, 3e-6 in float32 and 3e-13 in float64, unless the products are less exact
LOST_BITS = 4  # underflow may take 2^4 terms out of a row of a product
_SUM_BITS = 3  # of room at the top, for the sum of a row's terms
_OF_ZERO = -(2**14)  # the exponent of 0: below any sum of true ones


class Measures(NamedTuple):
    """For the equations J v = the sum of `sources`."""

    sources: Sequence[Scaled]
    before: Vector
    units: Vector
    # A product with M multiplies each entry of u by several factors in turn. These are the greatest and the least.
    highest: Exponents
    lowest: Exponents

    @classmethod
    def of(cls, M: Operator, sources: Sequence[Scaled]) -> "Measures":
        assert M.scales is not None
        (columns, d), rows = M.scales, jnp.broadcast_to(M.row_scales, M.scales[0].shape)
        of_columns, of_rows = exponent_of(columns), exponent_of(rows)
        factors = [0 * of_rows, of_columns, -of_rows, -of_rows - exponent_of(d)]  # 1, x, d x^p and x^p
        if M.transposed:
            rows, columns, factors = columns, rows, [-factor for factor in factors]
        highest, lowest = (functools.reduce(extreme, factors) for extreme in (jnp.maximum, jnp.minimum))
        return cls(sources, jnp.where(M.free, rows, 0), jnp.where(M.free, columns, 0), highest, lowest)

    @property
    def underflow(self) -> Vector:
        """How much of each row a product may lose."""
        return times_power_of_two(jnp.full_like(self.units, jnp.finfo(self.units.dtype).tiny), LOST_BITS - self.lowest)

    def rhs(self, exponent: Count) -> Vector:
        """Of M u = rhs, divided by 2^exponent."""
        parts = (times_power_of_two(source.values, source.exponent - exponent) for source in self.sources)
        return jnp.where(self.before > 0, self.before * functools.reduce(operator.add, parts), 0)

    def first_exponent(self) -> Count:
        """The one that suits a u like the right-hand side."""
        of_sources = (_exponents(source.values) + source.exponent for source in self.sources)
        return self._centre(functools.reduce(jnp.maximum, of_sources) + _exponents(self.before))[0]

    def shift_for(self, u: Vector) -> tuple[Count, Flag]:
        """By how much to raise the exponent, and whether all that matters of u is then in range."""
        return self._centre(_exponents(u))

    def _centre(self, of_u: Exponents) -> tuple[Count, Flag]:
        info, of_units = jnp.finfo(self.units.dtype), _exponents(self.units)
        parts = [of_u, of_u + of_units, of_u + self.highest, -self.lowest, of_units - self.lowest]
        largest_u, largest_v, top, depth_in_u, depth_in_v = jnp.stack(parts).max(axis=1)  # one kernel for all
        bottom = jnp.minimum(largest_u - depth_in_u, largest_v - depth_in_v)
        ceiling, floor = info.maxexp - _SUM_BITS, info.minexp + LOST_BITS + round(ACCEPTED * info.nmant)
        fits = (top - bottom <= ceiling - floor) | (largest_u < _OF_ZERO // 2)
        return (top + bottom - ceiling - floor) >> 1, fits


def _exponents(values: Vector) -> Exponents:
    return jnp.where(values == 0, _OF_ZERO, exponent_of(jnp.abs(values)))
