"""Multigrid that was set up once on the host, and runs on the device."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from ..runtime import Flag, Mask, Matrix, Scalar, Vector, exportable
from ..tensors import Padded, Tensor
from ._base import LinearSolver, Operator, multigrid_accuracy
from ._bicgstab import Limits, is_met, solve_on_device
from ._device_cycle import Level, cycle
from ._graph import reach_through_forest


@exportable
class PreparedMultigrid(LinearSolver):
    """What `Multigrid.prepare` returns. The hierarchy is only a preconditioner: products are with the A at hand.

    M⁻¹ is taken to be diag(column_scales / x) · cycle · diag(row_scales · x). That follows any scaling of the
    equations, and on a mesh it follows a change of the coefficients better than the old Jacobian's inverse would.
    """

    finest: Level | Matrix = eqx.field(repr=False)
    row_scales: Vector
    column_scales: Vector
    parents: Int[Array, " n"] | None = eqx.field(repr=False)  # a spanning forest of the mesh
    inexact: ClassVar[bool] = True
    limits: ClassVar[Limits] = Limits(steps=2000, patience=200)  # generous, since it cannot set up again

    def check_size(self, A: Tensor) -> None:
        n, wanted = self.row_scales.shape[-1], A.A.n if isinstance(A, Padded) else A.n
        if n != wanted:
            raise ValueError(
                f"linear_solver was prepared for dimension {n}, but the tensor has dimension {wanted}; "
                "call Multigrid.prepare on this tensor"
            )

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        assert M.scales is not None
        n, cycle_dtype = len(self.row_scales), jax.tree.leaves(self.finest)[0].dtype
        x, free = M.scales[0][:n], jnp.broadcast_to(M.free, rhs.shape)[:n]
        x /= jnp.where(free, x, 0).max()
        rows = jnp.where(free, self.row_scales.astype(rhs.dtype) * x, 0)
        columns = jnp.where(free, self.column_scales.astype(rhs.dtype) / x, 0)
        before, after = (columns, rows) if M.transposed else (rows, columns)
        largest = jnp.maximum(before.max(), jnp.finfo(rhs.dtype).tiny)
        before, after = before / largest, after * largest  # for the range of float32

        def precondition(residual: Vector) -> Vector:
            """It is the identity for unknowns that are held fixed, and for the one that lower-order terms add."""
            u = cycle(self.finest, (before * residual[:n]).astype(cycle_dtype), M.transposed).astype(rhs.dtype)
            return jnp.concatenate([jnp.where(free, after * u, residual[:n]), residual[n:]])

        u, residual = solve_on_device(M.apply, rhs, tolerance, self.limits, precondition)
        return u, is_met(residual, tolerance, jnp.abs(u).max())

    def accuracy(self, residual: Scalar, allowance: float) -> Scalar:
        return multigrid_accuracy(residual, allowance)

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        if self.parents is None or not M.lists_entries:
            return super().reach(M, seeds)
        return reach_through_forest(M.entries(), seeds, self.parents)

    def workspace(self, n: int) -> int:
        return 20 * n


class PreparedByDefault(PreparedMultigrid):
    """For one eager call. It gives up sooner, since the next rung can set up again."""

    limits: ClassVar[Limits] = Limits(steps=200, patience=50)
