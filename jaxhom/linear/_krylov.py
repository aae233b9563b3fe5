"""BiCGSTAB without a preconditioner, which needs only products with the matrix."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp

from ..runtime import Flag, Scalar, Vector, by_platform, whole_number
from ._base import LinearSolver, Operator, inexact_accuracy
from ._bicgstab import Limits, is_met, solve_on_device
from ._pivoted import library_solve

_SMALL_FOR_ACCELERATOR = 512  # unknowns, up to which each step would spend its time waiting for the host
_FINER = 1e-2  # than an inexact solver's accuracy, since two more digits cost far less than another Newton step


class Krylov(LinearSolver):
    """BiCGSTAB, with Newton steps only as exact as they need to be. It never forms a matrix.

    Args:
        max_steps: the limit for one linear solve. A step takes two products with the Jacobian.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b, linear_solver=jaxhom.Krylov(max_steps=100)).x.round(4))
        [3. 2.]
    """

    max_steps: int = eqx.field(static=True)
    inexact: ClassVar[bool] = True

    def __init__(self, max_steps: int = 2000) -> None:
        self.max_steps = whole_number(max_steps, "max_steps")

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        weights, limits = M.weights, Limits(2 * self.max_steps)
        tolerance = weights * tolerance
        u, residual = solve_on_device(lambda v: weights * M.apply(v / weights), weights * rhs, tolerance, limits)
        return u / weights, is_met(residual, tolerance, jnp.abs(u).max())


class KrylovBeforeElimination(LinearSolver):
    """A few steps, which count only if they get every entry of u right, as elimination would."""

    max_steps: int = eqx.field(static=True)
    restarts: bool = eqx.field(static=True)  # they take long to compile, which pays only where elimination is dear

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        def iterate() -> tuple[Vector, Flag]:
            u, residual = solve_on_device(M.apply, rhs, tolerance, Limits(2 * self.max_steps, self.restarts))
            return u, is_met(residual, tolerance, jnp.abs(u))

        def factorise() -> tuple[Vector, Flag]:
            return library_solve(M.matrix(), rhs), jnp.bool(True)

        return by_platform(cpu=iterate, accelerator=factorise) if len(rhs) <= _SMALL_FOR_ACCELERATOR else iterate()

    def accuracy(self, residual: Scalar, allowance: float) -> Scalar:
        return _FINER * inexact_accuracy(residual, allowance / _FINER)
