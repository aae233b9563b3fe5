"""Solve a range of a batch, a chunk at a time, so that memory is bounded and one slow system delays few others."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ._arrays import Count
from ._inputs import Options, Problem, Task, make_task
from ._lanes import map_systems, on_cpu
from ._pipeline import find_solution, has_shortcut, try_shortcut
from ._solution import Solution

# How many numbers a chunk may occupy. A CPU wants them in its cache, unless it gains by sharing a large A.
_CPU_CACHE, _CPU_SHARING, _ACCELERATOR = 2**17, 2**23, 2**28
_CPU_LANES = (24, 56, 120, 248)  # just off the powers of two, whose rows would compete for the same cache lines


class Batch(NamedTuple):
    """Problems that differ in some of their arrays. `shared` has None where `stacked` has an array, and vice versa."""

    shared: Problem
    stacked: Problem

    @property
    def size(self) -> int:
        return len(jax.tree.leaves(self.stacked)[0])

    def task(self, own: Problem, options: Options) -> Task:
        """The task of the system with these arrays of its own."""
        pick = lambda shared, own: own if shared is None else shared  # noqa: E731
        return make_task(jax.tree.map(pick, self.shared, own, is_leaf=lambda leaf: leaf is None), options)

    def example(self, options: Options) -> Task:
        """A task whose arrays are only shapes."""
        return _any_task.eval_shape(self, options)


@functools.partial(jax.jit, static_argnums=1)
def _any_task(batch: Batch, options: Options) -> Task:
    return batch.task(jax.tree.map(lambda leaf: leaf.sum(axis=0, dtype=leaf.dtype), batch.stacked), options)


def choose_chunk(batch: Batch, task: Task) -> int:
    """How many systems to solve at once."""
    own, shared = (sum(math.prod(jnp.shape(leaf)) for leaf in jax.tree.leaves(part)) for part in batch[::-1])
    numbers = own // max(batch.size, 1) + task.A.workspace + task.settings.solver.workspace(task.A.n)
    if not on_cpu():
        return max(1, _ACCELERATOR // numbers)
    chunk = (_CPU_SHARING if shared > _CPU_CACHE else _CPU_CACHE) // numbers
    if task.A.is_tiny:
        return max((lanes for lanes in _CPU_LANES if lanes <= chunk), default=_CPU_LANES[0])
    return min(max(1, chunk), 64)


def solve_range(batch: Batch, start: Count | int, size: int, chunk: int, options: Options) -> Solution:
    """The solutions, without derivatives, of `size` systems from `start` on."""
    chunk, example = min(chunk, size), batch.example(options)

    def general(own: Problem) -> Solution:
        return find_solution(batch.task(own, options))

    def shortcut(own: Problem) -> Solution:
        return try_shortcut(batch.task(own, options))

    if has_shortcut(example):
        results = _in_turn(lambda part: map_systems(shortcut, part, example.A), batch.stacked, start, size, chunk)
        unsolved = ~results.success
        return lax.cond(
            unsolved.any(), lambda: _again(jax.vmap(general), batch.stacked, start, chunk, results), lambda: results
        )
    return _in_turn(jax.vmap(general), batch.stacked, start, size, chunk)


def _in_turn(
    solve: Callable[[Problem], Solution], stacked: Problem, start: Count | int, size: int, chunk: int
) -> Solution:
    """The last chunk overlaps the one before it, since padding the batch would copy it."""

    def one(number: Count) -> Solution:
        first = start + jnp.minimum(number * chunk, size - chunk)
        return solve(jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, chunk), stacked))

    def join(chunks: Array) -> Array:
        rows = chunks.reshape(-1, *chunks.shape[2:])
        return rows if len(rows) == size else jnp.concatenate([rows[:-chunk], rows[-(size % chunk) :]])

    return jax.tree.map(join, lax.map(one, jnp.arange(-(-size // chunk))))


def _again(
    solve: Callable[[Problem], Solution], stacked: Problem, start: Count | int, chunk: int, results: Solution
) -> Solution:
    """Gather the systems that were not solved into chunks of their own, and solve those."""
    unsolved = ~results.success
    (queue,) = jnp.nonzero(unsolved, size=len(unsolved), fill_value=jnp.argmax(unsolved))

    def one(number: Count, results: Solution) -> Solution:
        rows = lax.dynamic_slice_in_dim(queue, number * chunk, chunk)
        solved = solve(jax.tree.map(lambda leaf: leaf[start + rows], stacked))
        return jax.tree.map(lambda old, new: old.at[rows].set(new), results, solved)

    return lax.fori_loop(0, (unsolved.sum() + chunk - 1) // chunk, one, results)
