"""The entry point for least fixed points."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._results import Solution, SolveError, Status, at_fault
from ..drivers import Options, Problem, Terms, dimension_of, make_system, solve_one, typed_terms
from ..fixed_points import LeastFixedPoint, support_of
from ..linear import LinearSolver, check_solver
from ..runtime import Vector, least_reliable, unwrapped, without_nan_checks
from ..tensors import PowerSeries, Tensor
from ._arguments import as_argument, as_array, as_tolerance
from ._messages import offender, precision_hint

_REASONS = {
    Status.NEGATIVE_B: "b has a negative entry; b must be nonnegative",
    Status.ILL_CONDITIONED: (
        "the system is critical, or so nearly that this dtype cannot tell whether its solution is finite, "
        "or cannot give two digits of it"
    ),
    Status.OUT_OF_RANGE: (
        "the answer, the data or a product in some term is out of the range of this dtype. Choose units with x nearer "
        "to 1; or, if only some unknowns underflow, pass partial=True and throw=False to get the others"
    ),
}
_BAD_SERIES = (
    "a function among the terms is NaN, negative, falling or concave at a point below the least solution. "
    "Either its series diverges there, or it is no power series with nonnegative coefficients"
)


@without_nan_checks
def solve_fixed_point(
    terms: Sequence[Any],
    b: Any,
    *,
    partial: bool = False,
    tol: float | None = None,
    max_steps: int | None = None,
    linear_solver: LinearSolver | None = None,
    throw: bool = True,
) -> Solution:
    """Find the least x ≥ 0 with x = b + Σ B_k x^(k-1): the limit of that iteration from x = 0.

    Zeros of x are exact. If the limit is infinite, the status is `Status.NO_FINITE_SOLUTION`. If rounding leaves that
    open, it is `Status.ILL_CONDITIONED`. The call is compiled, and works under `jit`, `vmap` and differentiation.

    Args:
        terms: a list of the nonnegative tensors B_k, of any kinds and orders. Several may have the same order. A term
            may also be a JAX function from shape (n,) to (n,) that is a power series with nonnegative coefficients.
        b: shape (n,), nonnegative.
        partial: whether to answer for each unknown even if the whole fails. x is then inf where it diverges, NaN where
            that is undecided, 0 where it underflows, and elsewhere within `error_bound`. `status` is that of the whole.
        tol: the componentwise backward error to reach; by default a few units of rounding.
        max_steps: the limit on Newton's steps; by default 200.
        linear_solver: as for `solve`.
        throw: whether a failure raises `SolveError`. Under `jit`, `vmap` or `grad` nothing raises.

    Example:
        If each member of a family has no child with probability 0.2, and else two, it dies out with probability x.

        >>> import jaxhom
        >>> two_children = [[[0.8]]]
        >>> print(jaxhom.solve_fixed_point([two_children], [0.2]).x.round(4))  # x = 0.2 + 0.8 x²
        [0.25]
    """
    if not isinstance(terms, Sequence):
        raise TypeError("terms must be a list or tuple of tensors; for one term write [B]")
    b = as_array(b, "b")
    tensors = Terms(tuple(_as_term(B, f"terms[{k}]", b) for k, B in enumerate(terms)))
    problem = Problem(tensors, b, tol=as_tolerance(tol), linear_solver=check_solver(linear_solver))
    method = LeastFixedPoint(bool(partial), has_tol=tol is not None)

    def for_caller(solution: Solution) -> Solution:
        return dataclasses.replace(solution, x=_without_underflow(solution.x)) if partial else solution

    def refuse(solution: Solution) -> None:
        solution = for_caller(solution)
        raise SolveError(_explain(problem, solution, partial), solution)

    return for_caller(solve_one(problem, Options(method, max_steps, branch="least"), refuse if throw else None))


def _as_term(term: Any, name: str, b: Any) -> Any:
    if callable(term) and not isinstance(unwrapped(term), Tensor | jax.Array | np.ndarray):  # an nnx.Param is callable
        return PowerSeries(term, dimension_of(b), name)
    return as_argument(term, name)


@jax.jit
def _without_underflow(x: Vector) -> Vector:
    """0 for what has lost digits. The derivatives stay, and were taken with those that are left."""
    return x - lax.stop_gradient(jnp.where(x < least_reliable(x.dtype), x, 0))


def _explain(problem: Problem, solution: Solution, partial: bool) -> str:
    status, x, (terms, b) = Status(int(solution.status)), np.asarray(solution.x), typed_terms(problem)
    place = offender(status, {f"terms[{k}]": B for k, B in enumerate(terms)}, np.asarray(b))
    if status == Status.NON_FINITE and not place and any(isinstance(term, PowerSeries) for term in terms):
        reason = _BAD_SERIES
    else:
        reason = _REASONS.get(status, status.message) + precision_hint(status, b.dtype)
    if partial and not place:
        underflows = x == 0
        if underflows.any():
            underflows &= np.asarray(support_of(make_system(problem)[0], b))
        place = at_fault(x, {"too small for this dtype": underflows})
    return f"{place}: {reason}" if place else reason
