"""What one edge of a hypergraph contributes to B x^p, without listing its permutations.

An edge of l nodes in a tensor of order m stands for all α ways to fill m slots with its nodes so that each appears.
With g_u(t) = (exp(x_u t) - 1) / t and k = m - l, it gives its node v

    (l / α) p! [t^k] exp(x_v t) Π_{u≠v} g_u  =  (l / α) p! ([t^k] Π_{u≠v} g_u + [t^(k-1)] Π_u g_u).

The products that leave out one node come from running products from both ends. All terms are positive.
"""

import functools
import math
import operator
from collections.abc import Callable
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..runtime import Count, by_platform
from ._coordinates import gather

Members = Float[Array, "width edges"]  # x at the nodes of each edge
Present = Bool[Array, "width edges"]  # false where an edge has fewer nodes than the widest
Sizes = Int[Array, " edges"]
OfEdges = Float[Array, " edges"]
Series = Float[Array, "2 coefficients edges"]  # a running product from the near end, and one from the far end

_WRITTEN_OUT = 12  # rows, up to which a sum or a product over them is written term by term
_SHORT = 8  # coefficients, up to which Horner's rule is written term by term
_TILE = 2**16  # coefficients of the running products that a CPU's cache holds at once
_FEWEST_TILES = 8  # fewer are not worth the loop over them


def fold(operation: Callable[[Array, Array], Array], rows: Array, reduction: Callable[..., Array]) -> Array:
    """Combine along the leading axis. XLA is slow at that, so a few rows are written out; many would compile long."""
    return functools.reduce(operation, rows) if len(rows) <= _WRITTEN_OUT else reduction(rows, axis=0)


def ways_to_fill(size: int, m: int) -> int:
    """How many tuples of m indices use each node of an edge of this size, and no other."""
    return sum((-1) ** j * math.comb(size, j) * (size - j) ** m for j in range(size))


def series_work(width: int, smallest: int, m: int) -> int:
    """About how many multiplications one edge takes in a group of edges with `smallest` to `width` nodes."""
    return width * (m - smallest + 1) ** 2


def edge_terms(members: Members, sizes: Sizes, weights: OfEdges, m: int, smallest: int) -> Members:
    """The contribution of each edge to each of its nodes. No edge has under `smallest` nodes."""
    if smallest == m <= _WRITTEN_OUT:
        return jax.grad(lambda members: functools.reduce(operator.mul, members).sum())(members) * weights[None, :]
    at_once = functools.partial(_series_terms, m=m, smallest=smallest)
    tiles = -(-members.size * (m - smallest + 1) // _TILE)
    if tiles < _FEWEST_TILES or tiles > len(sizes):
        return at_once(members, sizes, weights)
    return by_platform(members, sizes, weights, cpu=functools.partial(_in_tiles, at_once, tiles), accelerator=at_once)


def _in_tiles(terms_of: Callable[..., Members], tiles: int, members: Members, *of_edges: Array) -> Members:
    """The same terms, from a few edges at a time."""
    width, edges = members.shape

    def tiled(array: Array) -> Array:
        padding = [(0, 0)] * (array.ndim - 1) + [(0, -edges % tiles)]
        return jnp.moveaxis(jnp.pad(array, padding, mode="edge").reshape(*array.shape[:-1], tiles, -1), -2, 0)

    terms = lax.map(lambda tile: terms_of(*tile), [tiled(array) for array in (members, *of_edges)])
    return jnp.moveaxis(terms, 0, 1).reshape(width, -1)[:, :edges]


def _series_terms(members: Members, sizes: Sizes, weights: OfEdges, m: int, smallest: int) -> Members:
    width, length = len(members), m - smallest + 1
    units, divisor = gather(jnp.asarray(_constants(m, smallest, width), members.dtype), sizes - smallest).T
    # With all members at most 1, terms of too high a degree cannot overflow.
    largest = fold(jnp.maximum, lax.stop_gradient(jnp.abs(members)), jnp.max)
    scale = jnp.maximum(largest, jnp.finfo(members.dtype).tiny)
    whole, partial = _running_products(members * (1 / scale)[None, :], sizes, units, smallest, length)

    before, after = partial[:, 0], partial[::-1, 1, ::-1]
    terms = fold(operator.add, jnp.moveaxis(before * after, 1, 0), jnp.sum)
    if length > 1:
        terms += (units * whole[1, -2])[None, :]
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
    """series · (exp(x τ t) - 1) / (τ t), where τ is `units`, by Horner's rule.

    A short series takes one fused loop. For a long one that would compile slowly, and XLA would not vectorise it.
    """
    length, step = series.shape[1], x * units[None, None, :]
    if length <= _SHORT:
        padded, total = jnp.pad(series, ((0, 0), (length - 1, 0), (0, 0))), jnp.zeros_like(series)
        for r in reversed(range(length)):
            total = padded[:, length - 1 - r : 2 * length - 1 - r] + total * (step * (1 / (r + 2)))
        return total * x

    rows = jnp.moveaxis(series, 1, 0).reshape(length, -1)
    padded, step = jnp.pad(rows, ((length - 1, 0), (0, 0))), step[:, 0].reshape(1, -1)

    def take_power(k: Count, total: Array) -> Array:  # the power r = length - 1 - k
        shifted = lax.dynamic_slice_in_dim(padded, k, length, allow_negative_indices=False)
        return shifted + total * (step * (1 / jnp.asarray(length + 1 - k, series.dtype)))

    total = lax.fori_loop(0, length, take_power, jnp.zeros_like(rows))
    return jnp.moveaxis(total.reshape(length, 2, -1), 0, 1) * x


@functools.cache
def _constants(m: int, smallest: int, width: int) -> np.ndarray:
    """For each size l: a unit τ for t that keeps every coefficient below exp(m / 2), and α τ^k / (l p!)."""

    def of_size(l: int) -> tuple[float, float]:
        ways, unit = ways_to_fill(l, m), Fraction(-(-4 * m // l), 8)
        return float(unit), float(ways * unit ** (m - l) / (l * math.factorial(m - 1)))

    return np.array([of_size(l) for l in range(smallest, width + 1)])
