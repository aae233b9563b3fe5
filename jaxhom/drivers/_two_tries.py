"""A call that is not traced can read a status. So it compiles the work for hard systems only when it meets one."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .._results import Solution, Status
from ..linear import Ladder, PreparedMultigrid, Solver, eager_ladder, has_pyamg, keeping_set_up, prepare_by_default
from ..runtime import home_of, is_readable, lies_on_cpu, read_all
from ..tensors import Padded, Shifted, SparseTensor, Tensor
from ._batch import Batch
from ._problem import Options, Problem
from ._task import is_waiting, method_of

_LARGE = 10_000_000  # numbers in a product with A. From here on, the device's cycle repays its compiling even on a CPU


def in_two_tries(
    first: Callable[[Solver], Solution],
    second: Callable[[Solver, np.ndarray], Solution],
    given: Problem | Batch,
    options: Options,
    value_only: bool,
) -> tuple[Solution, Solver]:
    """The solutions, and the linear solvers for their derivatives, unless it is sure that they are the `value_only`.

    The `first` try has no search for t, and only the lowest rungs of the ladder. The `second` has all the rest, and
    takes the systems that the first has left.
    """
    solver = _solver_for(given, value_only)
    lowest, rest = solver.split() if isinstance(solver, Ladder) else (solver, None)
    solution = first(lowest)
    status = read_all(solution.status)
    if not status.any():
        return solution, solver

    searches = method_of(options).searches
    waiting = is_waiting(status) & searches
    if isinstance(solver, Ladder) and rest is not None and (failed := np.isin(status, _blamed(solver, searches))).any():
        solver, waiting = rest, waiting | failed
    return second(solver, waiting) if waiting.any() else solution, solver


def _blamed(ladder: Ladder, searches: bool) -> list[int]:
    """The statuses for which the first rung may be to blame."""
    statuses = [Status.LINEAR_SOLVE_FAILED, Status.OUT_OF_MEMORY]
    if isinstance(ladder.first, PreparedMultigrid):  # a hierarchy that is never set up again can spoil the steps
        statuses += [Status.ILL_CONDITIONED, Status.MAX_STEPS, Status.OUT_OF_RANGE, Status.STEP_TOO_SMALL]
        statuses += [] if searches else [Status.NEEDS_CONTINUATION]
    return list(map(int, statuses))


def _solver_for(given: Problem | Batch, value_only: bool) -> Solver:
    problem = _one_of(given)
    solver = problem.linear_solver
    if solver is None and all(map(_has_coordinates, (problem.A, *problem.lower_order))):
        solver = eager_ladder(_tensor(problem))
        if (
            solver.first.on_host
            and _suits_device(given)
            and has_pyamg()
            and is_readable(A := _tensor(_first_of(given)))
        ):
            prepared = prepare_by_default(A, with_transpose=not value_only)
            solver = Ladder(prepared, *solver.rungs) if prepared else solver
    # The blocks of a batch run in several threads, and must not share a set-up. Its ticket is on one device.
    if solver is not None and solver.on_host and isinstance(given, Problem) and is_on_one_device(given):
        return keeping_set_up(solver if isinstance(solver, Ladder) else Ladder(solver))
    return solver


def _one_of(given: Problem | Batch) -> Problem:
    return given.shapes_of_one() if isinstance(given, Batch) else given


def _has_coordinates(part: Any) -> bool:
    return isinstance(part, SparseTensor) or (isinstance(part, Shifted) and isinstance(part.B, SparseTensor))


def _tensor(problem: Problem) -> Tensor:
    return Padded(problem.A, problem.lower_order) if problem.lower_order else problem.A


def _first_of(given: Problem | Batch) -> Problem:
    if isinstance(given, Batch):
        return eqx.combine(given.shared, jax.tree.map(lambda leaf: leaf[0], given.stacked))
    return given


def _suits_device(given: Problem | Batch) -> bool:
    """On a CPU the cycle on the host needs no compiling and a shorter set-up, which a warm start never repays."""
    problem = _one_of(given)
    traits = _tensor(problem).traits
    is_large = traits.wide_mesh and traits.product_cost >= _LARGE and problem.x0 is None
    return is_on_one_device(given) and (is_large or not lies_on_cpu(jax.device_put(0, home_of(given))))


def is_on_one_device(given: Problem | Batch) -> bool:
    arrays = [leaf for leaf in jax.tree.leaves(given) if isinstance(leaf, jax.Array)]
    return jax.sharding.get_abstract_mesh().empty and all(len(array.sharding.device_set) == 1 for array in arrays)
