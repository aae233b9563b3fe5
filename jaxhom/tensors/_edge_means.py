"""The tensor that passes the mean of each edge of a hypergraph to the edge's nodes."""

import math
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..runtime import Flag, Vector, is_traced
from ._base import Dense, Linearisation, Tensor, Traits, sum_of_outer_products
from ._edge_input import distinct_members
from ._grouping import Grouping

PerEdge = Float[Array, " edges"]
PerMembership = Float[Array, " memberships"]


class Memberships(eqx.Module):
    """The pairs of an edge and one of its nodes, edge after edge, and within an edge by ascending node."""

    by_node: Grouping
    by_edge: Grouping

    @classmethod
    def of(cls, edges: Any, n: int) -> Self:
        if isinstance(edges, jax.Array) and is_traced(edges):
            raise TypeError("edges must be concrete, since they shape the program; keep them out of jit and vmap")
        nodes, sizes = distinct_members(edges, n)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        if (outside := (nodes < 0) | (nodes >= n)).any():
            raise ValueError(
                f"edge {owners[outside][0]} has node {nodes[outside][0]}; nodes count from 0 and must be below n = {n}"
            )
        return cls(Grouping.of(nodes, n), Grouping.of(owners, len(sizes)))


class EdgeMeans(Tensor):
    """(B x^p)[i] is the sum, over the edges e at i, of share[e, i] · (the mean of x over e)^p.

    Its order does not depend on the sizes of the edges, and a product takes one pass over the memberships each way.
    """

    memberships: Memberships
    shares: PerMembership
    sizes: PerEdge
    order: int = eqx.field(static=True)

    def __init__(self, memberships: Memberships, shares: PerMembership, order: int) -> None:
        self.memberships, self.shares, self.order = memberships, shares, order
        self.sizes = memberships.by_edge.sums(jnp.ones_like(shares))

    @property
    def n(self) -> int:
        return self.memberships.by_node.count

    @property
    def traits(self) -> Traits:
        by_node, by_edge = self.memberships.by_node, self.memberships.by_edge
        numbers = self.n + 2 * by_node.size
        log_terms = math.log2(by_node.longest_chain) + (self.order - 1) * math.log2(by_edge.longest_chain)
        return Traits(product_cost=numbers, workspace=numbers, log_terms=log_terms, matrix_workspace=self.n * numbers)

    def stored(self) -> dict[str, Array]:
        return {".shares": self.shares}

    def written_out(self) -> Dense:
        by_node, by_edge = self.memberships.by_node, self.memberships.by_edge
        places = by_node.spread(jnp.arange(self.n)), by_edge.spread(jnp.arange(by_edge.count))
        nothing = jnp.zeros((self.n, by_edge.count), self.shares.dtype)
        shares, means = nothing.at[places].add(self.shares), nothing.at[places].add(by_edge.spread(1 / self.sizes))
        return sum_of_outer_products([shares, *[means] * (self.order - 1)])

    def _edge_sums(self, x: Vector) -> PerEdge:
        return self.memberships.by_edge.sums(self.memberships.by_node.spread(x))

    def _to_nodes(self, values: PerEdge) -> Vector:
        return self.memberships.by_node.sums(self.shares * self.memberships.by_edge.spread(values))

    def contract(self, x: Vector) -> Vector:
        return self._to_nodes((self._edge_sums(x) / self.sizes) ** (self.order - 1))

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        means, p = self._edge_sums(x) / self.sizes, self.order - 1
        slopes = p * means ** (p - 1) / self.sizes  # of an edge's term, along any one of its nodes
        return Linearisation(x, self._to_nodes(means**p), slopes, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return self._to_nodes(at.data * self._edge_sums(v))
