"""What the solvers that run on the host share: the call, and the reuse of a factorisation or a multigrid hierarchy.

What was set up for an earlier matrix is a preconditioner, for as long as that is faster than setting up again. It never
decides an answer.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar

import equinox as eqx
import numpy as np

from ..runtime import Flag, Mask, Vector, on_host
from ..tensors import Entries
from ._base import LinearSolver, Operator
from ._bicgstab import Limits, solve_on_host
from ._graph import reach_on_host
from ._ladder import Ladder
from ._reuse import Store, Ticket, close, eager_ticket, store_of, with_ticket

Result = TypeVar("Result")

_PATIENCE = 40  # steps without progress. On a nearly singular matrix, the residual may rise for half as many


class HostMatrix(NamedTuple):
    """An `Operator` in NumPy and float64."""

    matrix: Any  # a `csr_array`, not transposed
    units: np.ndarray
    diagonal: np.ndarray
    transposed: bool = False

    @classmethod
    def of(cls, entries: Entries, units: Any, diagonal: Any, transposed: bool = False) -> "HostMatrix":
        """It shares no memory with its arguments."""
        from scipy import sparse  # here, since importing it takes as long as a small solve

        places = np.asarray(entries.rows), np.asarray(entries.columns)
        matrix = sparse.coo_array((np.asarray(entries.values, np.float64), places), shape=(len(units),) * 2).tocsr()
        matrix.eliminate_zeros()
        return cls(matrix, np.array(units, np.float64), np.array(diagonal, np.float64), transposed)


class Inverse(Protocol):
    """The inverse of a matrix, or something near it."""

    steps_worth_reusing: int  # with another matrix, after which it is cheaper to set up again

    def apply(self, rhs: np.ndarray, transposed: bool) -> np.ndarray: ...


class _Kept(NamedTuple):
    inverse: Inverse
    units: np.ndarray
    is_exact: bool  # otherwise it has failed already if a direct solver is called


class HostSolver(LinearSolver):
    """A solver that takes the matrix to SciPy. It works under `jit`, `vmap` and differentiation, but not export."""

    ticket: Ticket | None = eqx.field(default=None, kw_only=True, repr=False)  # without one, each solve sets up anew
    on_host: ClassVar[bool] = True

    @abc.abstractmethod
    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        """u, whether it converged, and what later solves may reuse."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        assert M.scales is not None
        transposed = M.transposed  # the callback must not hold on to M and its tracers
        entries = M.entries().transposed() if transposed else M.entries()

        def call(solver: Self, entries: Any, scales: Any, rhs: np.ndarray, tolerance: np.ndarray, follows: Any) -> Any:
            if not (np.isfinite(entries.values).all() and np.isfinite(rhs).all()):
                return np.full_like(rhs, np.nan), True
            if not rhs.any():
                return np.zeros_like(rhs), True
            store = store_of(solver.ticket)
            try:
                matrix = HostMatrix.of(entries, scales[0], scales[1], transposed)
                return solver._solve(matrix, rhs.astype(np.float64), tolerance, bool(follows), store)
            except MemoryError:
                store.kept, store.ran_out_of_memory = None, True
                return np.full_like(rhs, np.nan), False
            except BaseException:  # the program ends here, before it can close the store
                close(solver.ticket)
                raise

        return on_host(call, (rhs, np.True_), self, entries, M.scales, rhs, tolerance, M.follows)

    def _solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, follows: bool, store: Store
    ) -> tuple[np.ndarray, bool]:
        # A zero on the diagonal rules out a nonsingular M-matrix. Without one, the matrix cannot be singular by its
        # pattern alone, on which SuperLU corrupts its memory (github.com/xiaoyeli/superlu/issues/33).
        if not M.matrix.diagonal().all():
            return np.full_like(rhs, np.nan), True
        kept = store.kept
        if follows and kept is not None and (self.inexact or kept.is_exact):
            u, converged = iterate(M, kept.inverse, kept.units, rhs, tolerance, kept.inverse.steps_worth_reusing)
            if converged:
                return u, True
        kept = store.kept = None  # first, so that two are never held at once
        u, converged, inverse = self.set_up_and_solve(M, rhs, tolerance)
        store.kept = None if inverse is None else _Kept(inverse, M.units, not self.inexact)
        return u, converged

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        return reach_on_host(M.entries(), seeds)

    def workspace(self, n: int) -> int:
        return 30 * n


def reusing(ladder: Ladder, run: Callable[[Ladder], Result], inputs: Any) -> tuple[Result, Flag | bool]:
    """`run(ladder)`, whose linear solves share what they set up, and whether one of them ran out of memory.

    `inputs` are the arrays that `run` depends on.
    """
    tickets = [rung.ticket for rung in ladder.rungs if isinstance(rung, HostSolver)]
    if not tickets:
        return run(ladder), False
    return with_ticket(lambda ticket: run(_holding(ladder, ticket)), tickets[0], inputs)


def keeping_set_up(ladder: Ladder) -> Ladder:
    """For one eager solve: solvers that keep their set-up from one program to the next, as for a derivative."""
    return _holding(ladder, eager_ticket())


def _holding(ladder: Ladder, ticket: Ticket) -> Ladder:
    def with_this_ticket(rung: LinearSolver) -> LinearSolver:
        return dataclasses.replace(rung, ticket=ticket) if isinstance(rung, HostSolver) else rung

    return Ladder(*map(with_this_ticket, ladder.rungs))


def iterate(
    M: HostMatrix, inverse: Inverse, units: np.ndarray, rhs: np.ndarray, tolerance: np.ndarray, limit: int
) -> tuple[np.ndarray, bool]:
    """Solve with the help of an `inverse` that was set up in these `units`."""
    ratio = units / M.units if M.transposed else M.units / units

    def precondition(residual: np.ndarray) -> np.ndarray:
        return inverse.apply(residual * ratio, M.transposed) / ratio

    return solve_on_host(
        M.matrix.T if M.transposed else M.matrix, precondition, rhs, tolerance, Limits(limit, patience=_PATIENCE)
    )
