"""The library's LU factorisation, with pivoting."""

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from ..runtime import Flag, Matrix, Vector, by_platform, matmul
from ..tensors import Entries
from ._base import LinearSolver, Operator


def pivoted_solve(matrix: Matrix, rhs: Array) -> Array:
    """For a matrix that is no M-matrix. On the CPU a batch goes one by one: batched LAPACK can hang jaxlib 0.10."""
    return by_platform(matrix, rhs, cpu=sequential_vmap(jnp.linalg.solve), accelerator=jnp.linalg.solve)


class Pivoted(LinearSolver):
    """`pivoted_solve` as a linear solver."""

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return pivoted_solve(M.matrix(), rhs), jnp.bool(True)


def equilibrated(jacobian: Matrix, x: Vector) -> Operator:
    """The Jacobian at x of any equations, with its rows and columns brought to one size, so that pivots compare."""
    units = _units(jacobian, x)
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
