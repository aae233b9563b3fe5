"""From records to tensors and back. Of all that reads and writes files, only this module imports JAX."""

import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..runtime import is_instance, unwrapped
from ..tensors import CPTensor, DenseTensor, HypergraphTensor, Shifted, SparseTensor, Tensor
from . import _grammars
from ._records import Coordinates, Edges, Factors, Record, Rules, dense, is_cubical, real
from ._source import Source, count, shape_text
from ._target import Target


def from_record(record: Record | Rules, source: Source) -> Any:
    """A tensor where the shape allows one. Otherwise an array, which is sparse if the record is."""
    if isinstance(record, Rules):
        from ..grammars import Grammar  # here, since it imports the solver, which no other file needs

        return Grammar(record.rules, record.start)
    if isinstance(record, Edges):
        uniform = np.ptp(record.sizes) == 0
        edges = record.nodes.reshape(len(record.sizes), -1) if uniform else record.members()
        return HypergraphTensor(edges, _floats(record.weights), labels=record.labels)
    if isinstance(record, Factors) and is_cubical(record.shape):
        return CPTensor(record.factors, record.weights)
    if not isinstance(record, Coordinates):
        return dense(record, source)
    if record.declared and not is_cubical(record.shape):
        from scipy.sparse import coo_array  # here, since most files do not need it and it is slow to import

        return coo_array((record.values, tuple(record.indices.T)), shape=record.shape)
    n = max(record.shape)
    if not is_cubical(record.shape):
        source.warn(f"it states no shape, and its indices reach {shape_text(record.shape)}; took n = {n} on every axis")
    tensor = SparseTensor(record.indices, record.values, n)
    if repeats := len(record.values) - len(tensor.values):
        source.warn(f"added up {count(repeats, 'repeated entry', 'repeated entries')}")
    return tensor


def _floats(weights: np.ndarray) -> np.ndarray | None:
    """None for weights of 1, which are exact in any precision that JAX may be set to."""
    return None if (weights == 1).all() else weights


def to_record(tensor: Any, limits: Source) -> Record:
    tensor = unwrapped(tensor)
    if isinstance(tensor, SparseTensor):
        return Coordinates(np.asarray(tensor.indices), np.asarray(tensor.values), (tensor.n,) * tensor.order)
    if isinstance(tensor, CPTensor):
        return Factors(tuple(map(np.asarray, tensor.factors)), np.asarray(tensor.weights))
    if isinstance(tensor, HypergraphTensor):
        labels = tuple(map(_plain, tensor.labels or range(tensor.n)))
        if len(set(labels)) < len(labels):
            raise ValueError("the labels are not distinct when written as text")
        edges = Edges.of_labels(tensor.edges, np.asarray(tensor.weights), range(tensor.n))
        return Edges(edges.nodes, edges.sizes, labels, edges.weights)
    if isinstance(tensor, Shifted):
        B, s = to_record(tensor.B, limits), np.asarray(tensor.s)
        if isinstance(B, Edges):
            raise TypeError("a shifted hypergraph cannot be saved; save its B, and shift it after loading")
        return minus_from_diagonal(s, B if isinstance(B, Coordinates) else dense(B, limits))
    if isinstance(tensor, Tensor) and not isinstance(tensor, DenseTensor):
        raise TypeError(f"a {type(tensor).__name__} has no stored entries to save")
    from scipy.sparse import issparse

    if issparse(tensor):
        entries = tensor.tocoo()
        return Coordinates(np.column_stack(entries.coords), real(entries.data, limits), entries.shape)
    array = np.asarray(tensor.array if isinstance(tensor, DenseTensor) else tensor)
    if array.dtype.kind not in "fiub" or not array.size or not array.ndim:
        raise TypeError(f"only tensors and real arrays can be saved, not {array.dtype} of shape {array.shape}")
    return array


def is_grammar(value: Any) -> bool:
    return is_instance(value, "jaxhom.grammars", "Grammar")


def write_grammar(target: Target, grammar: Any) -> None:
    from ..grammars import in_fractions

    pairs = zip(grammar.rules, in_fractions(grammar.rules), strict=True)
    _grammars.write(target, [(left, right, weight) for (left, right, _), weight in pairs], grammar.start)


def minus_from_diagonal(s: np.ndarray | float, B: np.ndarray | Coordinates) -> np.ndarray | Coordinates:
    """sI - B, entry by entry."""
    n, order = B.shape[0], len(B.shape)
    if isinstance(B, Coordinates):
        indices = np.concatenate([np.repeat(np.arange(n)[:, None], order, axis=1), B.indices])
        return Coordinates(indices, np.concatenate([np.broadcast_to(s, n), -B.values]), B.shape).merged()
    A = 0 - B
    A[np.diag_indices(n, order)] += s
    return A


def _plain(label: Hashable) -> int | str:
    """Files know two kinds of label."""
    return int(label) if isinstance(label, numbers.Integral) else str(label)
