"""Which linear solvers a call tries. One that is not traced can look at a status, and go on with another."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._results import Solution, Status
from ..linear import LinearSolver, PreparedByDefault, has_pyamg, lasting, prepare_by_default, solvers_at_hand
from ..runtime import home_of, is_readable, is_tracing, lies_on_cpu
from ..tensors import Padded, Shifted, SparseTensor, Tensor
from ._batch import Batch
from ._problem import Problem

_LARGE = 10_000_000  # numbers in a product with A. From here on, the device's cycle repays its compiling even on a CPU

_SOLVER_FAILED = [Status.LINEAR_SOLVE_FAILED, Status.OUT_OF_MEMORY]
# A hierarchy that is never set up again may be to blame for these too.
_STEPS_FAILED = [
    Status.ILL_CONDITIONED,
    Status.MAX_STEPS,
    Status.NEEDS_CONTINUATION,
    Status.OUT_OF_RANGE,
    Status.STEP_TOO_SMALL,
]


def with_solvers_in_turn(
    run: Callable[[LinearSolver | None], Solution],
    given: Problem | Batch,
    *,
    alone: bool = False,
    value_only: bool = False,
) -> tuple[Solution, LinearSolver | None]:
    """`run` on concrete inputs, and the solver with which it ended.

    Args:
        alone: whether it is one system, whose solver can keep its set-up for a derivative. The blocks of a batch run
            in several threads, and must not share one; nor must the devices that a system is split over.
        value_only: whether it is sure that no derivative will follow.
    """

    def made(solver: LinearSolver | None) -> LinearSolver | None:
        keeps = alone and solver is not None and solver.on_host and not is_tracing() and is_on_one_device(given)
        return lasting(solver) if keeps else solver

    candidates = map(made, _candidates(given, value_only))
    solution = run(solver := next(candidates))
    while _is_chosen_here(given) and (failed := _failures(solution, solver)).any():
        if (stronger := next(candidates, None)) is None:
            break
        solution, solver = _where(failed, run(stronger), solution), stronger
    return solution, solver


def _one_of(given: Problem | Batch) -> Problem:
    return given.shapes_of_one() if isinstance(given, Batch) else given


def _is_chosen_here(given: Problem | Batch) -> bool:
    """Otherwise the caller has named a solver, or the compiled program takes the usual one."""
    problem = _one_of(given)
    parts = (problem.A, *problem.lower_order)
    return problem.linear_solver is None and all(map(_has_coordinates, parts)) and not is_tracing()


def _has_coordinates(part: Any) -> bool:
    return isinstance(part, SparseTensor) or (isinstance(part, Shifted) and isinstance(part.B, SparseTensor))


def _candidates(given: Problem | Batch, value_only: bool) -> Iterator[LinearSolver | None]:
    problem = _one_of(given)
    if not _is_chosen_here(given):
        return iter([problem.linear_solver])
    return _with_prepared(solvers_at_hand(_tensor(problem)), given, value_only)


def _with_prepared(solvers: list[LinearSolver], given: Problem | Batch, value_only: bool) -> Iterator[LinearSolver]:
    """With one for the device ahead of the one on the host. It is prepared only when its turn has come."""
    for solver in solvers:
        if solver.on_host and _suits_device(given) and has_pyamg():
            A = _tensor(_first_of(given))
            if is_readable(A) and (prepared := prepare_by_default(A, solver, with_transpose=not value_only)):
                yield prepared
        yield solver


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


def _failures(solution: Solution, solver: LinearSolver | None) -> np.ndarray:
    """The systems that another solver may yet solve."""
    statuses = _SOLVER_FAILED + _STEPS_FAILED if isinstance(solver, PreparedByDefault) else _SOLVER_FAILED
    return np.isin(jax.device_get(solution.status), list(map(int, statuses)))


def _where(failed: Any, second: Solution, first: Solution) -> Solution:
    if failed.all():
        return second
    return jax.tree.map(lambda new, old: jnp.where(failed.reshape(-1, *[1] * (new.ndim - 1)), new, old), second, first)
