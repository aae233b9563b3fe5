"""A term of a fixed-point equation that is known only as a function."""

from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax

from ..runtime import Closure, Vector, default_float
from ._function import KnownByFunction

_ROUNDINGS = 64  # that the function's value may be off by. exp(y) is off by about |y| of them


class PowerSeries(KnownByFunction):
    """x ↦ fn(x), for which the caller vouches that it is a power series with nonnegative coefficients."""

    fn: Closure
    n: int = eqx.field(static=True)
    order: ClassVar[int] = 2  # it has none; this is the least

    def __init__(self, fn: Callable[[Vector], Vector], n: int, name: str) -> None:
        self.fn, self.n = Closure(fn, name, jax.ShapeDtypeStruct((n,), default_float())), n

    @property
    def _log_terms(self) -> float:
        return 2 * _ROUNDINGS  # which the rounding allowance halves

    def contract(self, x: Vector) -> Vector:
        """NaN where the function is plainly negative, falling or concave along the ray through x.

        No such series is. But beyond a pole its formula may be, and may have fixed points that the series has not.
        """
        self.fn.check_forward_mode("a term")
        point = lax.stop_gradient(x)
        (value, slope), (_, curvature) = jax.jvp(lambda y: jax.jvp(self.fn, (y,), (point,)), (point,), (point,))
        noise = jnp.finfo(x.dtype).eps ** 0.5 * (point + jnp.abs(value) + jnp.abs(slope))
        return jnp.where((value < -noise) | (slope < -noise) | (curvature < -noise), jnp.nan, self.fn(x))
