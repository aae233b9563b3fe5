"""Repeated edges and connected components of a hypergraph."""

import itertools

import numpy as np

from ..io._records import Edges


def merged(edges: Edges) -> Edges:
    """Each distinct edge once, with the sum of its weights. The nodes of each edge must be in order."""
    numbers: dict[tuple[int, ...], int] = {}
    distinct = [numbers.setdefault(tuple(edge), len(numbers)) for edge in edges.members()]
    nodes, sizes = (
        np.fromiter(itertools.chain.from_iterable(numbers), np.int64),
        np.fromiter(map(len, numbers), np.int64),
    )
    return Edges(nodes, sizes, edges.labels, np.bincount(distinct, edges.weights))


def components(edges: Edges) -> np.ndarray:
    """The number of each node's component. An edge of weight 0 connects nothing."""
    from scipy.sparse import coo_array, csgraph

    n, owners = len(edges.labels), edges.owners
    links = edges.weights[owners] != 0
    firsts = edges.nodes[(np.cumsum(edges.sizes) - edges.sizes)[owners]]
    graph = coo_array((np.ones(links.sum()), (edges.nodes[links], firsts[links])), shape=(n, n))
    return csgraph.connected_components(graph, directed=False)[1]
