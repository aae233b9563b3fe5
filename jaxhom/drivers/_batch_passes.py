"""The batch driver, for `vmap` and `solve_batch` alike: the short path for every system, then the rest for a few."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._results import Solution, Status
from ..runtime import Count, chunk_under_vmap, for_platform, in_any_lane, map_in_chunks
from ..system import attach
from ._batch import Batch
from ._checked_problem import method_of
from ._problem import Options, Problem

_RESUMED_SHARE = 16  # the second pass takes at most a sixteenth of a batch at once, so a few hard systems cost little
_RESUMED_AT_LEAST = 16  # but as many systems as this, below which a chunk takes no less time
_RESUMED_OF_ANY = 256  # systems at once, if the size of the batch is a symbol
_DIFFERENTIATED = 2**24  # numbers in a chunk of dF, on any device


def begin_all(batch: Batch, rows: Count | None, options: Options, chunk: int | None, on_cpu: bool) -> Solution:
    """The first pass, over all systems or the first `rows` of them."""
    batch = batch.for_chunks(options, on_cpu)

    def begin(own: Problem) -> Solution:
        return batch.task(own, options).begin()

    footprint = batch.footprint(options)
    chunk = footprint.chunk(on_cpu) if chunk is None else chunk
    return map_in_chunks(begin, batch.stacked, footprint, chunk, on_cpu, rows)


def resume_all(batch: Batch, begun: Solution, options: Options, chunk: int | None, on_cpu: bool) -> Solution:
    """The second pass: gather the systems that the first left open into chunks of their own, and finish them."""
    waiting, size = begun.status == Status.NEEDS_CONTINUATION, batch.size
    share = min(size, max(size // _RESUMED_SHARE, _RESUMED_AT_LEAST)) if isinstance(size, int) else _RESUMED_OF_ANY
    width = min(chunk or batch.footprint(options).chunk(on_cpu), share)

    def resume(own: Problem, evaluations: Count) -> Solution:
        return batch.task(own, options).resume(evaluations)

    def resume_waiting() -> Solution:
        # The last chunk is filled up with repeats of the first system that waits.
        (queue,) = jnp.nonzero(waiting, size=size + width, fill_value=jnp.argmax(waiting))

        def resume_chunk(number: Count, solutions: Solution) -> Solution:
            rows = lax.dynamic_slice_in_dim(queue, number * width, width)
            part = jax.tree.map(lambda leaf: leaf[rows], batch.stacked)
            finished = jax.vmap(resume)(part, begun.stats.evaluations[rows])
            return jax.tree.map(lambda old, new: old.at[rows].set(new), solutions, finished)

        return lax.fori_loop(0, (waiting.sum() + width - 1) // width, resume_chunk, begun)

    return lax.cond(in_any_lane(waiting.any()), resume_waiting, lambda: begun)


def solve_vmapped(batch: Batch, options: Options) -> Solution:
    """Both passes, for `vmap`."""

    def both_passes(batch: Batch, on_cpu: bool) -> Solution:
        chunk = chunk_under_vmap(batch.stacked, batch.for_chunks(options, on_cpu).footprint(options), on_cpu)
        begun = begin_all(batch, None, options=options, chunk=chunk, on_cpu=on_cpu)
        if method_of(options).resumes and batch.size != 0:
            return resume_all(batch, begun, options=options, chunk=None, on_cpu=on_cpu)
        return begun

    return for_platform(both_passes, batch)


def differentiable_all(batch: Batch, x: Array, *, options: Options, chunk: int | None) -> Array:
    """The solutions x, which were found without derivatives, with them."""

    def one(batch: Batch, own: tuple[Problem, Array]) -> Array:
        return batch.task(own[0], options).differentiable(own[1])

    # The linear solves take chunks of their own, so only the tensor's workspace is left to bound.
    chunk = chunk or max(1, _DIFFERENTIATED // batch.footprint(options).tensor_workspace)
    if not isinstance(batch.size, int) or chunk >= batch.size:
        return jax.vmap(functools.partial(one, batch))((batch.stacked, x))
    # A remainder would cost a copy of the tensors and one of their gradient, so look for a width without one.
    divisors = (k for k in range(chunk, chunk // 4, -1) if batch.size % k == 0)
    width = next(divisors, chunk)

    def tangent(batch: Batch, x: Array, tangents: Batch) -> Array:
        def in_chunks(batch: Batch) -> Array:
            return lax.map(functools.partial(one, batch), (batch.stacked, x), batch_size=width)

        return eqx.filter_jvp(in_chunks, (batch,), (tangents,))[1]

    return attach(batch, x, rule=tangent)  # so that the loop, which copies x, is there only for a derivative
