"""One problem with its options, and the pure functions that the compiled programs are made of."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..descent import MonotoneNewton
from ..linear import Ladder, PreparedMultigrid, Solver, choose_ladder, reusing
from ..method import Method, Settings, blank_solution, check_save_path
from ..runtime import Flag, Vector, whole_number
from ..system import System, differentiable
from ._problem import Options, Problem, make_system, padded

_NEEDS_CONTINUATION, _SOLVER_FAILED = int(Status.NEEDS_CONTINUATION), int(Status.LINEAR_SOLVE_FAILED)  # enums are slow


def method_of(options: Options) -> Method:
    method = MonotoneNewton() if options.method is None else options.method
    if not isinstance(method, Method):
        raise TypeError(f"method must be MonotoneNewton(), Descent() or EulerNewton(), not {method!r}")
    return method


def is_waiting(status: Any) -> Any:
    """Whether a first try, which is not patient, has left a system for the second."""
    return (status == _NEEDS_CONTINUATION) | (status == _SOLVER_FAILED)


class Task(NamedTuple):
    """A problem and its options, checked and with every default filled in. Values are judged by the solve."""

    method: Method
    system: System
    settings: Settings
    is_padded: bool
    wanted_solver: Solver

    @classmethod
    def of(cls, problem: Problem, options: Options, in_cpu_batch: bool = False) -> "Task":
        method = method_of(options)
        if options.branch not in ("greatest", "least"):
            raise ValueError(f'branch must be "greatest" or "least", not {options.branch!r}')
        if problem.x0 is not None and not method.descends:
            raise ValueError(f"{type(method).__name__} starts on its curve and takes no x0; use MonotoneNewton")
        max_steps = method.default_max_steps if options.max_steps is None else options.max_steps
        A, b, x0 = make_system(problem)
        system = System.of(A, b)
        ladder = choose_ladder(A, problem.linear_solver, in_cpu_batch)
        settings = Settings(
            ladder=ladder,
            tol=jnp.asarray(system.allowance if problem.tol is None else problem.tol).astype(b.dtype),
            x0=x0,
            max_steps=whole_number(max_steps, "max_steps"),
            save_path=check_save_path(options.save_path),
            branch=options.branch,
            on_host=ladder.on_host,
        )
        return cls(method, system, settings, bool(problem.lower_order), problem.linear_solver)

    def solve(self, patient: Flag | bool = True) -> Solution:
        """Unless it is `patient`, a method that searches leaves a hard system waiting."""
        system, settings = self.system, self.settings._replace(patient=patient if self.method.searches else True)

        def run(ladder: Ladder) -> Solution:
            return self.method.solve(system, settings._replace(ladder=ladder))

        solution, ran_out = reusing(settings.ladder, run, (system, settings.x0, settings.tol))
        if settings.ladder.on_host:
            failed = solution.status == Status.LINEAR_SOLVE_FAILED
            status = first_status((failed & ran_out, Status.OUT_OF_MEMORY), otherwise=solution.status)
            solution = dataclasses.replace(solution, status=status)
        return self._for_caller(solution)

    def blank_solution(self) -> Solution:
        return self._for_caller(blank_solution(self.system.b, self.settings.save_path, self.settings.max_steps))

    def differentiable(self, x: Vector) -> Vector:
        """The solution x, which was found without derivatives, with them."""
        whole = padded(x) if self.is_padded else x
        only_on_support = self.settings.branch == "least"
        return differentiable(self.system.A, self.system.b, whole, self.wanted_solver, only_on_support)[: len(x)]

    def using_host(self) -> "Task":
        """Allow callbacks, since an eager program is never exported; unless the caller chose a prepared solver."""
        may_call_back = type(self.wanted_solver) is not PreparedMultigrid
        return self._replace(settings=self.settings._replace(on_host=may_call_back))

    def _for_caller(self, solution: Solution) -> Solution:
        """Without the unknown that lower-order terms added."""
        if not self.is_padded:
            return solution
        path = solution.path and dataclasses.replace(solution.path, x=solution.path.x[:, :-1])
        return dataclasses.replace(solution, x=solution.x[:-1], path=path)
