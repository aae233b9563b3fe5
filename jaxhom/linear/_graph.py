"""Search the graph of a sparse matrix on the host. Products with it would take a round for each link of a path."""

import numpy as np

from ..runtime import Mask, Vector, on_host
from ..tensors import Entries


def reach_on_host(entries: Entries, seeds: Vector) -> Mask:
    """The rows from which negative entries lead to a nonzero seed."""

    def search(rows: np.ndarray, columns: np.ndarray, links: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return breadth_first(columns[links], rows[links], seeds) >= 0

    return on_host(search, seeds != 0, entries.rows, entries.columns, entries.values < 0, seeds != 0)


def breadth_first(tails: np.ndarray, heads: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """For each node, the one that it is first reached from: len(seeds) for a seed, and negative if there is none."""
    from scipy import sparse
    from scipy.sparse import csgraph

    n, starts = len(seeds), np.flatnonzero(seeds)
    tails, heads = np.append(tails, np.full(len(starts), n)), np.append(heads, starts)
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n + 1, n + 1))
    return csgraph.breadth_first_order(graph, n)[1][:n]
