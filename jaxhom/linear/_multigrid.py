"""Multigrid as a linear solver."""

from typing import ClassVar

import numpy as np

from .._results import Status
from ._hierarchy import Hierarchy
from ._host import HostMatrix, HostSolver, Inverse, iterate
from ._sparse import Factors, SparseDirect

_MOST_CYCLES = 200  # for one linear solve, if they keep making progress


class Multigrid(HostSolver):
    """PyAMG's algebraic multigrid on the host, with Newton steps only as exact as they need to be. For large meshes.

    It works under `jit`, `vmap` and differentiation, but a program that uses it cannot be exported.
    """

    inexact: ClassVar[bool] = True
    preconditioned: ClassVar[bool] = True

    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, before: type | None
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        hierarchy = Hierarchy(M)
        return *iterate(M, hierarchy, M.units, rhs, tolerance, _MOST_CYCLES), hierarchy


class MultigridThenDirect(Multigrid):
    """For a mesh that can be factorised, if multigrid stalls on it."""

    can_be_exact: ClassVar[bool] = True
    failure: ClassVar[Status] = Status.OUT_OF_MEMORY

    def set_up_and_solve(
        self, M: HostMatrix, rhs: np.ndarray, tolerance: np.ndarray, before: type | None
    ) -> tuple[np.ndarray, bool, Inverse | None]:
        if before is not Factors:
            u, converged, hierarchy = super().set_up_and_solve(M, rhs, tolerance, before)
            if converged:
                return u, True, hierarchy
            del hierarchy
        return SparseDirect().set_up_and_solve(M, rhs, tolerance, before)
