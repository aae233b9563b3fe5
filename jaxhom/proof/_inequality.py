"""The sign of r = A x^p - b, for certain.

With k roundings in each term, the computed r is off by at most γ·(|A| x^p + b) + U, where γ = k·u / (1 - k·u), u is
eps / 2, and U is lost to underflow. For a Z-tensor, |A| x^p + b = 2 d x^p - r. So if the computed r exceeds the margin
2γ d x^p + U, the true one cannot be ≤ 0; and if it is below minus the margin, the true one cannot be ≥ 0.
"""

from typing import NamedTuple

import jax.numpy as jnp

from ..runtime import Flag, Vector
from ..system import System
from ._products import fence, product

_OTHER_ROUNDINGS = 3  # two if an input was converted to the dtype, and one to subtract b
_OTHER_LOSSES = 4  # in scaling b, subtracting it, and forming the margin
# While k·eps is at most this, γ < 0.58 k·eps. So taking k·eps for γ also covers the rounding of the margin itself.
_MOST_ROUNDING = 0.25
_LOSS_FACTOR = 4  # the same for U, whose parts are magnified by later roundings


class Residual(NamedTuple):
    value: Vector
    rounding: Vector  # NaN where there is no bound
    underflow: Vector

    @property
    def margin(self) -> Vector:
        return self.rounding + self.underflow


def residual(system: System, x: Vector, has_subnormals: Flag) -> Residual:
    """For x ≥ 0, and a system whose signs have been checked. Overflow gives NaN."""
    info, y = jnp.finfo(x.dtype), fence(x**system.p)
    value, roundings, losses = product(system.A, x, has_subnormals)
    gamma = jnp.asarray(roundings + _OTHER_ROUNDINGS, x.dtype) * info.eps
    monomials_are_normal = ((x == 0) | (y >= 2 * info.tiny)).all()
    rounding = jnp.where(monomials_are_normal & (gamma <= _MOST_ROUNDING), 2 * gamma * fence(system.d * y), jnp.nan)
    return Residual(fence(value - system.b), rounding, _LOSS_FACTOR * info.tiny * (losses + _OTHER_LOSSES))
