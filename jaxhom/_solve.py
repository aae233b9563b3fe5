"""The entry point for one system."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import jax
from jax import lax

from ._arrays import is_traced, when
from ._explain import explain
from ._implicit import differentiable
from ._inputs import Options, Problem, Task, gather, make_task
from ._lanes import map_systems, when_vmapped
from ._pipeline import find_solution, has_shortcut, try_shortcut
from ._sharding import compiled
from ._solution import Solution, SolveError
from .linear import LinearSolver
from .tensors import Tensor
from .tracking import Method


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
    save_path: bool = False,
    throw: bool = True,
) -> Solution:
    """Solve A x^(m-1) = b for a nonsingular M-tensor A and b ≥ 0.

    The call is compiled, and works under `jit`, `vmap` and differentiation.

    Args:
        A: an array of shape (n, ..., n) with m axes, a `DenseTensor`, a `SparseTensor` or `shifted(s, B)`.
        b: shape (n,).
        method: `MonotoneNewton()`, the default, or `EulerNewton()`.
        tol: the componentwise backward error to reach; by default a few units of rounding.
        max_steps: the limit on evaluations of A; by default 100, and 500 for `EulerNewton`.
        branch: which nonnegative solution to return when b has zeros.
        lower_order: nonnegative tensors B_k of orders k < m, to solve A x^(m-1) - Σ B_k x^(k-1) = b.
        x0: a warm start for the default method. Entries that are not positive and finite are ignored.
        linear_solver: `DenseDirect()`, `Krylov()` or `SparseDirect()`; by default the one that suits A.
        save_path: whether to keep the accepted points in `path`.
        throw: whether a failure raises. Under a trace nothing raises: look at `status`.

    Raises:
        ValueError, TypeError: for wrong shapes or types.
        SolveError: if there is no accepted answer, `throw` is set and the inputs are concrete.
    """
    problem = gather(A, b, lower_order, x0, tol)
    solution = _solve(problem, Options(method, max_steps, branch, linear_solver, save_path))
    if throw and not is_traced(solution.x) and int(solution.status):
        raise SolveError(explain(problem, solution), solution)
    return solution


@compiled
def _solve(problem: Problem, options: Options) -> Solution:
    task = make_task(problem, options)
    vmappable = when_vmapped(find_solution, functools.partial(_shortcut_first, like=task.A))
    solution = (vmappable if has_shortcut(task) else find_solution)(lax.stop_gradient(task))
    x = differentiable(task.A, task.b, solution.x, task.settings.solver)
    return finish(dataclasses.replace(solution, x=x), padded=bool(problem.lower_order))


def finish(solution: Solution, padded: bool) -> Solution:
    """Drop the unknown that lower-order terms added."""
    if not padded:
        return solution
    path = solution.path and dataclasses.replace(solution.path, x=solution.path.x[..., :-1])
    return dataclasses.replace(solution, x=solution.x[..., :-1], path=path)


def _shortcut_first(complete: Callable[[Task], Task], own: Task, like: Tensor) -> Solution:
    """A vmapped solve: the bare steps for all systems, and the full method only if some system needs it."""
    easy = map_systems(lambda own: try_shortcut(complete(own)), own, like)
    return jax.vmap(lambda own, easy: when(~easy.success, lambda _: find_solution(complete(own)), easy))(own, easy)
