"""Multigrid as a linear solver."""

import importlib.util
from typing import Any, ClassVar

import numpy as np

from ..runtime import Scalar
from ._base import LinearSolver, multigrid_accuracy
from ._hierarchy import Hierarchy
from ._host import HostMatrix, HostSolver, Inverse, iterate
from ._preparation import prepare

_MOST_CYCLES = 200  # for one linear solve, if they keep making progress


def has_pyamg() -> bool:
    """It is installed with jaxhom only where it has a wheel."""
    try:
        import pyamg  # noqa: F401
    except ImportError:
        return False
    return True


def _require_pyamg() -> None:
    if not has_pyamg():
        raise ImportError(
            "Multigrid needs PyAMG: run `pip install pyamg`, which on Linux for ARM needs a C++ compiler, or "
            "`conda install -c conda-forge pyamg`. Meshes are solved without it if you leave out linear_solver",
            name="pyamg",
        )


class Multigrid(HostSolver):
    """Algebraic multigrid, with Newton steps only as exact as they need to be. For large meshes. It needs PyAMG.

    `Multigrid()` sets up and cycles on the host in each solve. It works under `jit`, `vmap` and differentiation, but a
    program that uses it cannot be exported. `Multigrid.prepare(A)` sets up once, and gives a solver for the device.

    Example:
        >>> import numpy as np
        >>> import jaxhom
        >>> A, b = jaxhom.problems.poisson(np.full(5, 8.0), m=2, boundary=1.0)  # u″ = -8 on five points
        >>> print(jaxhom.solve(A, b, linear_solver=jaxhom.Multigrid()).x.round(4))
        [1.   1.75 2.   1.75 1.  ]
    """

    inexact: ClassVar[bool] = True

    def __check_init__(self) -> None:
        self._check_installed()  # Equinox runs every parent's check, so a subclass could not leave this one out

    def _check_installed(self) -> None:
        _require_pyamg()

    @staticmethod
    def prepare(A: Any, x: Any = None) -> LinearSolver:
        """Set up on the host, once, and return a solver that is a pytree of arrays on the device.

        Solves, batches and derivatives with it hold no callback, so they stay on a GPU and can be exported. Pass it to
        a jitted function as an argument. It serves any b, and other values of A on the same mesh: the more they differ,
        the more steps a solve takes, until it ends with `Status.LINEAR_SOLVE_FAILED`. No answer depends on it.

        Args:
            A: a `SparseTensor`, `shifted(s, B)` for a sparse B, or a sparse array of SciPy or JAX. It cannot be traced.
            x: the point at which to take the Jacobian; by default a constant. Pass a solution if its entries differ
                by orders of magnitude. Only its direction matters.

        Raises:
            TypeError: if A or x is traced, or A has no sparse Jacobian.
            ValueError: if A has entries that no M-tensor has, or x is no possible solution.
            ImportError: if PyAMG is not installed.

        Example:
            >>> import numpy as np
            >>> import jaxhom
            >>> A, b = jaxhom.problems.poisson(np.full(5, 8.0), m=2, boundary=1.0)  # u″ = -8 on five points
            >>> solver = jaxhom.Multigrid.prepare(A)
            >>> print(jaxhom.solve(A, b, linear_solver=solver).success)
            True
        """
        _require_pyamg()
        return prepare(A, x)

    def accuracy(self, residual: Scalar, allowance: float) -> Scalar:
        return multigrid_accuracy(residual, allowance)

    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        hierarchy = Hierarchy(M)
        return *iterate(M, hierarchy, M.units, rhs, tolerance, _MOST_CYCLES), hierarchy


class _Standby(Multigrid):
    def _check_installed(self) -> None:
        """Importing PyAMG would take as long as a small solve, and this solver is seldom run."""


def multigrid_on_standby() -> tuple[Multigrid, ...]:
    """Multigrid as a last resort for a pattern that is no mesh, or nothing without PyAMG."""
    try:
        return (_Standby(),) if importlib.util.find_spec("pyamg") else ()
    except ImportError:
        return ()
