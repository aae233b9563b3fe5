"""The interface of the linear solvers."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from .._results import Status
from ..runtime import Flag, Mask, Matrix, Vector, fixed_point
from ..tensors import Entries


class Operator(NamedTuple):
    """A square matrix in three forms. Each solver calls the one that it needs, and the others cost nothing."""

    apply: Callable[[Vector], Vector]
    matrix: Callable[[], Matrix]
    entries: Callable[[], Entries]
    scales: tuple[Vector, Vector] | None = None  # the x and the d that it is relative to; 1 for a fixed unknown
    follows: Flag | bool = False  # whether the same solve has just had a matrix much like it
    transposed: bool = False

    @property
    def T(self) -> "Operator":
        return self._replace(
            apply=lambda v: jax.vjp(self.apply, v)[1](v)[0],
            matrix=lambda: self.matrix().T,
            entries=lambda: self.entries().transposed(),
            transposed=not self.transposed,
        )


class LinearSolver(eqx.Module):
    """A way to solve M u = rhs."""

    inexact: ClassVar[bool] = False  # whether each further digit costs more products with the tensor
    preconditioned: ClassVar[bool] = False  # whether one step of an inexact solver reaches across a whole mesh
    can_be_exact: ClassVar[bool] = False  # whether an inexact solver meets any tolerance, by slower means if need be
    has_successor: ClassVar[bool] = False  # whether a failure leads to another solver, and not to another start
    on_host: ClassVar[bool] = False
    failure: ClassVar[Status] = Status.LINEAR_SOLVE_FAILED  # what it means if a solve does not converge

    @abc.abstractmethod
    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        """u, and whether the solver converged. `tolerance` is the residual that may be left in each row."""

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        """The rows from which off-diagonal entries lead to a nonzero seed: where M⁻¹ seeds is not zero."""
        return fixed_point(lambda found: found | (M.apply(found.astype(seeds.dtype)) < 0), seeds != 0)[0]

    def without_fallback(self) -> "LinearSolver":
        """The solver for a first try, which may give up where this one would go on by slower means."""
        return self

    def workspace(self, n: int) -> int:
        """About how many numbers a solve holds at once."""
        return 10 * n


def largest(v: Vector) -> jax.Array:
    return jnp.abs(v).max()
