"""The interface of the linear solvers."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Flag, Mask, Matrix, Scalar, Vector, fixed_point, matmul
from ..tensors import Entries, Tensor, Traits

_FULL_ACCURACY = 0.6  # eps to this power costs no Newton step: two solves that accurate reach the last digit
_LEAST_ACCURACY = 1e-2  # of an inexact solve
_LAST_RESIDUAL = 0.1  # of the rounding allowance: an inexact solve need not aim lower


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
    has_successor: ClassVar[bool] = False  # whether a failure leads to another solver, and not to another start
    forms_matrix: ClassVar[bool] = False  # whether it may call `Operator.matrix`
    on_host: ClassVar[bool] = False
    wants_wide_chunks: ClassVar[bool] = False  # whether its kernels are so short that launching them is what costs

    @abc.abstractmethod
    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        """u, and whether the solver converged. `tolerance` is the residual that may be left in each row."""

    def solve_in_units(self, M: Operator, rhs: Vector, tolerance: Vector, weights: Vector) -> Vector:
        """u, found by way of weights · u if that makes a difference to this solver. The caller checks it."""
        return self.solve(M, rhs, tolerance)[0]

    def stronger(self) -> tuple["LinearSolver", ...]:
        """What a checked solve goes on to, in this order, when this solver makes no more progress."""
        return ()

    def accuracy(self, residual: Scalar, allowance: float) -> Scalar:
        """The relative residual that a Newton step may leave, where that of the system is `residual`."""
        if self.inexact:
            return inexact_accuracy(residual, allowance)
        return jnp.full_like(residual, full_accuracy(residual.dtype))

    def is_exact_in_step(self, late: Flag) -> Flag | bool:
        """Whether it solves for a Newton step in full. A `late` one must shrink x by more than inexact steps did."""
        return not self.inexact

    def gains_from_sweeps(self, A: Tensor) -> bool:
        """Whether the descent should start below the solution, after a few of Jacobi's sweeps."""
        return False

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        """The rows from which off-diagonal entries lead to a nonzero seed: where M⁻¹ seeds is not zero."""
        return fixed_point(lambda found: found | (M.apply(found.astype(seeds.dtype)) < 0), seeds != 0)[0]

    def in_batch(self, traits: Traits) -> "LinearSolver | None":
        """Another solver, if one is better for many systems at once on a CPU, whose tensors have these traits."""
        return None

    def without_fallback(self) -> "LinearSolver":
        """The solver for a first try, which may give up where this one would go on by slower means."""
        return self

    def workspace(self, n: int) -> int:
        """About how many numbers a solve holds at once."""
        return 10 * n


def full_accuracy(dtype: np.dtype) -> float:
    return float(jnp.finfo(dtype).eps ** _FULL_ACCURACY)


def inexact_accuracy(residual: Scalar, allowance: float) -> Scalar:
    """Enough for quadratic convergence down to the rounding `allowance`, and no more."""
    return jnp.minimum(jnp.maximum(residual, _LAST_RESIDUAL * allowance / residual), _LEAST_ACCURACY)
