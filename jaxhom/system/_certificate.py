"""When an answer counts. To first order, the relative error of x is at most J⁻¹(2|r| + γ·size) / x."""

from typing import NamedTuple

import jax.numpy as jnp

from .._results import Status, first_status
from ..runtime import Count, Flag, Mask, Scalar, Vector, least_reliable, times_power_of_two
from ..tensors import Linearisation
from ._homotopy import jacobian
from ._system import Sides, System

WORST_BOUND = 1e-2  # beyond this a first-order bound means little


class Certificate(NamedTuple):
    status: Count
    error_bound: Scalar  # infinite if there is none
    sensitive: Flag  # x has zeros, or is so widely scaled that a subnormal entry of A could matter


def bound_equation(system: System, sides: Sides) -> tuple[Vector, Vector]:
    """The right-hand side of the linear system M w = rhs that gives the bound, and the tolerance to solve it to."""
    rhs = 2 * jnp.abs(sides.left - sides.right) + system.allowance * sides.size
    return rhs, rhs / 4


def certify(system: System, at: Linearisation, exponent: Count | int, w: Vector, converged: Flag) -> Certificate:
    """Judge the point at.x · 2^exponent, from a solution w of its `bound_equation`. `system` is in the units of `at`.

    The linear solver is not trusted. Any w > 0 with M w > 0 proves that M⁻¹ ≥ 0, and with it that M⁻¹ rhs is at most
    w / min(M w / rhs).
    """
    A, _, d, support = system
    sides = system.sides(at.x, at.value)
    rhs = bound_equation(system, sides)[0]
    if A.traits.homogeneous:
        # Euler's identity says J x = p A x^p. What is missing from it was lost to underflow or rounding on the way.
        rhs += jnp.abs(system.sides(at.x, A.jvp(at, at.x) / system.p).left - sides.left)

    image = jacobian(A, at, d, among=support).apply(w)
    image -= at.drift * (w - image)  # with the off-diagonal part of M as large as it may be
    shares = jnp.where((w > 0) & (image > 0), image, 0) / rhs
    # One reduction answers three questions: it is negative out of range, and 0 where the proof fails.
    least_share = jnp.where(_is_in_range(system, at.x, exponent, rhs), shares, -1).min()
    in_range, proved = least_share >= 0, least_share > 0
    bound = jnp.where(support, w, 0).max() / (system.p * jnp.maximum(least_share, 0))
    status = first_status(
        (~in_range, Status.OUT_OF_RANGE),
        (proved & (bound < WORST_BOUND), Status.SUCCESS),
        (~converged, Status.LINEAR_SOLVE_FAILED),
        otherwise=Status.ILL_CONDITIONED,
    )
    return Certificate(status, jnp.where(proved, bound, jnp.inf), _is_sensitive(system, at.x))


def _is_in_range(system: System, x: Vector, exponent: Count | int, rhs: Vector) -> Mask:
    """Where the answer can be stored, and underflow cannot have changed its residual."""
    info, y = jnp.finfo(x.dtype), x**system.p
    answer = times_power_of_two(x, exponent)
    storable = (answer >= info.tiny) & (answer < jnp.inf)
    reliable = (y >= info.tiny) & (system.d * y >= least_reliable(y.dtype)) & jnp.isfinite(rhs)
    return ~system.support | (storable & reliable)


def _is_sensitive(system: System, x: Vector) -> Flag:
    info, y = jnp.finfo(x.dtype), x**system.p
    return (system.d * y).min() * info.eps**2 <= info.tiny * y.max()
