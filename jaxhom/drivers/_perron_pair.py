"""A Perron pair. As for one system, concrete inputs compile Noda's steps only if they need them."""

import dataclasses
from typing import Any, NamedTuple

from .._results import PerronPair, Status
from ..linear import LinearSolver, choose_ladder, may_call_back
from ..runtime import Scalar, common_dtype, compiled, interruptibly, is_traced, read, without_derivatives
from ..spectral import Eigenproblem, Progress, Watch, begin_pair, differentiable_pair, resume_pair, vector_error
from ..tensors import Tensor, as_nonnegative
from ._numpy_inputs import finished
from ._problem import unwrap

Arrays = tuple[Any, Scalar | None, LinearSolver | None]  # B, tol and the linear solver
Found = tuple[Any, LinearSolver | None, PerronPair]  # B, the linear solver and the pair


class PerronOptions(NamedTuple):
    max_steps: int
    watch: Watch | None = None
    only_radius: bool = False  # for the commands that use no vector, and so need not know its error


def find_pair(B: Any, tol: Scalar | float | None, solver: LinearSolver | None, options: PerronOptions) -> PerronPair:
    """The pair, with its derivatives."""
    fixed = without_derivatives((B, tol, solver))
    calls_back = options.watch is not None or may_call_back(solver, B)
    pair, progress = interruptibly(_begin, fixed, options, calls_back)
    if is_traced(pair.status) or read(pair.status) == Status.NEEDS_CONTINUATION:
        pair = finished(interruptibly(_resume, (fixed, progress), options, calls_back))
    found = _differentiable((B, fixed[2], pair), None) if is_traced(B) else pair
    if options.only_radius:
        return found
    error = finished(interruptibly(_vector_error, (fixed[0], fixed[2], pair), None, calls_back))
    return dataclasses.replace(found, vector_error=error)


def nonnegative_tensor(argument: Any) -> Tensor:
    B, dtype = unwrap(argument)
    return as_nonnegative(B).astype(common_dtype(dtype))


def _eigenproblem(arrays: Arrays, options: PerronOptions) -> Eigenproblem:
    B, tol = nonnegative_tensor(arrays[0]), arrays[1]
    return Eigenproblem(B, tol, options.max_steps, choose_ladder(B, arrays[2]), options.watch)


@compiled
def _begin(arrays: Arrays, options: PerronOptions) -> tuple[PerronPair, Progress]:
    return begin_pair(_eigenproblem(arrays, options))


@compiled
def _resume(begun: tuple[Arrays, Progress], options: PerronOptions) -> PerronPair:
    arrays, progress = begun
    return resume_pair(_eigenproblem(arrays, options), progress)


@compiled
def _vector_error(found: Found, _: None) -> Scalar:
    B, (solver, pair) = nonnegative_tensor(found[0]), found[1:]
    return vector_error(B, pair.value, pair.vector, pair.success, choose_ladder(B, solver))[0]


@compiled
def _differentiable(found: Found, _: None) -> PerronPair:
    B, (solver, pair) = nonnegative_tensor(found[0]), found[1:]
    return differentiable_pair(B, pair, solver)
