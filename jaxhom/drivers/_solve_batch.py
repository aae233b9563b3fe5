"""`solve_batch`: where its passes run."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from jax.sharding import Mesh
from jaxtyping import Array

from .._results import Solution
from ..runtime import (
    Flag,
    Jitted,
    for_platform,
    interruptibly,
    is_traced,
    is_tracing,
    read,
    unfoldable,
    without_derivatives,
)
from ._batch import Batch
from ._batch_in_blocks import solve_in_blocks, with_bar
from ._batch_passes import Passes, differentiable_all
from ._device_mesh import on_each_device
from ._numpy_inputs import finished, safe_to_keep
from ._problem import Options
from ._task import is_waiting, method_of
from ._two_tries import is_on_one_device


class _Plan(NamedTuple):
    options: Options
    chunk: int | None
    mesh: Mesh | None


def solve_many(batch: Batch, options: Options, chunk: int | None, mesh: Mesh | None, progress: bool) -> Solution:
    """The solutions, with their derivatives."""
    plan = _Plan(options, chunk, mesh)
    batch = safe_to_keep(batch) if is_traced(batch) else batch
    fixed = without_derivatives(batch)
    if is_traced(fixed) or is_tracing():
        solutions = _solve_whole(fixed, plan)
    elif mesh is None and batch.size and is_on_one_device(fixed):
        solutions, solver = solve_in_blocks(fixed, options, chunk, progress)
        batch = batch.with_solver(solver)
    else:
        (solutions,) = (_solve_on_devices(fixed, plan) for _ in (with_bar([0], 1, "Solving") if progress else [0]))
    if not is_traced(batch) or batch.size == 0:
        return solutions
    return dataclasses.replace(solutions, x=_differentiable((batch, solutions.x), plan))


def _solve_on_devices(batch: Batch, plan: _Plan) -> Solution:
    """A concrete batch that is split over devices, with the second pass only if it is needed."""
    calls_back = batch.shapes_of_one().may_call_back
    solutions, any_waiting = interruptibly(_first_pass, batch, plan, calls_back)
    if method_of(plan.options).searches and read(any_waiting):
        solutions = interruptibly(_second_pass, (batch, solutions), plan, calls_back)
    return finished(solutions)


@Jitted
def _first_pass(batch: Batch, plan: _Plan) -> tuple[Solution, Flag]:
    """With a flag that every process can read, even where it holds only some of the statuses."""
    solutions = _on_devices(lambda passes, share, _: passes.first(share), batch, None, plan)
    return solutions, is_waiting(solutions.status).any()


@Jitted
def _second_pass(arrays: tuple[Batch, Solution], plan: _Plan) -> Solution:
    return _on_devices(lambda passes, share, own: passes.second(share, own, is_waiting(own.status)), *arrays, plan)


@Jitted
def _solve_whole(batch: Batch, plan: _Plan) -> Solution:
    return _on_devices(lambda passes, share, _: passes.both(share), batch, None, plan)


def _on_devices(run: Callable[[Passes, Batch, Any], Solution], batch: Batch, earlier: Any, plan: _Plan) -> Solution:
    def on_platform(share: Batch, own: Any, on_cpu: bool) -> Solution:
        return run(Passes(plan.options, plan.chunk, on_cpu), share, own)

    return on_each_device(functools.partial(for_platform, on_platform), unfoldable(batch), earlier, plan.mesh)


@Jitted
def _differentiable(arrays: tuple[Batch, Array], plan: _Plan) -> Array:
    differentiable = functools.partial(differentiable_all, options=plan.options, chunk=plan.chunk)
    return on_each_device(differentiable, *arrays, plan.mesh)
