"""Sparse LU by SciPy's SuperLU. This is the only code in the package that calls back to the host."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .._arrays import Flag, Mask, Vector
from ..tensors import Entries
from ._base import LinearSolver, Operator


class SparseDirect(LinearSolver):
    """Factorise the sparse Jacobian on the host. For lines and plane meshes, where Krylov methods crawl.

    It works under `jit`, `vmap` and differentiation, but a program that uses it cannot be exported.
    """

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        result = jax.ShapeDtypeStruct(rhs.shape, rhs.dtype)
        return jax.pure_callback(_solve, result, M.entries(), rhs, vmap_method="sequential"), jnp.bool(True)

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        result = jax.ShapeDtypeStruct(seeds.shape, bool)
        return jax.pure_callback(_reach, result, M.entries(), seeds, vmap_method="sequential")

    def workspace(self, n: int) -> int:
        return 30 * n


def _solve(entries: Entries, rhs: np.ndarray) -> np.ndarray:
    """The solution, or NaN if the matrix is singular."""
    (rows, columns, values), rhs = map(np.asarray, entries), np.asarray(rhs)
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
    with np.errstate(over="ignore"):
        return factors.solve(rhs.astype(np.float64)).astype(rhs.dtype)


def _reach(entries: Entries, seeds: np.ndarray) -> np.ndarray:
    """One search of the graph, where products with the matrix would take a round for each link of a path."""
    (rows, columns, values), n = map(np.asarray, entries), len(seeds)
    links, (starts,) = values < 0, np.nonzero(np.asarray(seeds))
    tails, heads = np.append(columns[links], np.full(len(starts), n)), np.append(rows[links], starts)
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n + 1, n + 1))
    found = np.zeros(n + 1, bool)
    found[csgraph.breadth_first_order(graph, n, return_predecessors=False)] = True
    return found[:n]
