"""Dense solves: on the CPU, Gauss-Jordan elimination without pivoting.

An M-matrix needs no pivoting, and without it every update off the diagonal adds numbers of one sign, so that tiny
components of u keep their digits. LAPACK would pivot; its batched calls can also hang jaxlib 0.10 on the CPU, and its
worker threads keep spinning while the tensor is read. On an accelerator each pivot would launch several kernels, so
there the library factorises all but the smallest matrices.
"""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..runtime import Count, Flag, Matrix, Vector, by_platform, matmul, when_vmapped
from ._base import LinearSolver, Operator
from ._pivoted import library_solve

Columns = Float[Array, "n columns"]

_UNROLLED = 5  # unknowns, up to which elimination is written out, also on an accelerator
_UNBLOCKED = 64
_BLOCK = 32


class DenseDirect(LinearSolver):
    """Form the n × n Jacobian with `jax.jacfwd`, and eliminate. For up to a few thousand unknowns.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b, linear_solver=jaxhom.DenseDirect()).x.round(4))
        [3. 2.]
    """

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return eliminate(M.matrix(), rhs), jnp.bool(True)

    def workspace(self, n: int) -> int:
        return 4 * n * n


def eliminate(matrix: Matrix, rhs: Vector) -> Vector:
    """The solution of matrix · u = rhs."""
    if len(rhs) <= _UNROLLED:
        return _by_entries(matrix, rhs)
    return by_platform(matrix, rhs, cpu=_in_loops, accelerator=library_solve)


def _in_loops(matrix: Matrix, rhs: Vector) -> Vector:
    if len(rhs) <= _UNBLOCKED:
        return _by_rows(matrix, rhs[:, None])[:, 0]

    def one(system: tuple[Matrix, Vector]) -> Vector:
        return _by_blocks(system[0], system[1][:, None])[:, 0]

    def many(shared: Any, stacked: Any) -> Array:
        """Right-hand sides that share the matrix join one table, so that it is eliminated once."""
        if shared[0] is not None:
            return _by_blocks(shared[0], stacked[1].T).T
        return jax.vmap(lambda own: one(eqx.combine(shared, own)))(stacked)

    return when_vmapped(one, many)((matrix, rhs))


def _by_entries(matrix: Matrix, rhs: Vector) -> Vector:
    """Written out entry by entry, the matrices of a batch stay in registers."""
    n = len(rhs)
    rows = [[*(matrix[i, j] for j in range(n)), rhs[i]] for i in range(n)]
    for k in range(n):
        inverse = 1 / rows[k][0]
        pivot = [entry * inverse for entry in rows[k][1:]]
        rows = [[entry - first * above for entry, above in zip(rest, pivot, strict=True)] for first, *rest in rows]
        rows[k] = pivot
    return jnp.stack([row[0] for row in rows])


class _Table(NamedTuple):
    k: Count  # the next pivot
    matrix: Matrix  # both transposed, as `jax.jacfwd` lays the matrix out
    rhs: Float[Array, "columns n"]


def _by_rows(matrix: Matrix, rhs: Columns) -> Columns:
    """A loop of a few kernels, which is quick both to compile and to run."""
    take = functools.partial(lax.dynamic_slice_in_dim, slice_size=1, allow_negative_indices=False)

    def clear_column(table: _Table) -> _Table:
        k, column = table.k, take(table.matrix, table.k)
        inverse = 1 / take(column, k, axis=1)

        def update(part: Array) -> Array:
            row = take(part, k, axis=1) * inverse
            return jnp.where(lax.broadcasted_iota(k.dtype, part.shape, 1) == k, row, part - row * column)

        return _Table(k + 1, update(table.matrix), update(table.rhs))

    first = _Table(jnp.array(0), matrix.T, rhs.T)
    return lax.while_loop(lambda table: table.k < len(matrix), clear_column, first).rhs.T


def _by_blocks(matrix: Matrix, rhs: Columns) -> Columns:
    """The same elimination with blocks for entries, which turns nearly all the work into matrix products."""
    n, padding = len(matrix), -len(matrix) % _BLOCK
    matrix = jnp.pad(matrix, (0, padding)) + jnp.diag((jnp.arange(n + padding) >= n).astype(matrix.dtype))

    def clear_columns(k: Count, table: Columns) -> Columns:
        columns = lax.dynamic_slice_in_dim(table, k * _BLOCK, _BLOCK, axis=1)
        inverse = _by_rows(lax.dynamic_slice_in_dim(columns, k * _BLOCK, _BLOCK), jnp.eye(_BLOCK, dtype=table.dtype))
        pivot = matmul(inverse, lax.dynamic_slice_in_dim(table, k * _BLOCK, _BLOCK))
        return lax.dynamic_update_slice_in_dim(table - matmul(columns, pivot), pivot, k * _BLOCK, axis=0)

    table = jnp.hstack([matrix, jnp.pad(rhs, ((0, padding), (0, 0)))])
    return lax.fori_loop(0, len(matrix) // _BLOCK, clear_columns, table)[:n, len(matrix) :]
