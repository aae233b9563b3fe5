"""Han's method."""

from typing import ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp

from .._arrays import Flag, Scalar, Vector, when
from .._certify import System, backward_errors, disproves
from .._homotopy import homotopy, jacobian, row_scales
from .._scaling import centre, headroom, root, times_power_of_two
from .._solution import Path, Status, first_status
from ._base import Method, Settings, Tracked
from ._predictor_corrector import Curve, Local, follow

_PAPER_TOLERANCE = 1e-12


class EulerNewton(Method):
    """The predictor-corrector of Lixing Han, "A homotopy method for solving multilinear systems with M-tensors".

    It divides A and b by ω = max(max |A|, max b), and follows the curve from x(0) = (b / ω)^(1/(m-1)).

    Args:
        stop: "componentwise" stops when `residual` ≤ `tol`. "paper" stops when the 2-norm of (A x^(m-1) - b) / ω
            is at most 1e-12, which depends on units and is meant for reproducing the paper. Either way, an answer
            is accepted only with its error bound.
    """

    stop: Literal["componentwise", "paper"] = eqx.field(static=True, default="componentwise", kw_only=True)
    default_max_steps: ClassVar[int] = 500

    def __check_init__(self) -> None:
        if self.stop not in ("componentwise", "paper"):
            raise ValueError(f'stop must be "componentwise" or "paper", not {self.stop!r}')

    def run(self, system: System, settings: Settings, valid: Flag) -> Tracked:
        A, p = system.A, system.p
        omega = jnp.full_like(system.b, jnp.maximum(A.largest_entry(), system.b.max()))
        x0, exponent = centre(root(system.b, p) / root(omega, p), system.support, headroom(system.d, system.support, p))
        system = system.in_units(exponent)
        accuracy = jnp.finfo(x0.dtype).eps ** 0.5

        def look(x: Vector, t: Scalar, anchor: Vector) -> Local:
            at = A.linearise(x)
            H, D_tH = jax.jvp(lambda t: homotopy(lambda x: at.value, system.b, x, t, omega, p), (t,), (t * 0 + 1,))
            M = jacobian(A, at, omega, t)

            def solve(rhs: Vector) -> tuple[Vector, Flag]:
                return settings.solver.solve(M, rhs, jnp.full_like(rhs, accuracy * jnp.abs(rhs).max()))

            (correction, tangent), converged = jax.vmap(solve)(-jnp.stack([H, D_tH]) * row_scales(x, omega, p)[None, :])
            positive = ((x > 0) & jnp.isfinite(correction)).all()
            size = jnp.where(positive & converged.all(), jnp.abs(correction).max(), jnp.nan)
            if self.stop == "paper":
                solved = jnp.linalg.norm(times_power_of_two(H / omega, p * exponent)) <= _PAPER_TOLERANCE
            else:
                errors = backward_errors(*system.relative(at))
                solved = (errors <= settings.tol).all() & ((errors <= system.allowance).all() | (size < 1e-3))
            return Local(x * correction, x * tangent, size, positive & solved, (at, converged.all()))

        # The positive solution is unique for each t, so there is no other curve to jump to, and steps can be long.
        curve = Curve(look, aim=0.4, close=0.03 / p**0.5, contraction=1.0)
        end = follow(curve, x0, settings.max_steps, settings.save_path, valid)
        at, converged = end.local.extra
        failed = valid & (end.status != Status.SUCCESS)
        status = first_status(
            (when(failed, lambda _: disproves(system, end.anchor), jnp.bool(False)), Status.NOT_M_TENSOR),
            (failed & ~converged & (at.x > 0).all() & jnp.isfinite(at.value).all(), Status.LINEAR_SOLVE_FAILED),
            (end.status == Status.BAD_START, Status.OUT_OF_RANGE),
            otherwise=end.status,
        )
        path = end.path and Path(end.path.t, times_power_of_two(end.path.x, exponent), end.path.count)
        return Tracked(status, at, exponent, end.t, end.stats, path)
