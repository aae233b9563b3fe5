"""The entry point for complementarity problems."""

import functools
from typing import Any, Literal

from .._results import Solution, SolveError, Status
from ..drivers import Options, make_system, solve_complementary
from ..linear import LinearSolver
from ..runtime import is_traced, read, without_nan_checks
from ..tensors import Tensor
from ._arguments import as_problem
from ._messages import explain

_DEGENERATE = "; or the problem is degenerate, so that its solution jumps within the rounding of b"


@without_nan_checks
def solve_complementarity(
    A: Any,
    b: Any,
    *,
    branch: Literal["greatest", "least"] = "least",
    tol: float | None = None,
    max_steps: int | None = None,
    linear_solver: LinearSolver | None = None,
    throw: bool = True,
) -> Solution:
    """Find x ≥ 0 with A x^(m-1) - b ≥ 0, and equality wherever x > 0, for a nonsingular M-tensor A and any b.

    Zeros of x are exact. The error bound and the derivatives are those of the system on the support of x. The call is
    compiled, and works under `jit`, `vmap` and differentiation.

    Args:
        A: as for `solve`, except that its entries must be known: no `FunctionTensor`.
        b: shape (n,), of any signs.
        branch: which solution to return if there are several. The least has the fewest nonzeros.
        tol: the componentwise backward error to reach; by default a few units of rounding.
        max_steps: the limit on Jacobians, both for max(b, 0) and from there on; by default 100 and 10,000.
        linear_solver: as for `solve`.
        throw: whether a failure raises `SolveError`. Under `jit`, `vmap` or `grad` nothing raises.

    Example:
        >>> import jaxhom
        >>> print(jaxhom.solve_complementarity([[2.0, -1], [-1, 2]], [2.0, -3]).x.round(4))
        [1. 0.]
    """
    problem = as_problem(A, b, (), None, tol, linear_solver)
    if isinstance(problem.A, Tensor) and not problem.A.traits.entries_known:
        raise TypeError("a complementarity problem needs a tensor whose entries are known, not a FunctionTensor")
    solve = functools.partial(solve_complementary, options=Options(None, max_steps, branch))
    solution = solve(problem)
    if throw and not is_traced(solution.x) and (status := read(solution.status)) != Status.SUCCESS:
        may_jump = status == Status.ILL_CONDITIONED and make_system(problem)[0].order > 2
        raise SolveError(explain(problem, solution, solve) + _DEGENERATE * may_jump, solution)
    return solution
