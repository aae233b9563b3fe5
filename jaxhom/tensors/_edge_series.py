"""What one edge of a hypergraph contributes to B x^p, without listing its permutations.

An edge of l nodes in a tensor of order m stands for all ways to fill m slots with its nodes so that each appears
(the adjacency tensor of Banerjee, Char and Mondal). Its contribution is the gradient of l/m times the mean, over those
ways, of the product of the slots. The mean is built up one node at a time. All coefficients are probabilities, so
nothing cancels and no factorial overflows.
"""

import functools
import math
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .._arrays import matmul

Members = Float[Array, "width edges"]  # x at the nodes of each edge
Present = Bool[Array, "width edges"]  # false where an edge has fewer nodes than the widest


def edge_gradients(members: Members, present: Present, m: int, smallest: int) -> Members:
    """The contribution of each edge, at unit weight, to each of its nodes. No edge has under `smallest` nodes."""
    if smallest == m:
        return jax.grad(lambda members: functools.reduce(operator.mul, members).sum())(members)
    scale = lax.stop_gradient(jnp.abs(members).max(axis=0, keepdims=True))
    scale = jnp.where(scale > 0, scale, 1)  # with all members at most 1, terms of too high a degree cannot overflow
    return jax.grad(_potential)(members / scale, present, m, smallest) * scale ** (m - 1)


def _potential(members: Members, present: Present, m: int, smallest: int) -> Float[Array, ""]:
    length, edges = m - smallest + 1, members.shape[1]

    # means[e] is the mean product over the ways to fill j + e slots with the j nodes taken so far.
    @jax.checkpoint  # the outer products of all steps would not fit in memory
    def add_node(means: Array, node: tuple[Array, Array, Array]) -> tuple[Array, None]:
        x, is_present, chances = node
        powers = jnp.stack([x ** (r + 1) for r in range(length)])
        products = (powers[:, None] * means[None, :]).reshape(length**2, edges)
        return jnp.where(is_present[None, :], matmul(chances, products), means), None

    empty = jnp.zeros((length, edges), members.dtype).at[0].set(1)
    means, _ = lax.scan(add_node, empty, (members, present, _chances(len(members), length).astype(members.dtype)))
    sizes = present.sum(axis=0, keepdims=True)
    return jnp.where(jnp.arange(length)[:, None] == m - sizes, means * sizes.astype(means.dtype) / m, 0).sum()


@functools.cache
def _chances(width: int, length: int) -> np.ndarray:
    """[j - 1, e, (r, e - r)]: the chance that node j takes r + 1 of j + e slots that nodes 1 to j fill, none idle."""

    def ways(slots: int, nodes: int) -> int:
        return sum((-1) ** k * math.comb(nodes, k) * (nodes - k) ** slots for k in range(nodes + 1))

    counts = [[ways(j + e, j) for e in range(length)] for j in range(width + 1)]
    table = np.zeros((width, length, length, length))
    for j, e, r in np.ndindex(width, length, length):
        if r <= e:
            table[j, e, r, e - r] = math.comb(j + 1 + e, r + 1) * counts[j][e - r] / counts[j + 1][e]
    return table.reshape(width, length, length**2)
