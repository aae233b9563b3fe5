"""The batch driver, for `vmap` and `solve_batch` alike: the short path for every system, then the rest for a few.

Both passes take a chunk at a time, so that memory is bounded and one slow system delays few others.
"""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._results import Solution, Status
from ..runtime import REGISTER, Count, in_any_lane, map_systems
from ._batch import Batch
from ._problem import Options, Problem
from ._task import method_of

_RESUMED_SHARE = 16  # the second pass takes at most a sixteenth of a batch at once, so a few hard systems cost little
_RESUMED_AT_LEAST = 16  # but as many systems as this, below which a chunk takes no less time


def begin_range(batch: Batch, start: Count | int, size: int, chunk: int, options: Options) -> Solution:
    """The first pass over `size` systems from `start` on."""
    costs = batch.costs(options)
    tiny = costs.tiny and method_of(options).descends  # the lanes leave a descent together, and other loops one by one

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def begin(part: Problem) -> Solution:
        return map_systems(
            lambda own: batch.task(own, options).begin(), part, tiny=tiny, workspace=costs.tensor_workspace
        )

    def rows(first: Count | int, count: int) -> Problem:
        return jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, count), batch.stacked)

    if chunk >= size:
        return begin(batch.stacked if size == batch.size else rows(start, size))

    count = -(-size // chunk)
    chunk = min(chunk, REGISTER * -(-size // (count * REGISTER)))  # as narrow as that count allows

    def begin_chunk(number: Count, solutions: Solution) -> Solution:
        # The last chunk overlaps the one before it, since padding the batch would copy it.
        offset = jnp.minimum(number * chunk, size - chunk)
        write = functools.partial(lax.dynamic_update_slice_in_dim, start_index=offset, axis=0)
        return jax.tree.map(write, solutions, begin(rows(start + offset, chunk)))

    like = begin.eval_shape(rows(start, chunk))
    empty = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape[1:]), leaf.dtype), like)
    return lax.fori_loop(0, count, begin_chunk, empty)


def resume_range(batch: Batch, start: Count | int, begun: Solution, chunk: int, options: Options) -> Solution:
    """The second pass: gather the systems that the first left open into chunks of their own, and finish them."""
    waiting = begun.status == Status.NEEDS_CONTINUATION
    size = len(waiting)
    chunk = min(chunk, size, max(size // _RESUMED_SHARE, _RESUMED_AT_LEAST))

    def resume(own: Problem, evaluations: Count) -> Solution:
        return batch.task(own, options).resume(evaluations)

    def resume_all() -> Solution:
        # The last chunk is filled up with repeats of the first system that waits.
        (queue,) = jnp.nonzero(waiting, size=size, fill_value=jnp.argmax(waiting))

        def resume_chunk(number: Count, solutions: Solution) -> Solution:
            rows = lax.dynamic_slice_in_dim(queue, number * chunk, chunk)
            part = jax.tree.map(lambda leaf: leaf[start + rows], batch.stacked)
            finished = jax.vmap(resume)(part, begun.stats.evaluations[rows])
            return jax.tree.map(lambda old, new: old.at[rows].set(new), solutions, finished)

        return lax.fori_loop(0, (waiting.sum() + chunk - 1) // chunk, resume_chunk, begun)

    return lax.cond(in_any_lane(waiting.any()), resume_all, lambda: begun)


def solve_vmapped(batch: Batch, options: Options) -> Solution:
    """Both passes, for `vmap`. A chunk is a copy, so the first pass takes large or split arrays whole."""
    chunk = batch.chunk_size(options)
    is_split = any(jax.typeof(leaf).sharding.mesh.size > 1 for leaf in jax.tree.leaves(batch.stacked))
    solutions = begin_range(batch, 0, batch.size, batch.size if chunk == 1 or is_split else chunk, options)
    if method_of(options).resumes and batch.size:
        return resume_range(batch, 0, solutions, chunk, options)
    return solutions


def differentiable_in_chunks(batch: Batch, x: Array, chunk: int, options: Options) -> Array:
    """The solutions x, which were found without derivatives, with them."""

    def one(own: tuple[Problem, Array]) -> Array:
        return batch.task(own[0], options).differentiable(own[1])

    # A remainder would cost a copy of the tensors and one of their gradient, so look for a width without one.
    divisors = (k for k in range(min(chunk, batch.size), chunk // 4, -1) if batch.size % k == 0)
    return lax.map(one, (batch.stacked, x), batch_size=next(divisors, chunk))
