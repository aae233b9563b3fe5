"""Which linear solver suits which tensor."""

import jax.numpy as jnp

from ..runtime import Flag, Vector, when
from ..tensors import Tensor
from ._base import LinearSolver, Operator
from ._dense import DenseDirect, eliminate
from ._krylov import Krylov, bicgstab, is_met
from ._sparse import SparseDirect

_SMALL = 64  # unknowns, up to which elimination is fastest
_MODERATE = 512  # unknowns, up to which a dense Jacobian is harmless
_AFFORDABLE = 2**25  # numbers that `jax.jacfwd` may hold at once


class FewKrylovSteps(LinearSolver):
    """As many Krylov steps as cost less than elimination. They solve an easy system to full accuracy."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        u, residual = bicgstab(M.apply, rhs, tolerance, limit=max(20, len(rhs) // 16))
        return u, is_met(residual, tolerance, jnp.abs(u))


class KrylovThenDense(LinearSolver):
    """`FewKrylovSteps`, with elimination standing by for the hard systems."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        u, converged = FewKrylovSteps().solve(M, rhs, tolerance)
        return when(~converged, lambda _: eliminate(M.matrix(), rhs), u), jnp.bool(True)

    def without_fallback(self) -> LinearSolver:
        return FewKrylovSteps()

    def workspace(self, n: int) -> int:
        return DenseDirect().workspace(n)


def choose_solver(A: Tensor, wanted: LinearSolver | None = None) -> LinearSolver:
    """`wanted`, or else the solver that suits A."""
    if wanted is not None:
        if not isinstance(wanted, LinearSolver):
            raise TypeError(f"linear_solver must be DenseDirect(), Krylov(), SparseDirect() or None, not {wanted!r}")
        return wanted
    traits = A.traits
    if traits.dense_jacobian or (A.n <= _MODERATE and A.n * traits.product_cost <= _AFFORDABLE):
        return DenseDirect() if A.n <= _SMALL else KrylovThenDense()
    return SparseDirect() if traits.grid_like else Krylov()
