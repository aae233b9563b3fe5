"""Gauss-Jordan elimination without pivoting.

An M-matrix needs no pivoting, and without it every update off the diagonal adds numbers of one sign, so that tiny
components of u keep their digits. LAPACK would pivot; its batched calls can also hang jaxlib 0.10 on the CPU, and its
worker threads keep spinning while the tensor is read.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .._arrays import Count, Flag, Matrix, Vector, matmul
from ._base import LinearSolver, Operator

Columns = Float[Array, "n columns"]

_UNROLLED = 5
_UNBLOCKED = 64
_BLOCK = 32


class DenseDirect(LinearSolver):
    """Form the n × n Jacobian with `jax.jacfwd`, and eliminate. For up to a few thousand unknowns."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return eliminate(M.matrix(), rhs), jnp.bool(True)

    def workspace(self, n: int) -> int:
        return 4 * n * n


def eliminate(matrix: Matrix, rhs: Vector) -> Vector:
    """The solution of matrix · u = rhs."""
    if len(rhs) <= _UNROLLED:
        return _by_entries(matrix, rhs)
    return (_by_rows if len(rhs) <= _UNBLOCKED else _by_blocks)(matrix, rhs[:, None])[:, 0]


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


class _Stage(NamedTuple):
    """The pivot's row and column travel with the loop, so that XLA can update the matrix in place."""

    k: Count
    transposed: Matrix  # as `jax.jacfwd` lays it out
    rhs: Columns
    row: Vector
    multipliers: Vector


def _by_rows(matrix: Matrix, rhs: Columns) -> Columns:
    n, index = len(matrix), jnp.arange(len(matrix))
    take = functools.partial(lax.dynamic_slice_in_dim, slice_size=1, allow_negative_indices=False)

    def stage(k: Count, transposed: Matrix, rhs: Columns) -> _Stage:
        row, column = take(transposed, k, axis=1)[:, 0], take(transposed, k)[0]
        return _Stage(
            k, transposed, rhs, jnp.where(index > k, row, 0), jnp.where(index == k, 0, column / take(column, k))
        )

    def clear_column(now: _Stage) -> _Stage:
        transposed = now.transposed - now.row[:, None] * now.multipliers[None, :]
        return stage(now.k + 1, transposed, now.rhs - now.multipliers[:, None] * take(now.rhs, now.k))

    end = lax.while_loop(lambda now: now.k < n, clear_column, stage(jnp.array(0), matrix.T, rhs))
    return end.rhs / end.transposed.ravel()[:: n + 1, None]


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
