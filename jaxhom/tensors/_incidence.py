"""Which nodes of a hypergraph share an edge, and whether that connects them all."""

import operator

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..runtime import Vector
from ._base import Entries, Linearisation, Tensor, Traits
from ._edge_groups import Group, block_entries, node_sums
from ._edge_series import fold


class SharedEdges(Tensor):
    """The matrix whose entry (i, j) adds up the weights of the edges that hold both i and j.

    It has the zeros of the hypergraph's Jacobian, and a product with it takes one pass over the memberships.
    """

    weights: Float[Array, " edges"]
    groups: tuple[Group, ...]
    n: int = eqx.field(static=True)

    @property
    def order(self) -> int:
        return 2

    @property
    def traits(self) -> Traits:
        numbers = sum(group.nodes.size for group in self.groups)
        return Traits(
            product_cost=numbers,
            workspace=numbers,
            log_terms=numbers.bit_length(),
            sparse_jacobian=True,
            symmetric=True,
        )

    def stored(self) -> dict[str, Array]:
        return {".weights": self.weights}

    def contract(self, x: Vector) -> Vector:
        def terms(group: Group) -> Array:
            of_edges = group.weights(self.weights) * fold(operator.add, group.members(x), jnp.sum)
            return jnp.where(group.present, of_edges[None, :], 0)

        return node_sums(self.groups, list(map(terms, self.groups)), self.n, long=False)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        def block(group: Group) -> Array:
            both_present = group.present[:, None] & group.present[None, :]
            return jnp.where(both_present, group.weights(self.weights)[None, None], 0)

        return block_entries(self.groups, list(map(block, self.groups)))


def is_connected(ends: np.ndarray, other_ends: np.ndarray, n: int) -> bool:
    """Whether these links join all n nodes. SciPy could tell, but takes longer to import than a first call to run."""
    root = np.arange(n)  # of each node's tree, so far
    while not np.array_equal(first := root[ends], second := root[other_ends]):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, higher := root[root]):
            root = higher
    return not root.any()
