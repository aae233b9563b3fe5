"""The library's LU factorisation, with pivoting."""

import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from ..runtime import Matrix, by_platform


def pivoted_solve(matrix: Matrix, rhs: Array) -> Array:
    """For a matrix that is no M-matrix. On the CPU a batch goes one by one: batched LAPACK can hang jaxlib 0.10."""
    return by_platform(matrix, rhs, cpu=sequential_vmap(jnp.linalg.solve), accelerator=jnp.linalg.solve)
