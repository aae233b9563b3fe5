"""Problems that differ in some of their arrays."""

from typing import Any, NamedTuple

import equinox as eqx
import jax

from ..linear import Solver
from ..runtime import Footprint, Jitted, batch_size
from ..system import footprint
from ._problem import Options, Problem
from ._task import Task


class Batch(NamedTuple):
    """`shared` has None where `stacked` has an array, and vice versa."""

    shared: Problem
    stacked: Problem

    @property
    def size(self) -> int:
        return batch_size(self.stacked)

    def task(self, own: Problem, options: Options, on_cpu: bool = False) -> Task:
        """The task of the system with these arrays of its own."""
        return Task.of(eqx.combine(self.shared, own), options, in_cpu_batch=on_cpu)

    def with_solver(self, solver: Solver) -> "Batch":
        """With this linear solver for all systems."""
        no_arrays = jax.tree.map(lambda _: None, solver)
        return Batch(self.shared._replace(linear_solver=solver), self.stacked._replace(linear_solver=no_arrays))

    def shapes_of_one(self) -> Problem:
        """One system, with only the shapes of its own arrays."""
        own = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), self.stacked)
        return eqx.combine(self.shared, own)

    def footprint(self, options: Options, on_cpu: bool = False) -> Footprint:
        """This also checks the shapes and the options."""
        return _footprint.for_arrays(self).eval_shape(self, (options, on_cpu)).value

    def first_task(self, options: Options, on_cpu: bool = False) -> Task:
        """For its shapes alone, since the batch may be empty."""
        return self.task(jax.tree.map(lambda leaf: leaf.sum(axis=0, dtype=leaf.dtype), self.stacked), options, on_cpu)


class _Static(eqx.Module):
    value: Any = eqx.field(static=True)


@Jitted  # only ever traced, and so that an eager call finds the trace again
def _footprint(batch: Batch, static: tuple[Options, bool]) -> _Static:
    _, system, settings, *_ = batch.first_task(*static)
    found = footprint(system.A.traits, system.A.n, settings.ladder, batch.shared, batch.stacked)
    return _Static(found.with_path(system.A.n * settings.max_steps) if settings.save_path else found)
