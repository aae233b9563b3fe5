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
from jaxtyping import Array, Bool, Float

Members = Float[Array, "width edges"]  # x at the nodes of each edge
Present = Bool[Array, "width edges"]  # false where an edge has fewer nodes than the widest
Series = Float[Array, "coefficients edges"]


def edge_terms(members: Members, present: Present, m: int, smallest: int) -> Members:
    """The contribution of each edge, at unit weight, to each of its nodes. No edge has under `smallest` nodes."""
    if smallest == m:
        return jax.grad(lambda members: functools.reduce(operator.mul, members).sum())(members)
    (width, edges), length, sizes = members.shape, m - smallest + 1, present.sum(axis=0)
    units, normaliser = jnp.asarray(_constants(m, width), members.dtype)[:, sizes - 1]
    scale = lax.stop_gradient(jnp.abs(members).max(axis=0))
    scale = jnp.where(scale > 0, scale, 1)  # with all members at most 1, terms of too high a degree cannot overflow

    def take_node(product: Series, node: tuple[Array, Array]) -> tuple[Series, Series]:
        x, is_present = node
        return jnp.where(is_present[None, :], _times_g(product, x, jnp.tile(units, 2)), product), product

    # The product from the far end starts shifted, so that t^k is the last coefficient whatever the size of the edge.
    shifts = jnp.concatenate([jnp.zeros_like(sizes), sizes - smallest])
    start = (jnp.arange(length, dtype=shifts.dtype)[:, None] == shifts[None, :]).astype(members.dtype)
    x, is_present = (jnp.hstack([array, array[::-1]]) for array in (members / scale[None, :], present))
    whole, partial = lax.scan(take_node, start, (x, is_present))
    before, after = partial[:, :, :edges], partial[::-1, ::-1, edges:]
    terms = sum(before[:, j] * after[:, j] for j in range(length)) + (units * whole[-2, edges:])[None, :]
    return jnp.where(present, terms * (normaliser * scale ** (m - 1))[None, :], 0)


def _times_g(series: Series, x: Array, units: Array) -> Series:
    """series · (exp(x τ t) - 1) / (τ t), where τ is `units`, by Horner's rule in one fused loop."""
    length, step = len(series), (x * units)[None, :]
    padded, total = jnp.pad(series, ((length - 1, 0), (0, 0))), jnp.zeros_like(series)
    for r in reversed(range(length)):
        total = padded[length - 1 - r : 2 * length - 1 - r] + total * (step * (1 / (r + 2)))
    return total * x[None, :]


@functools.cache
def _constants(m: int, width: int) -> np.ndarray:
    """For each size l: a unit τ for t that keeps every coefficient below exp(m / 2), and l p! / (α τ^k)."""

    def of_size(l: int) -> tuple[float, float]:
        ways, unit = sum((-1) ** j * math.comb(l, j) * (l - j) ** m for j in range(l)), Fraction(-(-4 * m // l), 8)
        return float(unit), float(l * math.factorial(m - 1) / (ways * unit ** (m - l)))

    return np.array([of_size(l) for l in range(1, width + 1)]).T
