"""Sparse LU by SciPy's SuperLU."""

import atexit
import queue
import re
import threading
import weakref
from typing import Any

import numpy as np

from ._host import HostMatrix, HostSolver, Inverse

_FAILED_ALLOCATION = re.compile("alloc|memory|expand", re.IGNORECASE)  # SuperLU has several ways to say it


class SparseDirect(HostSolver):
    """Factorise the sparse Jacobian on the host. For lines and small meshes, where Krylov methods crawl.

    It works under `jit`, `vmap` and differentiation, but a program that uses it cannot be exported.

    Example:
        >>> import numpy as np
        >>> import jaxhom
        >>> A, b = jaxhom.problems.poisson(np.full(5, 8.0), m=2, boundary=1.0)  # u″ = -8 on five points
        >>> print(jaxhom.solve(A, b, linear_solver=jaxhom.SparseDirect()).x.round(4))
        [1.   1.75 2.   1.75 1.  ]
    """

    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        """u is NaN if the matrix is singular."""
        try:
            factors = Factors(M)
        except SystemError as error:  # the count of bytes that it could not get has overflowed
            raise MemoryError(error) from error
        except RuntimeError as error:
            if _FAILED_ALLOCATION.search(str(error)):
                raise MemoryError(error) from error
            return np.full_like(rhs, np.nan), "singular" in str(error), None
        return factors.apply(rhs, M.transposed), True, factors


class Factors:
    """L and U, without pivoting.

    SciPy frees them only in the thread that made them, and each callback counts as a new thread. So they have a thread
    of their own, which makes them and then waits to drop them.
    """

    steps_worth_reusing = 12

    def __init__(self, M: HostMatrix) -> None:
        self._holder = _Holder(M.matrix.tocsc())
        weakref.finalize(self, self._holder.released.put, None)
        self._holder.start()
        if error := self._holder.errors.get():
            self._holder.join()
            raise error

    def apply(self, rhs: np.ndarray, transposed: bool) -> np.ndarray:
        return self._holder.factors.solve(rhs, "T" if transposed else "N")


class _Holder(threading.Thread):
    """Factorises a matrix, and keeps the factors until it is released."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(name="jaxhom-factors", daemon=True)
        self.matrix = matrix
        self.factors: Any = None
        self.errors = queue.SimpleQueue[Exception | None]()
        self.released = queue.SimpleQueue[None]()

    def run(self) -> None:
        try:
            self.factors = _factorise(self.matrix)
        except Exception as error:
            self.errors.put(error)
            return
        finally:
            self.matrix = None
        self.errors.put(None)
        self.released.get()
        self.factors = None


@atexit.register
def _drop_all_factors() -> None:
    """If Python's exit finds a thread that has factors, or after Ctrl-C still makes them, SciPy raises or crashes."""
    for thread in threading.enumerate():
        if isinstance(thread, _Holder):
            thread.released.put(None)
            thread.join()


def _factorise(matrix: Any) -> Any:
    from scipy.sparse import linalg

    # Minimum degree fills in least on meshes, but takes quadratic time on a dense row or column.
    longest = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices, minlength=1).max())
    ordering = "MMD_AT_PLUS_A" if longest <= 10 * np.sqrt(matrix.shape[0]) else "COLAMD"
    return linalg.splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
