"""`solve_batch`: where its passes run, and whether the second is compiled."""

import dataclasses
import functools
from typing import NamedTuple

import jax
from jax.sharding import Mesh
from jaxtyping import Array

from .._results import Solution, Status
from ..runtime import Flag, for_platform, interruptibly, is_traced, is_tracing, read, unfoldable, without_derivatives
from ._batch import Batch
from ._batch_in_blocks import solve_in_blocks, with_bar
from ._batch_passes import begin_all, differentiable_all, resume_all
from ._checked_problem import method_of
from ._device_mesh import on_each_device
from ._numpy_inputs import finished, safe_to_keep
from ._problem import Options
from ._solver_sequence import is_on_one_device, with_solvers_in_turn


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
        solutions, solver = with_solvers_in_turn(
            lambda solver: solve_in_blocks(fixed.with_solver(solver), options, chunk, progress),
            fixed,
        )
        batch = batch.with_solver(solver)
    else:
        (solutions,) = (_solve_whole(fixed, plan) for _ in (with_bar([0], 1, "Solving") if progress else [0]))
    if not is_traced(batch) or batch.size == 0:
        return solutions
    return dataclasses.replace(solutions, x=_differentiable(batch, solutions.x, plan))


def _solve_whole(batch: Batch, plan: _Plan) -> Solution:
    """Each pass as one program."""
    calls_back = batch.shapes_of_one().may_call_back
    solutions, any_waiting = interruptibly(_begin, batch, plan, calls_back)
    if method_of(plan.options).resumes and batch.size != 0 and (is_traced(any_waiting) or read(any_waiting)):
        solutions = interruptibly(_resume, (batch, solutions), plan, calls_back)
    return finished(solutions)


@functools.partial(jax.jit, static_argnums=1)
def _begin(batch: Batch, plan: _Plan) -> tuple[Solution, Flag]:
    """With a flag that every process can read, even where it holds only some of the statuses."""

    def begin(share: Batch, _: None) -> Solution:
        return for_platform(functools.partial(begin_all, options=plan.options, chunk=plan.chunk), share, None)

    solutions = on_each_device(begin, unfoldable(batch), None, plan.mesh)
    return solutions, (solutions.status == Status.NEEDS_CONTINUATION).any()


@functools.partial(jax.jit, static_argnums=1)
def _resume(arrays: tuple[Batch, Solution], plan: _Plan) -> Solution:
    batch, begun = arrays
    resume = functools.partial(resume_all, options=plan.options, chunk=plan.chunk)
    return on_each_device(functools.partial(for_platform, resume), unfoldable(batch), begun, plan.mesh)


@functools.partial(jax.jit, static_argnums=2)
def _differentiable(batch: Batch, x: Array, plan: _Plan) -> Array:
    differentiable = functools.partial(differentiable_all, options=plan.options, chunk=plan.chunk)
    return on_each_device(differentiable, batch, x, plan.mesh)
