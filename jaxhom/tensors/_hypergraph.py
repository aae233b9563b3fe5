"""The adjacency tensor of a hypergraph."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..runtime import Flag, Vector, default_float, float_array, whole_number
from ._base import Dense, Entries, Linearisation, Tensor, Traits
from ._coordinates import SHORT_ROW, gather
from ._edge_groups import Group, add_entries, block_entries, group_edges, node_sums
from ._edge_input import distinct_members, listed_edges, listed_weights
from ._edge_series import Members, edge_terms, fold
from ._incidence import SharedEdges, is_connected
from ._patterns import is_grid_like


class HypergraphTensor(Tensor):
    """The symmetric adjacency tensor of a hypergraph. Its order m is the size of the largest edge, and at least 2.

    Where all edges have m nodes, (B x^(m-1))[i] is the sum, over the edges at i, of the weight times the product of x
    at the edge's other nodes. A smaller edge repeats its nodes to fill m slots, so that B 1 is still the degree.

    Args:
        edges: an integer array of shape (edges, size), or a list or a dict of lists of node numbers, counted from 0.
            Repeated edges add their weights; a node repeated within an edge counts once; an edge of one node is a
            diagonal entry.
        weights: one for each edge, or a dict with the keys of `edges`; ones by default.
        n: the number of nodes; by default the largest node number plus one. A node in no edge is a row of zeros.
        labels: a name for each node, kept in the attribute `labels`.

    Example:
        >>> import jaxhom
        >>> B = jaxhom.HypergraphTensor([[0, 1, 2], [1, 2, 3]])
        >>> print(B.order, B([1.0, 1, 1, 1]))  # the degrees
        3 [1. 2. 2. 1.]
    """

    weights: Float[Array, " edges"]
    _groups: tuple[Group, ...] = eqx.field(repr=False)
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)
    labels: tuple[Hashable, ...] | None = eqx.field(static=True, repr=False)
    _long_rows: bool = eqx.field(static=True, repr=False)
    _grid_like: bool = eqx.field(static=True, repr=False)
    _connected: bool = eqx.field(static=True, repr=False)

    def __init__(
        self, edges: Any, weights: Any = None, n: int | None = None, *, labels: Sequence[Hashable] | None = None
    ) -> None:
        self._build(edges, weights, n, labels, least_order=2)

    def _build(
        self, edges: Any, weights: Any, n: int | None, labels: Sequence[Hashable] | None, least_order: int
    ) -> None:
        self.labels = None if labels is None else tuple(labels)
        if n is None and self.labels is not None:
            n = len(self.labels)
        (nodes, sizes), weights = distinct_members(edges, n), listed_weights(edges, weights)
        self.n = n = whole_number(int(nodes.max()) + 1 if n is None else n, "n")
        if nodes.min() < 0 or nodes.max() >= n:
            outside = nodes.min() if nodes.min() < 0 else nodes.max()
            raise ValueError(f"node {outside} is out of range; nodes count from 0 and must be below n = {n}")
        if self.labels is not None and len(self.labels) != n:
            raise ValueError(f"there are {len(self.labels)} labels for {n} nodes")
        self.weights = float_array(np.ones(len(sizes), default_float()) if weights is None else weights, "weights")
        if self.weights.shape != sizes.shape:
            raise ValueError(f"weights has shape {self.weights.shape}, but there are {len(sizes)} edges")

        self.order = max(least_order, int(sizes.max()))
        self._groups = group_edges(nodes, sizes, self.order)
        self._long_rows = bool(np.bincount(nodes).max() > SHORT_ROW)
        first_nodes = np.repeat(nodes[np.cumsum(sizes) - sizes], sizes)
        self._grid_like = is_grid_like(nodes, first_nodes, n, self._product_cost)
        self._connected = is_connected(nodes, first_nodes, n)

    @classmethod
    def from_labelled(
        cls,
        edges: Iterable[Iterable[Hashable]] | Mapping[Any, Iterable[Hashable]],
        weights: Any = None,
        nodes: Iterable[Hashable] = (),
    ) -> Self:
        """From a list or a dict of edges of any hashable labels, numbered as they appear: first those in `nodes`.

        Example:
            >>> import jaxhom
            >>> jaxhom.HypergraphTensor.from_labelled([["fox", "owl"], ["owl", "elk"]]).labels
            ('fox', 'owl', 'elk')
        """
        numbers = {label: number for number, label in enumerate(dict.fromkeys(nodes))}
        numbered = [[numbers.setdefault(label, len(numbers)) for label in edge] for edge in listed_edges(edges)]
        return cls(numbered, listed_weights(edges, weights), labels=list(numbers))

    @classmethod
    def from_xgi(cls, hypergraph: Any, weight: str | None = None) -> Self:
        """From an undirected `xgi.Hypergraph`, with the weights in the edge attribute `weight` if that is given.

        Example:
            >>> import jaxhom
            >>> import xgi
            >>> jaxhom.HypergraphTensor.from_xgi(xgi.Hypergraph([[0, 1, 2]])).edges
            [(0, 1, 2)]
        """
        if hasattr(hypergraph.edges, "dimembers"):
            raise TypeError("a directed hypergraph has no symmetric adjacency tensor; convert it with xgi.Hypergraph")
        weights = None if weight is None else [hypergraph.edges[edge].get(weight, 1) for edge in hypergraph.edges]
        return cls.from_labelled(hypergraph.edges.members(), weights, hypergraph.nodes)

    @property
    def edges(self) -> list[tuple[int, ...]]:
        """The edges in the order given, each as its distinct nodes in ascending order."""
        edges: dict[int, tuple[int, ...]] = {}
        for group in self._groups:
            distinct = [
                tuple(nodes[:size])
                for nodes, size in zip(np.asarray(group.nodes).T.tolist(), group.sizes.tolist(), strict=True)
            ]
            edges.update(zip(group.positions.tolist(), map(distinct.__getitem__, group.columns.tolist()), strict=True))
        return [edges[position] for position in range(len(edges))]

    @property
    def _product_cost(self) -> int:
        return sum(len(group.nodes) * group.nodes.size for group in self._groups)

    @property
    def traits(self) -> Traits:
        return Traits(
            product_cost=self._product_cost,
            workspace=self._product_cost,
            log_terms=math.log2(SHORT_ROW) + 2 * self.order,
            grid_like=self._grid_like,
            sparse_jacobian=True,
            symmetric=True,
            connected=self._connected,
        )

    def stored(self) -> dict[str, Array]:
        return {".weights": self.weights}

    def written_out(self) -> Dense:
        dense = jnp.zeros((self.n,) * self.order, self.weights.dtype)
        for group in self._groups:
            dense = add_entries(dense, group, group.weights(self.weights))
        return dense

    def _contributions(self, group: Group, members: Members) -> Members:
        return edge_terms(members, group.sizes, group.weights(self.weights), self.order, group.smallest)

    def _node_sums(self, terms: list[Members]) -> Vector:
        return node_sums(self._groups, terms, self.n, long=self._long_rows)

    def contract(self, x: Vector) -> Vector:
        return self._node_sums([self._contributions(group, group.members(x)) for group in self._groups])

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        """Keep a small Jacobian for each edge, so that later products need not run the series again."""

        def expand(group: Group) -> tuple[Members, Float[Array, "width width edges"]]:
            members = group.members(x)

            def column(direction: Array) -> tuple[Members, Members]:
                tangent = jnp.where(group.present, direction[:, None], 0)
                return jax.jvp(lambda members: self._contributions(group, members), (members,), (tangent,))

            values, columns = lax.map(column, jnp.eye(len(members), dtype=x.dtype))
            return values[0], columns

        values, blocks = zip(*map(expand, self._groups), strict=True)
        return Linearisation(x, self._node_sums(list(values)), blocks, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        def product(group: Group, block: Array) -> Members:
            return fold(operator.add, block * gather(v, group.nodes)[:, None], jnp.sum)

        return self._node_sums(list(map(product, self._groups, at.data)))

    def pattern(self) -> Tensor:
        return SharedEdges(self.weights, self._groups, self.n)

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        return self.jacobian_entries(at).as_product(self.n)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        return block_entries(self._groups, at.data)


class HypergraphPart(HypergraphTensor):
    """Some edges of a hypergraph, as a tensor of the order that the whole has."""

    def __init__(self, edges: Any, weights: Any, order: int) -> None:
        self._build(edges, weights, int(max(map(max, edges))) + 1, None, least_order=order)
