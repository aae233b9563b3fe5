"""What the solvers that run on the host share: the call, and the reuse of a factorisation or a multigrid hierarchy.

The matrices of one solve differ little. So what was set up for the first serves as a preconditioner for the later
steps, the bound and the derivative, for as long as that is faster than setting up again. It never decides an answer.
"""

import abc
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..runtime import Flag, Mask, Vector, on_host
from ._base import LinearSolver, Operator
from ._graph import reach_on_host
from ._residuals import minimise_residual


class HostMatrix(NamedTuple):
    """An `Operator` in NumPy."""

    matrix: Any  # a `coo_array` in float64, not transposed
    units: np.ndarray
    diagonal: np.ndarray
    transposed: bool


class Inverse(Protocol):
    """The inverse of a matrix, or something near it."""

    steps_worth_reusing: int  # with another matrix, after which it is cheaper to set up again

    def apply(self, rhs: np.ndarray, transposed: bool) -> np.ndarray: ...


class _Kept(NamedTuple):
    owner: tuple[Any, ...]  # the solver, and the shape and entry count of its matrices
    inverse: Inverse
    units: np.ndarray


_kept: list[_Kept] = []  # at most one, for all threads


def forget_setup() -> None:
    """Free the memory of the last factorisation or hierarchy."""
    _kept.clear()


class HostSolver(LinearSolver):
    """A solver that takes the matrix to SciPy. It works under `jit`, `vmap` and differentiation, but not export."""

    on_host: ClassVar[bool] = True

    @abc.abstractmethod
    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, before: type | None
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        """u, whether it converged, and what later solves may reuse. `before` is the kind that served earlier ones."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        assert M.scales is not None
        entries = M.entries().transposed() if M.transposed else M.entries()

        def call(entries: Any, scales: Any, rhs: np.ndarray, tolerance: np.ndarray, follows: np.ndarray) -> Any:
            from scipy import sparse  # here, since importing it takes as long as a small solve

            if not (np.isfinite(entries.values).all() and np.isfinite(rhs).all()):
                return np.full_like(rhs, np.nan), True
            values, units, diagonal, rhs = (np.asarray(part, np.float64) for part in (entries.values, *scales, rhs))
            matrix = sparse.coo_array((values, (entries.rows, entries.columns)), shape=(len(rhs),) * 2)
            return self._solve(HostMatrix(matrix, units, diagonal, M.transposed), rhs, tolerance, bool(follows))

        return on_host(call, (rhs, np.True_), entries, M.scales, rhs, tolerance, M.follows)

    def _solve(self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, follows: bool) -> tuple[np.ndarray, bool]:
        if not rhs.any():
            return rhs, True
        owner, before = (type(self), M.matrix.shape, M.matrix.nnz), None
        for kept in _kept[:1]:
            if follows and kept.owner == owner:
                u, converged = iterate(M, kept.inverse, kept.units, rhs, tolerance, kept.inverse.steps_worth_reusing)
                if converged:
                    return u, True
                before = type(kept.inverse)
            del kept
        forget_setup()  # first, so that two are never held at once
        try:
            u, converged, inverse = self.set_up_and_solve(M, rhs, tolerance, before)
        except MemoryError:
            return np.full_like(rhs, np.nan), False
        _kept[:] = [] if inverse is None else [_Kept(owner, inverse, M.units)]
        return u, converged

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        return reach_on_host(M.entries(), seeds)

    def workspace(self, n: int) -> int:
        return 30 * n


def iterate(
    M: HostMatrix, inverse: Inverse, units: np.ndarray, rhs: np.ndarray, tolerance: np.ndarray, limit: int
) -> tuple[np.ndarray, bool]:
    """Solve with the help of an `inverse` that was set up in these `units`."""
    ratio = units / M.units if M.transposed else M.units / units

    def precondition(residual: np.ndarray) -> np.ndarray:
        return inverse.apply(residual * ratio, M.transposed) / ratio

    return minimise_residual(M.matrix.T if M.transposed else M.matrix, precondition, rhs, tolerance, limit)
