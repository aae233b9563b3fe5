"""The interface of the linear solvers."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Flag, Mask, Matrix, Scalar, Vector, fixed_point, matmul
from ..tensors import Entries

_FULL_ACCURACY = 0.6  # eps to this power costs no Newton step: two solves that accurate reach the last digit
_LEAST_ACCURACY = 1e-2  # of an inexact solve
_LAST_RESIDUAL = 0.1  # of the rounding allowance: an inexact solve need not aim lower

# For multigrid.
_FAR = 1e-3  # a residual; beyond it, all digits of a step are taken, since they are cheap
_LOOSEST, _LOOSEST_LAST = 1e-3, 0.1  # accuracies of a step, and of one that reaches the last residual
_LAST_ON_MESH = 0.2  # of the rounding allowance: no step need aim lower
_WITHIN_REACH = 1e-3  # a step goes on to the last residual if that needs no more than three further digits


class Operator(NamedTuple):
    """A square matrix in three forms. Each solver calls the one that it needs, and the others cost nothing."""

    apply: Callable[[Vector], Vector]
    matrix: Callable[[], Matrix]
    entries: Callable[[], Entries]
    scales: tuple[Vector, Vector] | None = None  # the x and the d that it is relative to; 1 for a fixed unknown
    follows: Flag | bool = False  # whether the same solve has just had a matrix much like it
    transposed: bool = False
    row_scales: Vector | float = 1.0  # what the rows of the Jacobian were multiplied by
    free: Mask | bool = True  # the unknowns that are not held fixed
    lists_entries: bool = False  # for `reach`: whether `entries` works
    weights: Vector | float = 1.0  # of the entries of u, for a solver that reduces the residual only as a whole
    any_signs: bool = False  # otherwise it is I - N with N ≥ 0

    def absolute(self, v: Vector) -> Vector:
        """|M| v, with the two parts of a diagonal entry counted apart."""
        return matmul(jnp.abs(self.matrix()), v) if self.any_signs else 2 * v - self.apply(v)

    @property
    def T(self) -> "Operator":
        return self._replace(
            apply=lambda v: jax.vjp(self.apply, v)[1](v)[0],
            matrix=lambda: self.matrix().T,
            entries=lambda: self.entries().transposed(),
            transposed=not self.transposed,
        )


class LinearSolver(eqx.Module):
    """A way to solve M u = rhs. It is a pytree, and reaches the compiled programs as an argument."""

    inexact: ClassVar[bool] = False  # whether each further digit costs more products with the tensor
    on_host: ClassVar[bool] = False

    @abc.abstractmethod
    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        """u, and whether the solver converged. `tolerance` is the residual that may be left in each row."""

    def accuracy(self, residual: Scalar, allowance: float) -> Scalar:
        """The relative residual that a Newton step may leave, where that of the system is `residual`."""
        if self.inexact:
            return inexact_accuracy(residual, allowance)
        return jnp.full_like(residual, full_accuracy(residual.dtype))

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        """The rows from which off-diagonal entries lead to a nonzero seed: where M⁻¹ seeds is not zero."""
        return fixed_point(lambda found: found | (M.apply(found.astype(seeds.dtype)) < 0), seeds != 0)[0]

    def workspace(self, n: int) -> int:
        """About how many numbers a solve holds at once."""
        return 10 * n


def full_accuracy(dtype: np.dtype) -> float:
    return float(jnp.finfo(dtype).eps ** _FULL_ACCURACY)


def inexact_accuracy(residual: Scalar, allowance: float) -> Scalar:
    """Enough for quadratic convergence down to the rounding `allowance`, and no more."""
    return jnp.minimum(jnp.maximum(residual, _LAST_RESIDUAL * allowance / residual), _LEAST_ACCURACY)


def multigrid_accuracy(residual: Scalar, allowance: float) -> Scalar:
    """`LinearSolver.accuracy` for multigrid.

    On a mesh a small residual still means a long step, whose own error would undo an accuracy as small as the residual.
    Far from the solution, the condition number could magnify any slack until the step is negative.
    """
    usual, last = jnp.minimum(jnp.sqrt(residual), _LOOSEST), _LAST_ON_MESH * allowance / residual
    near = jnp.where(last > _WITHIN_REACH * usual, jnp.minimum(last, _LOOSEST_LAST), usual)
    return jnp.where(residual > _FAR, full_accuracy(residual.dtype), near)
