"""The Perron pair and the spectral radius of what a file holds."""

from typing import Any

import numpy as np

from ..io._records import Edges, Record
from ..io._source import Source
from ._components import components
from ._console import show_step
from ._inputs import check_edge_sizes, tensor_of
from ._results import attempt

_MOST_APART = 4  # components that are taken one by one, since each is compiled anew; the rest are taken together


def perron_pair(B: Any, only_radius: bool = True) -> tuple[Any, dict[str, Any]]:
    """The pair and how it ended, with its progress shown."""
    from ..entry._perron import watched_perron

    return attempt(watched_perron, B, show_step, only_radius)


def bracket(record: Record, source: Source) -> tuple[float, float]:
    """Bounds on the spectral radius of a tensor B ≥ 0; NaN if it is not one."""
    if isinstance(record, Edges):
        return _of_components(record, source)
    return _of_tensor(tensor_of(record, source))


def _of_tensor(B: Any) -> tuple[float, float]:
    pair, _ = perron_pair(B)
    return float(pair.lower), float(pair.upper)


def _of_components(edges: Edges, source: Source) -> tuple[float, float]:
    """The radius is the greatest of any component, and none has a radius above its greatest degree."""
    check_edge_sizes(edges, source)
    from ..tensors._hypergraph import HypergraphPart

    order, component = max(2, int(edges.sizes.max())), components(edges)
    degrees = np.bincount(edges.nodes, edges.weights[edges.owners], len(edges.labels))
    waiting, lower, upper = degrees > 0, 0.0, 0.0
    for turn in range(_MOST_APART + 1):
        waiting &= np.isin(component, component[degrees > upper])
        if not waiting.any():
            break
        chosen = component == component[np.argmax(degrees * waiting)] if turn < _MOST_APART else waiting
        part = edges.of_nodes(chosen)
        least, most = _of_tensor(HypergraphPart(part.members(), part.weights.astype(float), order))
        lower, upper, waiting = max(lower, least), float(np.maximum(upper, most)), waiting & ~chosen
    return lower, upper
