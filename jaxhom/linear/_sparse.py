"""Sparse LU by SciPy's SuperLU."""

from typing import ClassVar

import numpy as np

from .._results import Status
from ._host import HostMatrix, HostSolver, Inverse


class SparseDirect(HostSolver):
    """Factorise the sparse Jacobian on the host. For lines and small meshes, where Krylov methods crawl.

    It works under `jit`, `vmap` and differentiation, but a program that uses it cannot be exported.
    """

    failure: ClassVar[Status] = Status.OUT_OF_MEMORY

    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, before: type | None
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        """u is NaN if the matrix is singular."""
        try:
            factors = Factors(M)
        except (RuntimeError, SystemError) as error:
            if "singular" not in str(error):  # SuperLU has several ways to say that an allocation failed
                raise MemoryError(error) from error
            return np.full_like(rhs, np.nan), True, None
        return factors.apply(rhs, M.transposed), True, factors


class Factors:
    """L and U, without pivoting."""

    steps_worth_reusing = 12

    def __init__(self, M: HostMatrix) -> None:
        from scipy.sparse import linalg

        matrix = M.matrix.tocsc()
        # Minimum degree fills in least on meshes, but takes quadratic time on a dense row or column.
        longest = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices).max())
        ordering = "MMD_AT_PLUS_A" if longest <= 10 * np.sqrt(len(M.units)) else "COLAMD"
        self._factors = linalg.splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})

    def apply(self, rhs: np.ndarray, transposed: bool) -> np.ndarray:
        return self._factors.solve(rhs, "T" if transposed else "N")
