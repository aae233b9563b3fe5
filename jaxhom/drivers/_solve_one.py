"""One system. A trace gets the whole method as one program, and concrete inputs get it in two tries."""

import dataclasses
import functools
from collections.abc import Callable

import jax

from .._results import Solution, Status
from ..linear import Solver
from ..runtime import (
    Vector,
    compiled,
    for_platform,
    interruptibly,
    is_traced,
    is_tracing,
    is_vmapped,
    read,
    traced_when_lowered,
    unfoldable,
    when_vmapped,
    with_reusable_functions,
    without_derivatives,
)
from ..tensors import Tensor
from ._batch import Batch
from ._batch_passes import solve_vmapped
from ._numpy_inputs import finished, safe_to_keep
from ._problem import Options, Problem
from ._task import Task
from ._two_tries import in_two_tries


def solve_one(problem: Problem, options: Options, on_failure: Callable[[Solution], None] | None = None) -> Solution:
    """The solution, with its derivatives. If it is concrete and has failed, `on_failure` sees it first."""
    if problem.is_plain and not is_tracing():
        # Looking for functions and choosing solvers takes half as long as a small solve, and here there are none.
        solution = _first_try.without_closures(problem, options)
        if not read(solution.status):
            return solution
        solution = _solve_concrete(problem, options, value_only=True, tried=solution)[0]
    else:
        solution = _solve_any(with_reusable_functions(problem), options)
    if on_failure and not is_traced(solution.x) and read(solution.status) != Status.SUCCESS:
        on_failure(solution)
    return solution


def _solve_any(problem: Problem, options: Options) -> Solution:
    if not (is_traced(problem) or is_tracing()):
        return _solve_concrete(problem, options, value_only=True)[0]
    problem = safe_to_keep(problem)
    fixed = without_derivatives(problem)
    if is_traced(fixed) or is_tracing():
        solution = _solve_traced(fixed, (options, is_vmapped(fixed)))
    else:
        solution, solver = _solve_concrete(fixed, options, value_only=False)
        problem = problem._replace(linear_solver=solver)
    if not is_traced(problem):
        return solution
    return dataclasses.replace(solution, x=_differentiable((problem, solution.x), options))


def _solve_concrete(
    problem: Problem, options: Options, value_only: bool, tried: Solution | None = None
) -> tuple[Solution, Solver]:
    def first(solver: Solver) -> Solution:
        posed = problem._replace(linear_solver=solver)
        return tried or interruptibly(_first_try, posed, options, posed.may_call_back)

    def second(solver: Solver, *_: object) -> Solution:
        posed = problem._replace(linear_solver=solver)
        finds_support_on_host = isinstance(problem.A, Tensor) and problem.A.traits.coordinates
        return finished(interruptibly(_second_try, posed, options, finds_support_on_host or posed.may_call_back))

    return in_two_tries(first, second, problem, options, value_only)


@compiled
def _first_try(problem: Problem, options: Options) -> Solution:
    return Task.of(problem, options).solve(patient=False)


@compiled
def _second_try(problem: Problem, options: Options) -> Solution:
    return Task.of(problem, options).using_host().solve()


@compiled
def _solve_traced(problem: Problem, static: tuple[Options, bool]) -> Solution:
    """Under `vmap` the batch driver takes over, so the program for one system is not traced until it is needed."""
    options, is_in_batch = static

    def one(problem: Problem) -> Solution:
        return Task.of(problem, options).solve()

    def many(shared: Problem, stacked: Problem) -> Solution:
        return for_platform(functools.partial(solve_vmapped, options=options), Batch(shared, stacked))

    if is_in_batch:
        like = jax.eval_shape(lambda problem: Task.of(problem, options).blank_solution(), problem)
        return when_vmapped(traced_when_lowered(one, like), many)(unfoldable(problem))
    return when_vmapped(one, many)(unfoldable(problem))


@compiled
def _differentiable(arrays: tuple[Problem, Vector], options: Options) -> Vector:
    problem, x = arrays
    return Task.of(problem, options).differentiable(x)
