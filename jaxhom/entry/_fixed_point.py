"""The entry point for least fixed points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results import Solution, SolveError, Status
from ..drivers import Options, Problem, Terms, solve_one, typed_terms
from ..fixed_points import LeastFixedPoint
from ..linear import LinearSolver, check_solver
from ._arguments import as_argument, as_array, as_tolerance
from ._messages import offender, precision_hint

_REASONS = {
    Status.NEGATIVE_B: "b has a negative entry; b must be nonnegative",
    Status.ILL_CONDITIONED: (
        "the system is critical, or so nearly that this dtype cannot tell whether its solution is finite, "
        "or cannot give two digits of it"
    ),
    Status.OUT_OF_RANGE: (
        "the answer, the data or a product in some term is out of the range of this dtype. If x dies away far from "
        "the positive entries of b, raise the zeros of b to a tiny number; else choose units with x nearer to 1"
    ),
}


def solve_fixed_point(
    terms: Sequence[Any],
    b: Any,
    *,
    tol: float | None = None,
    max_steps: int | None = None,
    linear_solver: LinearSolver | None = None,
    throw: bool = True,
) -> Solution:
    """Find the least x ≥ 0 with x = b + Σ B_k x^(k-1): the limit of that iteration from x = 0.

    Zeros of x are exact. If the limit is infinite, the status is `Status.NO_FINITE_SOLUTION`. If rounding leaves that
    open, it is `Status.ILL_CONDITIONED`. The call is compiled, and works under `jit`, `vmap` and differentiation.

    Args:
        terms: a list of the nonnegative tensors B_k, of any kinds and orders. Several may have the same order.
        b: shape (n,), nonnegative.
        tol: the componentwise backward error to reach; by default a few units of rounding.
        max_steps: the limit on Newton's steps; by default 200.
        linear_solver: as for `solve`.
        throw: whether a failure raises `SolveError`. Under a trace nothing raises: look at `status`.

    Example:
        If each member of a family has no child with probability 0.2, and else two, it dies out with probability x.

        >>> import jaxhom
        >>> two_children = [[[0.8]]]
        >>> print(jaxhom.solve_fixed_point([two_children], [0.2]).x.round(4))  # x = 0.2 + 0.8 x²
        [0.25]
    """
    if not isinstance(terms, list | tuple):
        raise TypeError("terms must be a list or tuple of tensors; for one term write [B]")
    if not terms:
        raise ValueError("terms must hold at least one tensor; without any, x is b")
    tensors = Terms(tuple(as_argument(B, f"terms[{k}]") for k, B in enumerate(terms)))
    problem = Problem(tensors, as_array(b, "b"), tol=as_tolerance(tol), linear_solver=check_solver(linear_solver))

    def refuse(solution: Solution) -> None:
        raise SolveError(_explain(problem, solution), solution)

    return solve_one(problem, Options(LeastFixedPoint(), max_steps, branch="least"), refuse if throw else None)


def _explain(problem: Problem, solution: Solution) -> str:
    status, (terms, b) = Status(int(solution.status)), typed_terms(problem)
    place = offender(status, {f"terms[{k}]": B for k, B in enumerate(terms)}, np.asarray(b))
    reason = _REASONS.get(status, status.message) + precision_hint(status, b.dtype)
    return f"{place}: {reason}" if place else reason
