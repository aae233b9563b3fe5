"""The entry point for a homotopy of the user's own."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._results import Solution, SolveError, Status, first_status
from ..linear import pivoted_solve
from ..runtime import Closure, Scalar, Vector, compiled, float_array, is_traced, matmul, whole_number
from ..system import attach, push_forward
from ..tracking import EulerNewton, Local, StepControl, follow
from ._arguments import as_tolerance
from ._messages import precision_hint

_CLOSELY = StepControl(aim=0.005, close=1e-4, contraction=0.25)  # since other curves may lie nearby


def track(
    H: Callable[[Vector, Scalar], Vector],
    x0: Any,
    *,
    method: EulerNewton | None = None,
    tol: float | None = None,
    max_steps: int = 1000,
    save_path: bool = False,
    throw: bool = True,
) -> Solution:
    """Follow the solution of H(x, t) = 0 from (x0, 0) to t = 1, with the tracker of `EulerNewton`.

    The curve must not turn back in t. The result is differentiable with respect to the arrays that H closes over.
    Its `residual` is max |H(x, 1)|. Its `error_bound` is only an estimate: the relative size of Newton's correction.

    Args:
        H: a smooth JAX function of x, of shape (n,), and a scalar t. It may be an Equinox module.
        x0: a solution of H(x, 0) = 0 at which D_xH is not singular.
        method: `EulerNewton()`.
        tol: the relative size of Newton's correction at which to stop; by default eps^(3/4).
        max_steps: the limit on evaluations of H.
        save_path: whether to keep the accepted points in `path`.
        throw: whether a failure raises `SolveError`. Under a trace nothing raises.
    """
    if method is not None and not isinstance(method, EulerNewton):
        raise TypeError(f"track needs method=EulerNewton(), not {method!r}, which relies on the form of A x^(m-1) = b")
    if method is not None and method.stop == "paper":
        raise ValueError('stop="paper" is defined for tensor systems only; pass tol instead')
    x0 = float_array(x0, "x0")
    if x0.ndim != 1 or x0.size == 0:
        raise ValueError(f"x0 must have shape (n,) with n ≥ 1, not {x0.shape}")
    closure = Closure(H, "H", jax.ShapeDtypeStruct(x0.shape, x0.dtype), jax.ShapeDtypeStruct((), x0.dtype))
    solution = _track((closure, x0, as_tolerance(tol)), (whole_number(max_steps, "max_steps"), bool(save_path)))
    if throw and not is_traced(solution.x) and (status := Status(int(solution.status))):
        text = f"stopped at t = {float(solution.t):.6g}: {status.message}{precision_hint(status, x0.dtype)}"
        raise SolveError(text, solution)
    return solution


@compiled
def _track(arrays: tuple[Closure, Vector, Scalar | None], options: tuple[int, bool]) -> Solution:
    (H, x0, tol), (max_steps, save_path) = arrays, options
    fixed, x0, eps = lax.stop_gradient(H), lax.stop_gradient(x0), jnp.finfo(x0.dtype).eps
    goal = eps**0.75 if tol is None else lax.stop_gradient(tol).astype(x0.dtype)

    def evaluate(x: Vector, t: Scalar, anchor: Vector) -> Local:
        value, (D_xH, D_tH) = fixed(x, t), jax.jacfwd(fixed, argnums=(0, 1))(x, t)
        correction, tangent = pivoted_solve(D_xH, -jnp.stack([value, D_tH], axis=1)).T
        scale = jnp.maximum(jnp.abs(x), jnp.abs(anchor))
        scale += jnp.where(anchor.any(), 1e-3 * scale.max(), 1)  # a curve may start at 0, or cross it
        size = jnp.where(jnp.isfinite(correction).all(), jnp.abs(correction / scale).max(), jnp.nan)
        return Local(correction, tangent, size, size <= goal, jnp.abs(value).max())

    end = follow(evaluate, x0, _CLOSELY, max_steps, save_path)
    solved = end.status == Status.SUCCESS
    x = attach(H, jnp.where(solved, end.x + end.local.correction, jnp.nan), rule=_tangent)
    status = first_status((~jnp.isfinite(x0).all(), Status.NON_FINITE), otherwise=end.status)
    estimate = jnp.where(solved, end.local.size + 4 * eps, jnp.inf)
    return Solution(status, x, end.local.extra, estimate, end.t, end.stats, end.path)


def _tangent(H: Closure, x: Vector, tangents: Any) -> Vector:
    """Solve D_xH dx = -dH at t = 1. A failed curve has derivative 0."""
    solved, one = ~jnp.isnan(x).any(), jnp.ones((), x.dtype)
    x = jnp.where(solved, x, 1)
    D_xH = jnp.where(solved, jax.jacfwd(H)(x, one), jnp.eye(len(x), dtype=x.dtype))
    dx = lax.custom_linear_solve(
        lambda v: matmul(D_xH, v),
        jnp.where(solved, -push_forward(lambda H: H(x, one), H, tangents), 0),
        solve=lambda _, rhs: pivoted_solve(D_xH, rhs),
        transpose_solve=lambda _, rhs: pivoted_solve(D_xH.T, rhs),
    )
    return jnp.where(solved, dx, 0)
