"""From what users pass as the edges of a hypergraph to their nodes, and what is not taken for edges."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from ..runtime import is_instance, unwrapped

_FROM_INCIDENCE = "for a matrix with a row for each node, pass [np.flatnonzero(column) for column in matrix.T]"


def listed_edges(edges: Any, n: int | None = None) -> np.ndarray | list[list[Any]]:
    """The members of each edge. Of a dict, the values are the edges."""
    edges = unwrapped(edges)
    if is_instance(edges, "scipy.sparse", "sparray", "spmatrix") or is_instance(edges, "pandas", "DataFrame"):
        raise TypeError(
            f"a {type(edges).__name__} is not a list of edges. Pass an array with a row of nodes for each edge; or, "
            f"if it is an incidence matrix, make it a NumPy array and then, {_FROM_INCIDENCE}"
        )
    edges = np.asarray(edges) if isinstance(edges, np.ndarray | jax.Array) and edges.ndim == 2 else _as_lists(edges)
    if n not in (1, 2) and _is_incidence_matrix(edges):
        raise ValueError(
            f"edges holds only zeros and ones, like an incidence matrix, but must list the nodes of each edge: "
            f"{_FROM_INCIDENCE}. If the nodes really are 0 and 1, name each once in an edge"
        )
    return edges


def listed_weights(edges: Any, weights: Any) -> Any:
    """The weights in the order of the edges, if they are a dict with the same keys."""
    if not isinstance(weights, Mapping):
        return weights
    if not isinstance(edges, Mapping) or weights.keys() != edges.keys():
        raise ValueError("weights can be a dict only if edges is a dict with the same keys")
    return [weights[name] for name in edges]


def distinct_members(edges: Any, n: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct nodes of all edges, one edge after the other, and how many each edge has."""
    edges = listed_edges(edges, n)
    if isinstance(edges, np.ndarray):
        nodes, sizes = edges.ravel(), np.full(len(edges), edges.shape[1])
    else:
        nodes, sizes = np.array(list(itertools.chain.from_iterable(edges))), np.array([len(edge) for edge in edges])
    if len(sizes) == 0 or sizes.min() == 0:
        raise ValueError(f"edge {np.argmin(sizes)} is empty" if len(sizes) else "the hypergraph has no edges")
    if nodes.dtype.kind not in "iu" or nodes.ndim != 1:
        raise TypeError("nodes must be integers; for other labels use HypergraphTensor.from_labelled")
    owners = np.repeat(np.arange(len(sizes)), sizes)
    nodes = nodes[np.lexsort((nodes, owners))].astype(np.int64)
    first = np.append(True, (nodes[1:] != nodes[:-1]) | (owners[1:] != owners[:-1]))
    return nodes[first], np.bincount(owners[first])


def _as_lists(edges: Any) -> list[list[Any]]:
    try:
        named = list(edges.items() if isinstance(edges, Mapping) else enumerate(edges))
        lists = list(map(list, unwrapped([edge for _, edge in named])))
    except TypeError:
        raise TypeError("edges must be a 2-D array, a list of lists of nodes, or a dict of such lists") from None
    for name, edge in named:
        if isinstance(edge, str | bytes):
            raise TypeError(f"edge {name!r} is the string {edge!r}, whose letters are not nodes; split it into a list")
    return lists


def _is_incidence_matrix(edges: np.ndarray | list[list[Any]]) -> bool:
    """Whether it is a table of zeros and ones, larger than 2 × 2, that as edges would repeat a node."""
    if isinstance(edges, list):
        is_bit = (isinstance(node, int | float | np.generic) and node in (0, 1) for edge in edges for node in edge)
        if not all(is_bit) or len(set(map(len, edges))) != 1:
            return False
        edges = np.array(edges)
    if edges.dtype.kind not in "biuf" or min(edges.shape) < 2 or edges.size <= 4 or not np.isin(edges, (0, 1)).all():
        return False
    return edges.shape[1] > 2 or bool((edges[:, 0] == edges[:, 1]).any())
