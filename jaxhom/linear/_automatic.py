"""Which linear solver suits which tensor."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp

from ..runtime import Flag, Vector, by_platform, when
from ..tensors import Tensor, suits_dense_jacobian
from ._base import LinearSolver, Operator
from ._dense import DenseDirect, eliminate
from ._krylov import Krylov, bicgstab, is_met
from ._multigrid import Multigrid, MultigridThenDirect
from ._pivoted import library_solve
from ._sparse import SparseDirect

_SMALL = 64  # unknowns, up to which elimination is fastest
_SMALL_FOR_ACCELERATOR = 512  # where each Krylov step would make the host wait for the device
_BRIEF = 200  # Krylov steps, which take several times as long as a solve by multigrid
_LEAST_STEPS, _UNKNOWNS_FOR_A_STEP = 20, 16  # of BiCGSTAB: about as long as elimination takes


class KrylovThenDense(LinearSolver):
    """As many Krylov steps as cost less than elimination. They solve an easy system to full accuracy."""

    eliminates: bool = eqx.field(static=True, default=True)  # the systems that they leave

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        def iterate() -> tuple[Vector, Flag]:
            limit = max(_LEAST_STEPS, len(rhs) // _UNKNOWNS_FOR_A_STEP)
            u, residual = bicgstab(M.apply, rhs, tolerance, limit, restarts=self.eliminates)
            converged = is_met(residual, tolerance, jnp.abs(u))
            if not self.eliminates:
                return u, converged
            return when(~converged, lambda _: eliminate(M.matrix(), rhs), u), jnp.bool(True)

        def factorise() -> tuple[Vector, Flag]:
            return library_solve(M.matrix(), rhs), jnp.bool(True)

        return by_platform(cpu=iterate, accelerator=factorise) if len(rhs) <= _SMALL_FOR_ACCELERATOR else iterate()

    def without_fallback(self) -> LinearSolver:
        return KrylovThenDense(eliminates=False)

    def workspace(self, n: int) -> int:
        return DenseDirect().workspace(n)


class BriefKrylov(Krylov):
    """Krylov steps with multigrid standing by."""

    has_successor: ClassVar[bool] = True


def choose_solver(A: Tensor, wanted: LinearSolver | None = None) -> LinearSolver:
    """`wanted`, or else the solver that suits A. Only a grid-like A gets one that cannot be exported."""
    if wanted is not None:
        if not isinstance(wanted, LinearSolver):
            raise TypeError(
                f"linear_solver must be DenseDirect(), Krylov(), Multigrid() or SparseDirect(), not {wanted!r}"
            )
        return wanted
    traits = A.traits
    if traits.dense_jacobian or suits_dense_jacobian(A.n, traits.product_cost):
        return DenseDirect() if A.n <= _SMALL else KrylovThenDense()
    if traits.grid_like:
        return MultigridThenDirect() if traits.wide_mesh else SparseDirect()
    return Krylov()


def solvers_at_hand(A: Tensor) -> list[LinearSolver]:
    """For a call that is not traced, and so may use the host: the solvers to try until one converges."""
    usual, traits = choose_solver(A), A.traits
    if not isinstance(usual, Krylov) or not traits.coordinates:
        return [usual]
    return [Multigrid(), usual] if traits.wide_mesh else [BriefKrylov(_BRIEF), Multigrid(), usual]
