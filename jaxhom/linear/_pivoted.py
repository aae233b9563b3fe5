"""Elimination with pivoting: the library's LU factorisation, and our own for a few unknowns."""

import functools

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from ..runtime import Count, Flag, Matrix, Vector, by_platform, matmul, repeat, stored
from ..tensors import Entries
from ._base import LinearSolver, Operator

_SMALL = 9  # unknowns, up to which a CPU eliminates a batch together faster than LAPACK does one by one


def suits_own_pivoting(n: int) -> bool:
    return n <= _SMALL


def pivoted_solve(matrix: Matrix, rhs: Array) -> Array:
    """For a matrix that is no M-matrix. The result is as accurate as LU's, though its residual may be larger."""
    if suits_own_pivoting(len(matrix)):
        return by_platform(matrix, rhs, cpu=_gauss_jordan, accelerator=jnp.linalg.solve)
    return _by_factors(matrix, rhs)


def _by_factors(matrix: Matrix, rhs: Array) -> Array:
    """On the CPU a batch goes one by one: batched LAPACK can hang jaxlib 0.10."""
    return by_platform(matrix, rhs, cpu=sequential_vmap(jnp.linalg.solve), accelerator=jnp.linalg.solve)


def _gauss_jordan(matrix: Matrix, rhs: Array) -> Array:
    """With partial pivoting. Rows are picked by masks, since an index for each system would be a loop over them."""
    n = len(matrix)
    rows = lax.broadcasted_iota(jnp.int32, (n, 1), 0)

    def clear_column(k: Count, table: tuple[Matrix, Array]) -> tuple[Matrix, Array]:
        take = functools.partial(lax.dynamic_slice_in_dim, start_index=k, slice_size=1, allow_negative_indices=False)
        column = take(table[0], axis=1)
        sizes = jnp.where(rows >= k, jnp.abs(column), -1)
        # The first of the largest. Both `min` and the division below make jax 0.10.2 store their results.
        is_pivot = rows == stored(jnp.where(sizes < sizes.max(), n - 1, jnp.maximum(rows, k)).min())
        pivot = stored(jnp.where(is_pivot, column, 0).sum())
        swapped = stored(jnp.where(is_pivot, take(column, axis=0), column))

        def update(part: Array) -> Array:
            row = stored(jnp.where(is_pivot, part, 0).sum(axis=0, keepdims=True) / pivot)
            return jnp.where(rows == k, row, jnp.where(is_pivot, take(part, axis=0), part) - swapped * row)

        return update(table[0]), update(table[1])

    return repeat(n, clear_column, (matrix, rhs.reshape(n, -1)))[1].reshape(rhs.shape)


class Pivoted(LinearSolver):
    """LU with pivoting, which leaves the small residual that a derivative is checked by."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return _by_factors(M.matrix(), rhs), jnp.bool(True)


def equilibrated(jacobian: Matrix, x: Vector) -> Operator:
    """The Jacobian at x of any equations, with its rows and columns brought to one size, so that pivots compare."""
    units = stored(_units(jacobian, x))
    in_units = jacobian * units[None, :]
    row_scales = 1 / jnp.abs(in_units).max(axis=1)
    matrix = row_scales[:, None] * in_units

    def entries() -> Entries:
        rows, columns = jnp.indices(matrix.shape).reshape(2, -1)
        return Entries(rows, columns, matrix.ravel())

    return Operator(
        lambda v: row_scales * matmul(jacobian, units * v),  # an entry of `matrix` may underflow, but not its term
        lambda: matrix,
        entries,
        scales=(units, jnp.ones_like(units)),
        row_scales=row_scales,
        any_signs=True,
    )


def _units(jacobian: Matrix, x: Vector) -> Vector:
    """For each unknown, the least change that would outweigh the terms of some equation. It is at least |x|.

    So an unknown that is 0 gets its units from the others, if it shares an equation with any that is not.
    """
    slopes = jnp.abs(jacobian)
    terms = (slopes * jnp.abs(x)[None, :]).max(axis=1, keepdims=True)
    units = jnp.where((terms > 0) & (slopes > 0), terms / slopes, jnp.inf).min(axis=0)
    known = (units > 0) & (units < jnp.inf)
    return jnp.where(known, units, jnp.where(known.any(), jnp.where(known, units, 0).max(), 1))


def library_solve(matrix: Matrix, rhs: Vector) -> Vector:
    """For an M-matrix on an accelerator, where a whole batch is one call.

    The transpose is factorised: if the rows of the matrix are diagonally dominant, pivoting then swaps nothing.
    """
    factors, _, order = lax.linalg.lu(matrix.T)
    row = lax.linalg.triangular_solve(factors, rhs[None, :], lower=False)
    row = lax.linalg.triangular_solve(factors, row, lower=True, unit_diagonal=True)
    return jnp.zeros_like(rhs).at[order].set(row[0], unique_indices=True, mode="promise_in_bounds")
