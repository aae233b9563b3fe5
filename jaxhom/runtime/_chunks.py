"""Map over a batch a chunk at a time, so that memory is bounded and one slow system delays few others."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from ._arrays import Count, Mask
from ._control import in_any_lane, stored
from ._lanes import REGISTER, map_in_lanes
from ._sharding import is_split

# How many numbers a chunk may occupy. A CPU wants them in the cache of one core; in the cache that the cores share, if
# wide chunks save many launches; or anywhere, if they share a large A.
_CPU_CACHE, _CPU_WIDE, _CPU_SHARING = 2**17, 2**20, 2**23
_CPU_MOST = 2**25  # with the part that is seldom used
_ACCELERATOR = 3 * 2**26  # a GPU's compiler holds up to half as much again, which makes about 2 GB in float64
_CPU_LANES = (24, 56, 120, 248)  # just off the powers of two, whose rows would compete for the same cache lines
_CPU_WIDEST = 64  # without lanes, more systems only wait longer for the slowest; twice as many if launches count
FEW = 16  # systems. A chunk that holds one of so many copies little, and one with fewer takes no less time
_LANE_CACHE = 2**15  # numbers: lanes pay only if the tensors' workspace fits in this

Queue = Int[Array, " systems"]  # the rows to be solved, and then numbers beyond the last row


class Footprint(NamedTuple):
    """The memory that a batch takes, in numbers."""

    shared: int  # the arrays that all systems share
    each: int  # one system's own arrays and all its workspace
    tensor_workspace: int  # the tensor's part of that
    seldom_used: int  # and the part for linear solvers that most systems do not need
    tiny: bool  # whether all its kernels are written out term by term, so that it can have a vector lane
    wide: bool  # whether its solver gains from wide chunks

    @property
    def shares_much(self) -> bool:
        """Whether a CPU gains by reading the shared arrays once for a whole chunk."""
        return self.shared > _CPU_CACHE

    def chunk(self, on_cpu: bool) -> int:
        """How many systems to solve at once."""
        if not on_cpu:
            return max(1, _ACCELERATOR // self.each)
        budget = _CPU_SHARING if self.shares_much else _CPU_WIDE if self.wide else _CPU_CACHE
        if self.tiny:
            fitting = min(budget // self.each, _LANE_CACHE // self.tensor_workspace)
            return max((lanes for lanes in _CPU_LANES if lanes <= fitting), default=_CPU_LANES[0])
        fitting = min(budget // (self.each - self.seldom_used), _CPU_MOST // self.each)
        return min(max(1, fitting), 2 * _CPU_WIDEST if self.wide else _CPU_WIDEST)

    def with_path(self, numbers: int) -> "Footprint":
        """Each system writes to a row of its own path, for which lanes would transpose all paths in every turn."""
        return self._replace(each=self.each + numbers, seldom_used=self.seldom_used + numbers, tiny=False)

    def has_lanes(self, width: int, on_cpu: bool) -> bool:
        fits = isinstance(width, int) and REGISTER <= width <= _LANE_CACHE // self.tensor_workspace
        return on_cpu and self.tiny and fits


def count_numbers(tree: Any, from_axis: int = 0) -> int:
    return sum(math.prod(jnp.shape(leaf)[from_axis:]) for leaf in jax.tree.leaves(tree))


def batch_size(stacked: Any) -> int:
    """Under `jax.export` it may be a symbol."""
    return jax.tree.leaves(stacked)[0].shape[0]


def chunk_under_vmap(stacked: Any, footprint: Footprint, on_cpu: bool) -> int:
    """The whole batch, as `vmap` promises, except on a CPU. That gains by chunks, unless they copy much of it."""
    chunk, size = footprint.chunk(on_cpu), batch_size(stacked)
    is_cheap_to_copy = chunk > 1 or (isinstance(size, int) and size > FEW)
    return chunk if on_cpu and is_cheap_to_copy and not is_split(stacked) else size


def queue_of(wanted: Mask) -> Queue:
    """The `wanted` rows, in order. Most often there are none, and then nothing is sorted."""
    size = wanted.shape[0]
    rows = jnp.where(wanted, jnp.arange(size, dtype=jnp.int32), size)
    return lax.cond(in_any_lane(wanted.any()), lax.sort, lambda rows: rows, rows)


def map_in_chunks(
    fn: Callable[[Any], Any],
    stacked: Any,
    footprint: Footprint,
    chunk: int,
    on_cpu: bool,
    queue: Queue | None = None,
    results: Any = None,
) -> Any:
    """`jax.vmap(fn)(stacked)`, without derivatives. Rows that are not in the `queue` keep their `results`, if any."""
    size = batch_size(stacked)

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def map_chunk(part: Any) -> Any:
        return map_in_lanes(fn, part) if footprint.has_lanes(batch_size(part), on_cpu) else jax.vmap(fn)(part)

    if results is None and (not isinstance(size, int) or chunk >= size):
        return map_chunk(stacked)
    width = chunk
    if isinstance(size, int):
        count = -(-size // chunk)
        width = min(chunk, size, REGISTER * -(-size // (count * REGISTER)))  # as narrow as that count allows

    def rows_at(places: Array) -> Array:
        return places if queue is None else jnp.where(places < size, _take(queue, places), size)

    def part_of(rows: Array) -> Any:
        part = jax.tree.map(lambda leaf: _take(leaf, rows), stacked)
        # XLA would copy it once for each shape in which it is used. Lanes use it only to transpose it.
        return part if footprint.has_lanes(width, on_cpu) else lax.optimization_barrier(part)

    def turn(state: tuple[Count, Any]) -> tuple[Count, Any]:
        # Rows beyond the end fill up the last chunk. They read the last system, and their results are dropped.
        first, results = state
        rows = stored(rows_at(first + jnp.arange(width, dtype=jnp.int32)))
        new = map_chunk(part_of(rows))
        new = new if on_cpu else jax.tree.map(_in_rows, new)
        return first + width, jax.tree.map(lambda old, new: _put(old, rows, new), results, new)

    if results is None:
        like = map_chunk.eval_shape(part_of(jnp.zeros(width, jnp.int32)))
        results = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape[1:]), leaf.dtype), like)
    return lax.while_loop(lambda state: in_any_lane(rows_at(state[0]) < size), turn, (jnp.int32(0), results))[1]


def _take(array: Array, rows: Array) -> Array:
    return array.at[rows].get(mode="clip", wrap_negative_indices=False)


def _put(array: Array, rows: Array, new: Array) -> Array:
    return array.at[rows].set(new, mode="drop", wrap_negative_indices=False)


def _in_rows(array: Array) -> Array:
    """Laid out row by row. A GPU may hold a chunk in columns, and would then hold and transpose all results so too."""
    return lax.optimization_barrier(array.ravel()).reshape(array.shape)
