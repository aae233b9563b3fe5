"""When an answer counts, and when a tensor is proved to be no nonsingular M-tensor."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ._arrays import Count, Flag, Mask, Scalar, Vector, fixed_point
from ._homotopy import jacobian
from ._scaling import times_power_of_two
from ._solution import Status, first_status
from .linear import LinearSolver
from .tensors import Linearisation, Tensor

WORST_BOUND = 1e-2  # beyond this a first-order bound means little
_PEELING_ROUNDS = 1000


class System(NamedTuple):
    """A x^p = b, with the diagonal d of A, and the unknowns that are positive in the solution."""

    A: Tensor
    b: Vector
    d: Vector
    support: Mask

    @property
    def p(self) -> int:
        return self.A.order - 1

    @property
    def allowance(self) -> float:
        return rounding_allowance(self.A, self.b.dtype)

    def in_units(self, exponent: Count | int) -> "System":
        """The system that x / 2^exponent solves."""
        return self._replace(b=times_power_of_two(self.b, -self.p * exponent))

    def relative(self, at: Linearisation) -> tuple[Vector, Vector]:
        """A x^p and b, each divided by d x^p. Off the support both are 1."""
        inverse = 1 / (self.d * at.x**self.p)
        return jnp.where(self.support, at.value * inverse, 1), jnp.where(self.support, self.b * inverse, 1)


def rounding_allowance(A: Tensor, dtype: np.dtype) -> float:
    """γ: how large the rounding error of A x^p - b can be, relative to |A| x^p + b."""
    return float((3 + A.order + A.log_terms / 2) * jnp.finfo(dtype).eps)


def _size(left: Vector, right: Vector) -> Vector:
    """|A| x^p + b, from the two sides that `System.relative` gives."""
    return 2 - left + right


def backward_errors(left: Vector, right: Vector) -> Vector:
    """|A x^p - b| / (|A| x^p + b), from the two sides that `System.relative` gives."""
    return jnp.abs(left - right) / _size(left, right)


class Certificate(NamedTuple):
    status: Count
    residual: Scalar
    error_bound: Scalar


def certify(system: System, at: Linearisation, solver: LinearSolver, wanted: Flag) -> Certificate:
    """Bound the relative error of `at.x` by J⁻¹(|r| + γ·size) / x, if that is `wanted`.

    The linear solver is not trusted. Any w > 0 with M w > 0 proves that M⁻¹ ≥ 0, and with it that M⁻¹ rhs is at most
    w / min(M w / rhs).
    """
    A, _, d, support = system
    left, right = system.relative(at)
    # Euler's identity says J x = p A x^p. What is missing from it was lost to underflow or rounding on the way.
    slip = jnp.abs(system.relative(at._replace(value=A.jvp(at, at.x) / system.p))[0] - left)
    rhs = 2 * jnp.abs(left - right) + system.allowance * _size(left, right) + slip

    M = jacobian(A, at, d, among=support)
    w, converged = solver.solve(M, jnp.where(wanted, rhs, 0), rhs / 4)
    image = M.apply(w)
    shares = (image - at.drift * (w - image)) / rhs
    bound = jnp.where(support, w, 0).max() / (system.p * shares.min())
    proved = ((w > 0) & (shares > 0)).all()

    info, y = jnp.finfo(at.x.dtype), at.x**system.p
    in_range = (~support | ((y >= info.tiny) & (d * y >= info.tiny / info.eps) & jnp.isfinite(rhs))).all()
    status = first_status(
        (~in_range, Status.OUT_OF_RANGE),
        (proved & (bound < WORST_BOUND), Status.SUCCESS),
        (~converged, Status.LINEAR_SOLVE_FAILED),
        otherwise=Status.ILL_CONDITIONED,
    )
    return Certificate(status, backward_errors(left, right).max(), jnp.where(proved & in_range, bound, jnp.inf))


def disproves(system: System, x: Vector) -> Flag:
    """Whether some part of x has A x^p < 0 wherever it is positive, as no nonsingular M-tensor allows."""
    A, _, d, _ = system

    def peel(kept: Mask) -> Mask:
        part = jnp.where(kept, x, 0)
        value = A.contract(part)
        return kept & (value < -system.allowance * (2 * d * part**system.p - value))

    kept, settled = fixed_point(peel, x**system.p >= jnp.finfo(x.dtype).tiny, _PEELING_ROUNDS)
    return settled & kept.any()
