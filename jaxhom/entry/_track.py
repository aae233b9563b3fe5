"""The entry point for a homotopy of the user's own."""

from collections.abc import Callable
from typing import Any, Literal

import jax

from .._results import Solution, SolveError, Status
from ..curves import Arclength, EulerNewton
from ..drivers import Curve, CurveOptions, track_curve
from ..method import check_save_path
from ..runtime import Closure, Scalar, Vector, float_array, is_traced, read, whole_number, without_nan_checks
from ._arguments import as_tolerance
from ._messages import precision_hint


@without_nan_checks
def track(
    H: Callable[[Vector, Scalar], Vector],
    x0: Any,
    *,
    method: EulerNewton | Arclength | None = None,
    tol: float | None = None,
    max_steps: int = 3000,
    save_path: bool | Literal["all"] = False,
    throw: bool = True,
) -> Solution:
    """Follow the solution of H(x, t) = 0 from (x0, 0) to t = 1, with a predictor and a corrector.

    The result is differentiable with respect to the arrays that H closes over. Its `residual` is max |H(x, 1)|. Its
    `error_bound` is only an estimate: the largest share of a component by which Newton's last correction changed it.
    A component that is zero as far as rounding can tell is measured against the largest on the curve instead.

    Args:
        H: a smooth JAX function of x, of shape (n,), and a scalar t. It may be an Equinox module.
        x0: a solution of H(x, 0) = 0 at which D_xH is not singular.
        method: `EulerNewton()`, the default, which steps in t; or `Arclength()`, for a curve that turns back in t.
        tol: the size of Newton's correction, relative to each component, at which to stop. By default it is
            eps^(3/4), or up to √eps where rounding allows no less.
        max_steps: the limit on evaluations of H.
        save_path: True keeps the accepted points in `path`, and "all" every point at which H is evaluated.
        throw: whether a failure raises `SolveError`. Under `jit`, `vmap` or `grad` nothing raises.

    Example:
        >>> import jaxhom
        >>> print(jaxhom.track(lambda x, t: x**2 - 1 - 3 * t, [1.0]).x.round(4))
        [2.]
    """
    if method is not None and not isinstance(method, EulerNewton | Arclength):
        raise TypeError(
            f"track needs method=EulerNewton() or Arclength(), not {method!r}; "
            "the other methods rely on the form of A x^(m-1) = b"
        )
    if isinstance(method, EulerNewton) and method.stop == "paper":
        raise ValueError('stop="paper" is defined for tensor systems only; pass tol instead')
    x0 = float_array(x0, "x0")
    if x0.ndim != 1 or x0.size == 0:
        raise ValueError(f"x0 must have shape (n,) with n >= 1, not {x0.shape}")
    closure = Closure(H, "H", jax.ShapeDtypeStruct(x0.shape, x0.dtype), jax.ShapeDtypeStruct((), x0.dtype))
    closure.check_forward_mode("H", arguments=2)
    closure = closure.with_numbers_as_arrays()
    by_arclength = isinstance(method, Arclength)
    options = CurveOptions(by_arclength, whole_number(max_steps, "max_steps"), check_save_path(save_path))
    solution = track_curve(Curve(closure, x0, as_tolerance(tol)), options)
    if throw and not is_traced(solution.x) and read(solution.status) != Status.SUCCESS:
        raise SolveError(_explain(solution, by_arclength), solution)
    return solution


def _explain(solution: Solution, by_arclength: bool) -> str:
    status = Status(int(solution.status))
    reason = status.message
    if status == Status.STEP_TOO_SMALL and by_arclength:
        reason = "the step along the curve became too small: the curve ends, has a corner or is badly scaled here"
    elif status == Status.STEP_TOO_SMALL:
        reason = "the step in t became too small: the curve turns back, diverges or is badly scaled here"
    if status in (Status.STEP_TOO_SMALL, Status.MAX_STEPS) and not by_arclength:
        reason += ". To follow a curve that turns back, pass method=jaxhom.Arclength()"
    return f"stopped at t = {float(solution.t):.6g}: {reason}{precision_hint(status, solution.x.dtype)}"
