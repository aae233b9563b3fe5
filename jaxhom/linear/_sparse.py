"""Sparse LU by SciPy's SuperLU."""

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
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, before: type | None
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
        self._held: list[Any] = []
        errors, released = queue.SimpleQueue[Exception | None](), queue.SimpleQueue[None]()
        weakref.finalize(self, released.put, None)
        arguments = [M.matrix.tocsc()], self._held, errors, released
        threading.Thread(target=_hold, args=arguments, name="jaxhom-factors", daemon=True).start()
        if error := errors.get():
            raise error

    def apply(self, rhs: np.ndarray, transposed: bool) -> np.ndarray:
        return self._held[0].solve(rhs, "T" if transposed else "N")


def _hold(matrices: list[Any], held: list[Any], errors: queue.SimpleQueue, released: queue.SimpleQueue) -> None:
    try:
        held.append(_factorise(matrices.pop()))
    except Exception as error:
        errors.put(error)
        return
    errors.put(None)
    released.get()
    held.clear()


def _factorise(matrix: Any) -> Any:
    from scipy.sparse import linalg

    # Minimum degree fills in least on meshes, but takes quadratic time on a dense row or column.
    longest = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices, minlength=1).max())
    ordering = "MMD_AT_PLUS_A" if longest <= 10 * np.sqrt(matrix.shape[0]) else "COLAMD"
    return linalg.splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
