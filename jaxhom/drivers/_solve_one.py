"""One system. Concrete inputs compile the fallback only if they need it, and a trace gets all of it."""

import dataclasses
import functools

from .._results import Solution, Status
from ..linear import LinearSolver
from ..runtime import (
    Count,
    Vector,
    compiled,
    interruptibly,
    is_traced,
    read,
    unfoldable,
    when_vmapped,
    without_derivatives,
)
from ..tensors import Tensor
from ._batch import Batch
from ._batch_passes import solve_vmapped
from ._checked_problem import Task, method_of
from ._numpy_inputs import finished, safe_to_keep
from ._problem import Options, Problem
from ._solver_sequence import with_solvers_in_turn


def solve_one(problem: Problem, options: Options) -> Solution:
    """The solution, with its derivatives."""
    if not is_traced(problem):
        run = functools.partial(_solve_concrete, problem, options)
        return with_solvers_in_turn(run, problem, alone=True, value_only=True)[0]
    problem = safe_to_keep(problem)
    fixed = without_derivatives(problem)
    if is_traced(fixed):
        solution = _solve(fixed, options)
    else:
        solution, solver = with_solvers_in_turn(functools.partial(_solve_concrete, fixed, options), fixed, alone=True)
        problem = problem._replace(linear_solver=solver)
    return dataclasses.replace(solution, x=_differentiable((problem, solution.x), options))


def _solve_concrete(problem: Problem, options: Options, solver: LinearSolver | None) -> Solution:
    problem = problem._replace(linear_solver=solver)
    solution = interruptibly(_begin, problem, options, problem.may_call_back)
    if is_traced(solution.status):  # a jitted function has closed over all the inputs
        return _solve(problem, options)
    if read(solution.status) == Status.NEEDS_CONTINUATION and method_of(options).resumes:
        searches_on_host = isinstance(problem.A, Tensor) and problem.A.traits.coordinates
        calls_back = searches_on_host or problem.may_call_back
        return finished(interruptibly(_resume, (problem, solution.stats.evaluations), options, calls_back))
    return solution


@compiled
def _begin(problem: Problem, options: Options) -> Solution:
    return Task.of(problem, options).begin()


@compiled
def _resume(arrays: tuple[Problem, Count], options: Options) -> Solution:
    problem, evaluations = arrays
    return Task.of(problem, options).using_host().resume(evaluations)


@compiled
def _solve(problem: Problem, options: Options) -> Solution:
    def one(problem: Problem) -> Solution:
        return Task.of(problem, options).solve()

    def many(shared: Problem, stacked: Problem) -> Solution:
        return solve_vmapped(Batch(shared, stacked), options)

    return when_vmapped(one, many)(unfoldable(problem))


@compiled
def _differentiable(arrays: tuple[Problem, Vector], options: Options) -> Vector:
    problem, x = arrays
    return Task.of(problem, options).differentiable(x)
