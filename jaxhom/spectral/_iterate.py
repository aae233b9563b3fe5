"""What both iterations share. At any x > 0, the least and the greatest of (B x^p)_i / x_i^p bracket ρ(B)."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..linear import Ladder
from ..runtime import Count, Flag, Scalar, Vector, common_dtype, least_reliable, root
from ..system import rounding_allowance
from ..tensors import Tensor

Watch = Callable[[Count, Scalar], None]  # is told of each step, and of the width of the bracket after it

NOISE = 32  # allowances: a bracket this narrow may be as closed as rounding lets it be
HIGH_ORDER = 10  # above this p, one of Noda's steps costs as much as dozens of power steps: it takes p derivatives
_FLOOR_AT_HIGH_ORDER = 4  # allowances: each end has its own rounding error, and that of x counts p times


class Eigenproblem(NamedTuple):
    B: Tensor
    tol: Scalar | None
    max_steps: int
    ladder: Ladder
    watch: Watch | None = None  # only the commands give one, since a callback would break `jax.export`

    def report(self, iterate: "Iterate") -> None:
        if self.watch is not None:
            jax.debug.callback(self.watch, iterate.steps, iterate.width)

    @property
    def p(self) -> int:
        return self.B.order - 1

    @property
    def dtype(self) -> np.dtype:
        return common_dtype(self.B.dtype)

    @property
    def allowance(self) -> float:
        return rounding_allowance(self.B, self.dtype)

    @property
    def goal(self) -> Scalar | float:
        """The relative width of the bracket that the steps aim for."""
        if self.tol is not None:
            return self.tol.astype(self.dtype)
        return self.allowance * (_FLOOR_AT_HIGH_ORDER if self.p > HIGH_ORDER else 1)


class Iterate(NamedTuple):
    x: Vector  # with largest entry about 1
    ratios: Vector  # (B x^p)_i / x_i^p
    steps: Count

    @property
    def width(self) -> Scalar:
        """The relative width of the bracket."""
        least, greatest = self.ratios.min(), self.ratios.max()
        return jnp.where(greatest == 0, 0, jnp.log(greatest / least))

    @property
    def has_empty_row(self) -> Flag:
        return self.ratios.min() == 0


def move(x: Vector, factor: Vector, p: int) -> tuple[Vector, Flag]:
    """x with x^p multiplied by `factor`, and whether x^p is still in range."""
    y = x**p * factor
    largest = y.max()
    # Multiplying x keeps its digits, where the root of a tiny y would lose some.
    return x * root(factor / largest, p), ((factor > 0) & (y / largest >= least_reliable(y.dtype))).all()
