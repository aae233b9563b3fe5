"""What one edge of a hypergraph contributes to B x^p, without listing its permutations.

An edge of l nodes in a tensor of order m stands for all α ways to fill m slots with its nodes so that each appears.
With g_u(t) = (exp(x_u t) - 1) / t and k = m - l, it gives its node v

    (l / α) p! [t^k] exp(x_v t) Π_{u≠v} g_u  =  (l / α) p! ([t^k] Π_{u≠v} g_u + [t^(k-1)] Π_u g_u).

The products that leave out one node come from running products from both ends. All terms are positive.
"""

import functools
import math
import operator
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..runtime import Count
from ._coordinates import gather

Members = Float[Array, "width edges"]  # x at the nodes of each edge
Present = Bool[Array, "width edges"]  # false where an edge has fewer nodes than the widest
Sizes = Int[Array, " edges"]
OfEdges = Float[Array, " edges"]
Series = Float[Array, "2 coefficients edges"]  # a running product from the near end, and one from the far end


def edge_terms(members: Members, sizes: Sizes, weights: OfEdges, m: int, smallest: int) -> Members:
    """The contribution of each edge to each of its nodes. No edge has under `smallest` nodes."""
    if smallest == m:
        return jax.grad(lambda members: functools.reduce(operator.mul, members).sum())(members) * weights[None, :]
    width, length = len(members), m - smallest + 1
    units, divisor = gather(jnp.asarray(_constants(m, width), members.dtype), sizes - 1).T
    # With all members at most 1, terms of too high a degree cannot overflow.
    largest = functools.reduce(jnp.maximum, lax.stop_gradient(jnp.abs(members)))  # XLA is slow along a leading axis
    scale = jnp.maximum(largest, jnp.finfo(members.dtype).tiny)
    whole, partial = _running_products(members * (1 / scale)[None, :], sizes, units, smallest, length)

    before, after = partial[:, 0], partial[::-1, 1, ::-1]
    terms = sum(before[:, j] * after[:, j] for j in range(length)) + (units * whole[1, -2])[None, :]
    present = jnp.arange(width, dtype=sizes.dtype)[:, None] < sizes[None, :]
    # The division comes last since XLA stores a quotient, where it would work a product out again for each use.
    return terms * (weights * scale ** (m - 1))[None, :] / jnp.where(present, divisor[None, :], jnp.inf)


def _running_products(
    members: Members, sizes: Sizes, units: OfEdges, smallest: int, length: int
) -> tuple[Series, Float[Array, "width 2 coefficients edges"]]:
    """Π g_u over all nodes of each edge, and over the first 0, 1, 2, ... from either end."""
    shape = 2, length, len(sizes)
    from_far_end = lax.broadcasted_iota(sizes.dtype, shape, 0) == 1
    sizes = sizes[None, None, :]

    def take_node(state: tuple[Count, Series], _: None) -> tuple[tuple[Count, Series], Series]:
        near, product = state
        far = len(members) - 1 - near
        x = jnp.where(from_far_end, members[far][None, None, :], members[near][None, None, :])
        is_present = jnp.where(from_far_end, far, near) < sizes
        return (near + 1, jnp.where(is_present, _times_g(product, x, units), product)), product

    # The product from the far end starts shifted, so that t^k is the last coefficient whatever the size of the edge.
    start = lax.broadcasted_iota(sizes.dtype, shape, 1) == jnp.where(from_far_end, sizes - smallest, 0)
    first = jnp.zeros((), sizes.dtype), start.astype(members.dtype)
    (_, whole), partial = lax.scan(take_node, first, length=len(members))
    return whole, partial


def _times_g(series: Series, x: Series, units: OfEdges) -> Series:
    """series · (exp(x τ t) - 1) / (τ t), where τ is `units`, by Horner's rule in one fused loop."""
    length, step = series.shape[1], x * units[None, None, :]
    padded, total = jnp.pad(series, ((0, 0), (length - 1, 0), (0, 0))), jnp.zeros_like(series)
    for r in reversed(range(length)):
        total = padded[:, length - 1 - r : 2 * length - 1 - r] + total * (step * (1 / (r + 2)))
    return total * x


@functools.cache
def _constants(m: int, width: int) -> np.ndarray:
    """For each size l: a unit τ for t that keeps every coefficient below exp(m / 2), and α τ^k / (l p!)."""

    def of_size(l: int) -> tuple[float, float]:
        ways, unit = sum((-1) ** j * math.comb(l, j) * (l - j) ** m for j in range(l)), Fraction(-(-4 * m // l), 8)
        return float(unit), float(ways * unit ** (m - l) / (l * math.factorial(m - 1)))

    return np.array([of_size(l) for l in range(1, width + 1)])
