"""Sparse LU by SciPy's SuperLU. This is the only code in the package that calls back to the host.

SciPy is imported on first use, since that takes as long as a small solve.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Flag, Mask, Vector
from ..tensors import Entries
from ._base import LinearSolver, Operator


class SparseDirect(LinearSolver):
    """Factorise the sparse Jacobian on the host. For lines and plane meshes, where Krylov methods crawl.

    It works under `jit`, `vmap` and differentiation, but a program that uses it cannot be exported.
    """

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return _on_host(_solve, M.entries(), rhs), jnp.bool(True)

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        return _on_host(_reach, M.entries(), seeds) > 0

    def workspace(self, n: int) -> int:
        return 30 * n


def _on_host(fn: Callable[..., np.ndarray], entries: Entries, vector: Vector) -> Vector:
    """`fn(rows, columns, values, vector)` in NumPy.

    Numbers travel as 32-bit words: the callback's thread is outside any `jax.enable_x64` block, and would cut them.
    """
    dtype, words = vector.dtype, vector.view(jnp.uint32)

    def call(*arrays: jax.Array) -> np.ndarray:
        rows, columns, values, given = map(np.asarray, arrays)
        with np.errstate(over="ignore"):
            return fn(rows, columns, values.view(dtype), given.view(dtype)).astype(dtype).view(np.uint32)

    arguments = entries.rows, entries.columns, entries.values.view(jnp.uint32), words
    result = jax.ShapeDtypeStruct(words.shape, words.dtype)
    return jax.pure_callback(call, result, *arguments, vmap_method="sequential").view(dtype)


def _solve(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """The solution, or NaN if the matrix is singular."""
    from scipy import sparse
    from scipy.sparse import linalg

    n = len(rhs)
    if not np.isfinite(values).all():
        return np.full_like(rhs, np.nan)
    matrix = sparse.csc_array((values.astype(np.float64), (rows, columns)), shape=(n, n))
    # Minimum degree fills in least on meshes, but takes quadratic time on a dense row or column.
    longest = max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices).max())
    ordering = "MMD_AT_PLUS_A" if longest <= 10 * np.sqrt(n) else "COLAMD"
    try:
        factors = linalg.splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return np.full_like(rhs, np.nan)
    return factors.solve(rhs.astype(np.float64))


def _reach(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """One search of the graph, where products with the matrix would take a round for each link of a path."""
    from scipy import sparse
    from scipy.sparse import csgraph

    n, links, starts = len(seeds), values < 0, np.flatnonzero(seeds)
    tails, heads = np.append(columns[links], np.full(len(starts), n)), np.append(rows[links], starts)
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n + 1, n + 1))
    found = np.zeros(n + 1, bool)
    found[csgraph.breadth_first_order(graph, n, return_predecessors=False)] = True
    return found[:n]
