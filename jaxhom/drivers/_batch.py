"""Problems that differ in some of their arrays, and how many of them to solve at once."""

import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from ..linear import DenseDirect
from ..runtime import on_cpu
from ._problem import Options, Problem
from ._task import Task

# How many numbers a chunk may occupy. A CPU wants them in its cache, unless it gains by sharing a large A.
_CPU_CACHE, _CPU_SHARING, _ACCELERATOR = 2**17, 2**23, 2**28
_CPU_LANES = (24, 56, 120, 248)  # just off the powers of two, whose rows would compete for the same cache lines
_CPU_WIDEST = 64  # without lanes, a wider chunk gains nothing and only waits longer for its slowest system


class Costs(NamedTuple):
    """What one system of a batch takes."""

    tensor_workspace: int  # numbers
    solver_workspace: int
    tiny: bool  # whether all its kernels are written out term by term, so that it can have a vector lane


class Batch(NamedTuple):
    """`shared` has None where `stacked` has an array, and vice versa."""

    shared: Problem
    stacked: Problem

    @property
    def size(self) -> int:
        return jax.tree.leaves(self.stacked)[0].shape[0]

    def task(self, own: Problem, options: Options) -> Task:
        """The task of the system with these arrays of its own."""
        return Task.of(eqx.combine(self.shared, own), options)

    def costs(self, options: Options) -> Costs:
        """This also checks the shapes and the options."""
        return _costs.eval_shape(self, options).value

    def chunk_size(self, options: Options) -> int:
        """How many systems to solve at once."""
        costs = self.costs(options)
        numbers = _numbers(self.stacked) // max(self.size, 1) + costs.tensor_workspace + costs.solver_workspace
        if not on_cpu():
            return max(1, _ACCELERATOR // numbers)
        fitting = (_CPU_SHARING if _numbers(self.shared) > _CPU_CACHE else _CPU_CACHE) // numbers
        if costs.tiny:
            return max((lanes for lanes in _CPU_LANES if lanes <= fitting), default=_CPU_LANES[0])
        return min(max(1, fitting), _CPU_WIDEST)


class _Static(eqx.Module):
    value: Any = eqx.field(static=True)


@functools.partial(jax.jit, static_argnums=1)  # only ever traced, and so that a plain call finds the trace again
def _costs(batch: Batch, options: Options) -> _Static:
    like_one_system = jax.tree.map(lambda leaf: leaf.sum(axis=0, dtype=leaf.dtype), batch.stacked)
    _, system, settings, _ = batch.task(like_one_system, options)
    traits, solver = system.A.traits, settings.solver
    tiny = traits.tiny and isinstance(solver, DenseDirect)
    return _Static(Costs(traits.workspace, solver.workspace(system.A.n), tiny))


def _numbers(problem: Problem) -> int:
    return sum(math.prod(jnp.shape(leaf)) for leaf in jax.tree.leaves(problem))
