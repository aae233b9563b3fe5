"""Which linear solvers suit which tensor."""

from typing import Any

from ..tensors import Tensor, suits_dense_jacobian
from ._base import LinearSolver
from ._dense import DenseDirect
from ._krylov import Krylov, KrylovBeforeElimination
from ._ladder import Ladder
from ._multigrid import Multigrid, has_pyamg, multigrid_on_standby
from ._prepared import PreparedMultigrid
from ._sparse import SparseDirect

# Costs are in numbers touched.
_CHEAP = 65**3  # of forming M and eliminating: below this, Krylov steps save too little to repay compiling them
_UNBLOCKED, _BLOCK_GAIN = 64**3, 8  # beyond the first, elimination goes by matrix products, which are so much faster
_VECTOR_WORK, _LAUNCHES = 10, 2000  # that come with each product in BiCGSTAB: for each unknown, and once
_WORTHWHILE, _LEAST_STEPS = 8, 20  # Krylov steps that elimination must cost, and that they then get in any case
_LARGE = 64  # unknowns, beyond which Krylov steps come first whatever the tensor

_LARGE_IN_BATCH = 11  # the same for a chunk of systems, whose steps are a few kernels together
_LEAST_STEPS_IN_BATCH, _STEPS_IN_BATCH = 7, 0.4  # and for each unknown: about half as long as elimination takes
_BRIEF = 200  # Krylov steps on a sparse tensor, which take several times as long as a solve by multigrid

Solver = LinearSolver | Ladder | None  # the caller's, or those that an eager call has chosen, or None for the default


def check_solver(wanted: Any) -> LinearSolver | None:
    """The argument `linear_solver` of a call."""
    if wanted is not None and not isinstance(wanted, LinearSolver):
        raise TypeError(
            "linear_solver must be DenseDirect(), Krylov(), Multigrid(), Multigrid.prepare(A) or SparseDirect(), "
            f"not {wanted!r}"
        )
    return wanted


def choose_ladder(A: Tensor, wanted: Solver = None, in_cpu_batch: bool = False) -> Ladder:
    """`wanted` alone, or else the solvers that suit A. Only a grid-like A gets any that cannot be exported."""
    if isinstance(wanted, PreparedMultigrid):
        wanted.check_size(A)
    if wanted is not None:
        return wanted if isinstance(wanted, Ladder) else Ladder(wanted)
    traits = A.traits
    if traits.dense_jacobian or suits_dense_jacobian(A.n, traits.product_cost):
        steps = _steps_before_elimination(A, in_cpu_batch)
        krylov = [KrylovBeforeElimination(steps, restarts=steps > max(_LEAST_STEPS, A.n // 2))] if steps else []
        return Ladder(*krylov, DenseDirect())
    if traits.grid_like:
        return Ladder(Multigrid(), SparseDirect()) if traits.wide_mesh and has_pyamg() else Ladder(SparseDirect())
    return Ladder(Krylov())


def eager_ladder(A: Tensor) -> Ladder:
    """The same for a call that is not traced. It is never exported, so any sparse tensor may use the host."""
    usual, traits = choose_ladder(A), A.traits
    if isinstance(usual.first, SparseDirect) and traits.wide_mesh:  # PyAMG is missing, and in space factors are dear
        return Ladder(Krylov(_BRIEF), SparseDirect())
    if not isinstance(usual.first, Krylov) or not traits.coordinates:
        return usual
    if traits.wide_mesh:
        return Ladder(Multigrid(), Krylov()) if has_pyamg() else usual
    return Ladder(Krylov(_BRIEF), *standby, Krylov()) if (standby := multigrid_on_standby()) else usual


def may_call_back(wanted: Solver, *tensors: Any) -> bool:
    """Whether the `wanted` solver, or else the default for one of these tensors or arrays, runs on the host."""
    if wanted is not None:
        return wanted.on_host
    return any(isinstance(A, Tensor) and choose_ladder(A).on_host for A in tensors)


def _steps_before_elimination(A: Tensor, in_cpu_batch: bool) -> int:
    """As many Krylov steps as cost what it does to form M and eliminate; 0 if they are not worth trying."""
    n, traits = A.n, A.traits
    elimination = traits.matrix_workspace + min(n**3, _UNBLOCKED + n**3 // _BLOCK_GAIN)
    steps = elimination // (2 * (traits.product_cost + _VECTOR_WORK * n + _LAUNCHES))
    if in_cpu_batch and traits.full and _LARGE_IN_BATCH < n <= _LARGE:
        return max(_LEAST_STEPS_IN_BATCH, int(n * _STEPS_IN_BATCH))
    return max(steps, _LEAST_STEPS) if n > _LARGE or (elimination >= _CHEAP and steps >= _WORTHWHILE) else 0
