"""The entry point for one system."""

from collections.abc import Sequence
from typing import Any, Literal

from .._results import Solution, SolveError
from ..drivers import Options, solve_one
from ..linear import LinearSolver
from ..method import Method
from ..runtime import without_nan_checks
from ._arguments import as_problem
from ._messages import explain


@without_nan_checks
def solve(
    A: Any,
    b: Any,
    *,
    method: Method | None = None,
    tol: float | None = None,
    max_steps: int | None = None,
    branch: Literal["greatest", "least"] = "greatest",
    lower_order: Sequence[Any] = (),
    x0: Any = None,
    linear_solver: LinearSolver | None = None,
    save_path: bool | Literal["all"] = False,
    throw: bool = True,
) -> Solution:
    """Solve A x^(m-1) = b for a nonsingular M-tensor A and b ≥ 0.

    The call is compiled, and works under `jit`, `vmap` and differentiation. On concrete inputs it waits for its
    result, and compiles the work for hard systems only when it meets one.

    Args:
        A: an array of shape (n, ..., n) with m axes, a `DenseTensor`, a `SparseTensor` or `shifted(s, B)`. The
            sparse arrays of SciPy and JAX, and pyttb's tensors, serve too.
        b: shape (n,).
        method: `MonotoneNewton()`, the default; `Descent()`, which stays at t = 1; or `EulerNewton()`.
        tol: the componentwise backward error to reach; by default a few units of rounding.
        max_steps: the limit on evaluations of A; by default 100, and 1,000 for `EulerNewton`.
        branch: which nonnegative solution to return when b has zeros.
        lower_order: nonnegative tensors B_k of orders k < m, to solve A x^(m-1) - Σ B_k x^(k-1) = b.
        x0: a warm start, except for `EulerNewton`. Entries that are not positive and finite are ignored, and so
            is all of it if it does not lead to the solution.
        linear_solver: `DenseDirect()`, `Krylov()`, `Multigrid()`, `Multigrid.prepare(A)` or `SparseDirect()`; by
            default what suits A.
        save_path: True keeps the accepted points in `path`, and "all" the start and every iterate.
        throw: whether a failure raises. Under `jit`, `vmap` or `grad` nothing raises: look at `status`.

    Raises:
        ValueError, TypeError: for wrong shapes or types.
        SolveError: if there is no accepted answer, `throw` is set and no transformation is at work.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b).x.round(4))
        [3. 2.]
    """
    problem = as_problem(A, b, lower_order, x0, tol, linear_solver)
    options = Options(method, max_steps, branch, save_path)

    def refuse(solution: Solution) -> None:
        raise SolveError(explain(problem, solution, lambda other: solve_one(other, options)), solution)

    return solve_one(problem, options, refuse if throw else None)
