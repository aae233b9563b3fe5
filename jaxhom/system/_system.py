"""A x^p = b, and how far a point is from solving it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..runtime import Count, Mask, Scalar, Vector, largest_magnitude, root, times_power_of_two
from ..tensors import Tensor


def rounding_allowance(A: Tensor, dtype: np.dtype) -> float:
    """γ: how large the rounding error of A x^p - b can be, relative to |A| x^p + b."""
    return float((3 + A.order + A.traits.log_terms / 2) * jnp.finfo(dtype).eps)


class Sides(NamedTuple):
    """The two sides of the equations at a point x, each divided by d x^p so that they have no units."""

    left: Vector  # A x^p
    right: Vector  # b

    @property
    def size(self) -> Vector:
        """|A| x^p + |b|. For a Z-tensor, |A| = 2 diag(d) - A."""
        return 2 - self.left + jnp.abs(self.right)

    @property
    def residual(self) -> Scalar:
        """The largest backward error |A x^p - b| / (|A| x^p + b); NaN if x^p is out of range."""
        return largest_magnitude((self.left - self.right) / self.size)


class System(NamedTuple):
    """A x^p = b, with the diagonal d of A, and the unknowns that are positive in the solution."""

    A: Tensor
    b: Vector
    d: Vector
    support: Mask

    @classmethod
    def of(cls, A: Tensor, b: Vector) -> "System":
        """The system with all its unknowns."""
        return cls(A, b, A.diagonal(), jnp.ones(A.n, bool))

    @property
    def p(self) -> int:
        return self.A.order - 1

    @property
    def allowance(self) -> float:
        return rounding_allowance(self.A, self.b.dtype)

    @property
    def origin(self) -> Vector:
        """x(0) = (b / d)^(1/p), where the curve begins. It lies below the solution."""
        return root(self.b, self.p) / root(self.d, self.p)

    def in_units(self, exponent: Count | int) -> "System":
        """The system that x / 2^exponent solves."""
        return self._replace(b=times_power_of_two(self.b, -self.p * exponent))

    def sides(self, x: Vector, value: Vector) -> Sides:
        """The sides at x, where A x^p is `value`. Off the support both are 1."""
        pull = self.d * x**self.p
        left = jnp.where(self.support, value, 1) / jnp.where(self.support, pull, 1)
        return Sides(left, jnp.where(self.support, self.b * (1 / pull), 1))
