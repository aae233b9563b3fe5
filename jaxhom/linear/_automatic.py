"""Which linear solver suits which tensor."""

from typing import Any, ClassVar

from ..tensors import Tensor, suits_dense_jacobian
from ._base import LinearSolver
from ._krylov import Krylov
from ._krylov_then_dense import dense_solver
from ._multigrid import Multigrid, MultigridThenDirect, has_pyamg, multigrid_on_standby
from ._prepared import PreparedMultigrid
from ._sparse import SparseDirect

_BRIEF = 200  # Krylov steps, which take several times as long as a solve by multigrid


class BriefKrylov(Krylov):
    """Krylov steps with multigrid standing by."""

    has_successor: ClassVar[bool] = True

    def stronger(self) -> tuple[LinearSolver, ...]:
        return *multigrid_on_standby(), *Krylov().stronger()


class KrylovBeforeDirect(BriefKrylov):
    """The same with a factorisation standing by."""

    def stronger(self) -> tuple[LinearSolver, ...]:
        return (SparseDirect(),)


def check_solver(wanted: Any) -> LinearSolver | None:
    """The argument `linear_solver` of a call."""
    if wanted is not None and not isinstance(wanted, LinearSolver):
        raise TypeError(
            "linear_solver must be DenseDirect(), Krylov(), Multigrid(), Multigrid.prepare(A) or SparseDirect(), "
            f"not {wanted!r}"
        )
    return wanted


def choose_solver(A: Tensor, wanted: LinearSolver | None = None) -> LinearSolver:
    """`wanted`, or else the solver that suits A. Only a grid-like A gets one that cannot be exported."""
    if isinstance(wanted, PreparedMultigrid):
        wanted.check_size(A)
    if wanted is not None:
        return wanted
    traits = A.traits
    if traits.dense_jacobian or suits_dense_jacobian(A.n, traits.product_cost):
        return dense_solver(A.n)
    if traits.grid_like:
        return MultigridThenDirect() if traits.wide_mesh and has_pyamg() else SparseDirect()
    return Krylov()


def may_call_back(wanted: LinearSolver | None, *tensors: Any) -> bool:
    """Whether the `wanted` solver, or else the default for one of these tensors or arrays, runs on the host."""
    if wanted is not None:
        return wanted.on_host
    return any(isinstance(A, Tensor) and choose_solver(A).on_host for A in tensors)


def solvers_at_hand(A: Tensor) -> list[LinearSolver]:
    """For a call that is not traced, and so may use the host: the solvers to try until one converges."""
    usual, traits = choose_solver(A), A.traits
    if isinstance(usual, SparseDirect) and traits.wide_mesh:  # PyAMG is missing, and in space the factors are dear
        return [KrylovBeforeDirect(_BRIEF), usual]
    if not isinstance(usual, Krylov) or not traits.coordinates:
        return [usual]
    if traits.wide_mesh:
        return [Multigrid(), usual] if has_pyamg() else [usual]
    return [BriefKrylov(_BRIEF), *standby, usual] if (standby := multigrid_on_standby()) else [usual]
