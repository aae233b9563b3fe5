"""The batch driver, for `vmap` and `solve_batch` alike.

A hard system would hold up its chunk. So a first pass gives up on such systems, and a second gathers them into chunks
of their own.
"""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._results import Solution
from ..runtime import FEW, Count, Flag, Footprint, Queue, chunk_under_vmap, map_in_chunks, queue_of
from ..system import attach
from ._batch import Batch
from ._problem import Options, Problem
from ._task import is_waiting, method_of

_SHARE = 16  # a second pass of its own takes at most a sixteenth of the batch at once
_OF_ANY_SIZE = 256  # systems at once, if the size of the batch is a symbol
_DIFFERENTIATED = 2**24  # numbers in a chunk of dF, on any device


class Passes(NamedTuple):
    options: Options
    chunk: int | None  # by default, what suits the device
    on_cpu: bool

    def first(self, batch: Batch, rows: Count | None = None) -> Solution:
        """Over all systems, or the first `rows` of them."""
        every = jnp.arange(batch.size, dtype=jnp.int32)
        queue = None if rows is None else jnp.where(every < rows.astype(jnp.int32), every, batch.size)
        return self._run(batch, False, self._width(batch), queue)

    def second(self, batch: Batch, earlier: Solution, wanted: Array) -> Solution:
        """Over the `wanted` systems, in chunks so narrow that a few of them cost little."""
        size, width = batch.size, self._footprint(batch).chunk(self.on_cpu)
        width = min(width, max(size // _SHARE, FEW) if isinstance(size, int) else _OF_ANY_SIZE)
        width = min(width, self.chunk) if isinstance(self.chunk, int) else width
        return self._run(batch, True, width, queue_of(wanted), earlier)

    def both(self, batch: Batch) -> Solution:
        """As one program. On a CPU, the two passes run the same compiled chunk."""
        size, width = batch.size, self._width(batch)
        is_few = isinstance(size, int) and size <= max(FEW, self.on_cpu and self._footprint(batch).chunk(True))
        if is_few or not method_of(self.options).searches:
            return self._run(batch, True, width)
        if not (self.on_cpu and isinstance(size, int) and width < size):
            earlier = self.first(batch)
            return self.second(batch, earlier, is_waiting(earlier.status))

        def one_pass(number: Count, earlier: tuple[Queue, Solution]) -> tuple[Queue, Solution]:
            solutions = self._run(batch, number > 0, width, *earlier)
            return queue_of(is_waiting(solutions.status)), solutions

        like = jax.eval_shape(lambda batch: batch.first_task(self.options).blank_solution(), batch)
        nothing = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape), leaf.dtype), like)
        return lax.fori_loop(0, 2, one_pass, (jnp.arange(size, dtype=jnp.int32), nothing))[1]

    def _footprint(self, batch: Batch) -> Footprint:
        return batch.footprint(self.options, self.on_cpu)

    def _width(self, batch: Batch) -> int:
        return self._footprint(batch).chunk(self.on_cpu) if self.chunk is None else self.chunk

    def _run(
        self,
        batch: Batch,
        patient: Flag | bool,
        width: int,
        queue: Queue | None = None,
        earlier: Solution | None = None,
    ) -> Solution:
        def solve(own: Problem) -> Solution:
            return batch.task(own, self.options, self.on_cpu).solve(patient)

        return map_in_chunks(solve, batch.stacked, self._footprint(batch), width, self.on_cpu, queue, earlier)


def solve_vmapped(batch: Batch, options: Options, on_cpu: bool) -> Solution:
    chunk = chunk_under_vmap(batch.stacked, batch.footprint(options, on_cpu), on_cpu)
    return Passes(options, chunk, on_cpu).both(batch)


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
