"""The edges of a hypergraph as a few rectangular arrays."""

import itertools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..runtime import Vector, on_device
from ._base import Dense, Entries
from ._coordinates import gather, row_sums
from ._edge_series import Members, Present, series_work, ways_to_fill

# What a further group must save in each product to be worth compiling.
_LEAST_SAVING = 2**12  # multiplications, times m², since longer series take longer to compile
_LEAST_SHARE = 0.25  # of the work without any padding


class Group(eqx.Module):
    """Distinct edges of similar size, padded to one width. A group for each size would take long to compile."""

    nodes: Int[Array, "width edges"]  # 0 where padded
    sizes: Int[Array, " edges"]
    positions: Int[Array, " listed"]  # where the user listed them, repeats included
    columns: Int[Array, " listed"]  # which edge of the group stands at each position; ascending
    smallest: int = eqx.field(static=True)

    @property
    def present(self) -> Present:
        return jnp.arange(len(self.nodes), dtype=self.sizes.dtype)[:, None] < self.sizes[None, :]

    def members(self, x: Vector) -> Members:
        return jnp.where(self.present, gather(x, self.nodes), 0)

    def weights(self, listed: Float[Array, " all"]) -> Float[Array, " edges"]:
        """The weight of each edge, with its repeats added."""
        own = gather(listed, self.positions)
        if len(own) == len(self.sizes):
            return own
        return jax.ops.segment_sum(own, self.columns, len(self.sizes))


def node_sums(groups: Sequence[Group], terms: Sequence[Members], n: int, *, long: bool) -> Vector:
    """Add up what the edges give each node."""
    rows = jnp.concatenate([group.nodes.ravel() for group in groups])
    return row_sums(jnp.concatenate([part.ravel() for part in terms]), rows, n, long=long)


def block_entries(groups: Sequence[Group], blocks: Sequence[Float[Array, "width width edges"]]) -> Entries:
    """The matrix that has a small block for each edge, given column by column."""

    def entries(group: Group, block: Array) -> Entries:
        return Entries(*map(jnp.ravel, jnp.broadcast_arrays(group.nodes[None], group.nodes[:, None], block)))

    return Entries.sum(*map(entries, groups, blocks))


def add_entries(dense: Dense, group: Group, weights: Float[Array, " edges"]) -> Dense:
    """An edge of k nodes shares k times its weight among the ways to fill all slots with just those nodes."""
    m, width = dense.ndim, len(group.nodes)
    shares = weights * jnp.array([k / ways_to_fill(k, m) for k in range(1, width + 1)], weights.dtype)[group.sizes - 1]

    def add(way: Array, dense: Dense) -> Dense:
        members = jnp.stack(jnp.unravel_index(way, (width,) * m))  # which of its nodes an edge puts into each slot
        is_used = (members[None, :] == jnp.arange(width)[:, None]).any(axis=1)
        fits = (is_used[:, None] == group.present).all(axis=0)
        return dense.at[tuple(group.nodes[members])].add(jnp.where(fits, shares, 0))

    return jax.lax.fori_loop(0, width**m, add, dense)


def _widths(sizes: np.ndarray, m: int) -> list[int]:
    """The largest size in each group, such that the work of a product and the price of the groups are least."""
    distinct, counts = (array.tolist() for array in np.unique(sizes, return_counts=True))
    below = [0, *itertools.accumulate(counts)]

    def work(first: int, last: int) -> int:
        return (below[last + 1] - below[first]) * series_work(distinct[last], distinct[first], m)

    price = max(_LEAST_SAVING * m**2, _LEAST_SHARE * sum(work(k, k) for k in range(len(distinct))))
    best: list[tuple[float, list[int]]] = [(0, [])]  # the cost and the widths, for the first 0, 1, 2, ... sizes
    for last, width in enumerate(distinct):
        cost, first = min((best[first][0] + work(first, last) + price, first) for first in range(last + 1))
        best.append((cost, [*best[first][1], width]))
    return best[-1][1]


def group_edges(nodes: np.ndarray, sizes: np.ndarray, m: int) -> tuple[Group, ...]:
    """Edges of similar size, together."""
    starts, classes = np.cumsum(sizes) - sizes, np.searchsorted(_widths(sizes, m), sizes)

    def group(positions: np.ndarray) -> Group:
        slots = np.arange(sizes[positions].max())[:, None]
        padded = np.where(slots < sizes[positions], nodes.take(starts[positions] + slots, mode="clip"), 0)
        order = np.lexsort(padded)
        padded, positions = padded[:, order], positions[order]
        first = np.append(True, (padded[:, 1:] != padded[:, :-1]).any(axis=0))
        return Group(
            nodes=on_device(padded[:, first], np.int32),
            sizes=on_device(sizes[positions[first]], np.int32),
            positions=on_device(positions, np.int32),
            columns=on_device(np.cumsum(first) - 1, np.int32),
            smallest=int(sizes[positions].min()),
        )

    return tuple(group(np.flatnonzero(classes == size_class)) for size_class in np.unique(classes))
