"""What files hold, as NumPy arrays on the host. Unlike tensors, records may have any shape."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from ._source import Source, count


@dataclasses.dataclass(frozen=True)
class Coordinates:
    """A sparse tensor. Unless `declared`, the shape is only as much as the entries show."""

    indices: np.ndarray  # (entries, order), counted from 0
    values: np.ndarray
    shape: tuple[int, ...]
    declared: bool = True

    @classmethod
    def of_array(cls, array: np.ndarray) -> Self:
        return cls(np.argwhere(array), array[array != 0], array.shape)

    def to_array(self) -> np.ndarray:
        array = np.zeros(self.shape, self.values.dtype)
        np.add.at(array, tuple(self.indices.T), self.values)
        return array

    def merged(self) -> Self:
        """Sorted, with repeats added up."""
        order = np.lexsort(self.indices.T[::-1])
        indices = self.indices[order]
        (first,) = np.nonzero(np.diff(indices, axis=0, prepend=-1).any(axis=1))
        return dataclasses.replace(self, indices=indices[first], values=np.add.reduceat(self.values[order], first))


@dataclasses.dataclass(frozen=True)
class Factors:
    """A sum of rank-one tensors."""

    factors: tuple[np.ndarray, ...]  # each (size, rank)
    weights: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    def to_array(self) -> np.ndarray:
        array = np.zeros(self.shape, np.result_type(self.weights, *self.factors))
        with np.errstate(all="ignore"):
            for r, weight in enumerate(self.weights):
                array += functools.reduce(np.multiply.outer, (factor[:, r] for factor in self.factors), weight)
        return array


@dataclasses.dataclass(frozen=True)
class Edges:
    """A hypergraph: the nodes of all edges, one edge after the other, as positions in `labels`."""

    nodes: np.ndarray
    sizes: np.ndarray
    labels: tuple[Hashable, ...]
    weights: np.ndarray

    @classmethod
    def of_numbers(cls, numbers: np.ndarray, sizes: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """From nodes whose labels are whole numbers. They are kept in ascending order."""
        labels, nodes = np.unique(numbers.astype(np.int64), return_inverse=True)
        return cls(nodes, sizes, tuple(labels.tolist()), np.ones(len(sizes)) if weights is None else weights)

    @classmethod
    def of_labels(
        cls, edges: Sequence[Sequence[Hashable]], weights: np.ndarray | None = None, nodes: Iterable[Hashable] = ()
    ) -> Self:
        """From nodes with any labels. They are kept in the order they appear, in `nodes` first."""
        numbers = {label: number for number, label in enumerate(dict.fromkeys(nodes))}
        members = np.fromiter((numbers.setdefault(label, len(numbers)) for edge in edges for label in edge), np.int64)
        sizes = np.fromiter(map(len, edges), np.int64)
        return cls(members, sizes, tuple(numbers), np.ones(len(sizes)) if weights is None else weights)

    @property
    def owners(self) -> np.ndarray:
        """The edge of each item of `nodes`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def has_edge(self) -> np.ndarray:
        """Which nodes are in some edge."""
        return np.bincount(self.nodes, minlength=len(self.labels)) > 0

    @property
    def isolated(self) -> int:
        """How many nodes are in no edge."""
        return int(np.sum(~self.has_edge))

    def of_edges(self, keep: np.ndarray) -> Self:
        """All nodes, and the edges where `keep` holds."""
        return type(self)(self.nodes[keep[self.owners]], self.sizes[keep], self.labels, self.weights[keep])

    def of_nodes(self, keep: np.ndarray) -> Self:
        """The nodes where `keep` holds, and the edges that lie wholly among them."""
        inside = self.of_edges(np.bincount(self.owners, ~keep[self.nodes]) == 0)
        nodes, labels = (np.cumsum(keep) - 1)[inside.nodes], tuple(itertools.compress(self.labels, keep))
        return dataclasses.replace(inside, nodes=nodes, labels=labels)

    def members(self) -> list[list[int]]:
        nodes, ends = self.nodes.tolist(), [0, *np.cumsum(self.sizes).tolist()]
        return [nodes[start:end] for start, end in itertools.pairwise(ends)]

    def cleaned(self, source: Source) -> Self:
        """Without empty edges, and with each node once in an edge."""
        if not len(self.nodes):
            raise source.error("the hypergraph is empty: it has no edge with a node in it")
        n = len(self.labels)
        pairs = np.sort(self.owners * n + self.nodes)  # np.unique hashes, which takes ten times as long here
        owners, nodes = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], n)
        sizes = np.bincount(owners, minlength=len(self.sizes))
        if repeats := len(self.nodes) - len(nodes):
            source.note(f"merged {count(repeats, 'repeat')} of a node within an edge")
        if empty := int(np.sum(sizes == 0)):
            source.note(f"left out {count(empty, 'empty edge')}")
        return dataclasses.replace(self, nodes=nodes, sizes=sizes[sizes > 0], weights=self.weights[sizes > 0])


@dataclasses.dataclass(frozen=True)
class Rules:
    """A weighted grammar. It is no `Record`, since nothing that takes a tensor takes it."""

    rules: list[tuple[str, tuple[str, ...], Fraction]]
    start: str

    @property
    def symbols(self) -> list[str]:
        """The nonterminals."""
        return list(dict.fromkeys(left for left, _, _ in self.rules))


Numbers = np.ndarray | Coordinates | Factors
Record = Numbers | Edges


def is_vector(record: Record) -> bool:
    """Whether it has one axis, or is a single row or column."""
    return not isinstance(record, Edges) and (len(record.shape) <= 1 or (len(record.shape) == 2 and 1 in record.shape))


def is_cubical(shape: Sequence[int]) -> bool:
    return len(shape) >= 2 and len(set(shape)) == 1


def dense(record: Numbers, source: Source) -> np.ndarray:
    """Every entry, if they fit within the limit."""
    if isinstance(record, np.ndarray):
        return record
    source.reserve_array(record.shape)
    return record.to_array()


def real(array: np.ndarray, source: Source, name: str = "the array") -> np.ndarray:
    """An array from a binary file as native float32 or float64."""
    if array.dtype.kind not in "fiub":
        raise source.error(f"{name} holds {'complex numbers' if array.dtype.kind == 'c' else array.dtype}, not reals")
    dtype = np.dtype(np.float32 if array.dtype.kind == "f" and array.dtype.itemsize <= 4 else np.float64)
    source.reserve_array(array.shape, dtype.itemsize)
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(dtype, copy=False)
