"""The library's LU factorisation, with pivoting."""

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from ..runtime import Matrix, Vector, by_platform


def pivoted_solve(matrix: Matrix, rhs: Array) -> Array:
    """For a matrix that is no M-matrix. On the CPU a batch goes one by one: batched LAPACK can hang jaxlib 0.10."""
    return by_platform(matrix, rhs, cpu=sequential_vmap(jnp.linalg.solve), accelerator=jnp.linalg.solve)


def library_solve(matrix: Matrix, rhs: Vector) -> Vector:
    """For an M-matrix on an accelerator, where a whole batch is one call.

    The transpose is factorised: if the rows of the matrix are diagonally dominant, pivoting then swaps nothing.
    """
    factors, _, order = lax.linalg.lu(matrix.T)
    row = lax.linalg.triangular_solve(factors, rhs[None, :], lower=False)
    row = lax.linalg.triangular_solve(factors, row, lower=True, unit_diagonal=True)
    return jnp.zeros_like(rhs).at[order].set(row[0], unique_indices=True, mode="promise_in_bounds")
