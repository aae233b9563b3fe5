"""What a complementarity problem asks of an answer, beyond the certificate of the system on its support.

For m > 2 its solution can jump: where a row has both x = 0 and A x^p = b, and where two solutions meet and vanish.
For m = 2 it is unique and continuous, so such a row only widens the error bound.
"""

import jax.numpy as jnp

from .._results import Solution
from ..linear import Ladder, checked_solve
from ..runtime import Flag, Scalar, Vector, largest_magnitude, root, when
from ._certificate import WORST_BOUND, bound_equation
from ._homotopy import jacobian
from ._system import System

_HARMLESS = 8  # rounding allowances
_BELOW = 4  # times the first-order bound: how far below x a point must still lie below a solution


def complementary_bound(system: System, solution: Solution, above: Vector, ladder: Ladder) -> Scalar:
    """The error bound of a certified solution on its support, as one of the whole problem; infinite if there is none.

    `above` solves A x^p = c for some c ≥ max(b, 0).
    """
    system, x, bound = system._replace(support=solution.x > 0), solution.x, solution.error_bound
    value = system.A.contract(x)
    doubt = (system.allowance + system.p * bound) * jnp.abs(value)
    most = jnp.where(system.support, 0, jnp.maximum(system.b - value + doubt, 0))  # that d x^p could be in each row
    if system.p == 1:
        return when(most.any(), lambda _: jnp.maximum(bound, _linear_bound(system, x, value, above, ladder)), bound)
    holds = (most <= 2 * doubt).all() & _is_harmless(system, x, value, most) & _is_no_double_root(system, x, ladder)
    return jnp.where(holds, bound, jnp.inf)


def _linear_bound(system: System, x: Vector, value: Vector, above: Vector, ladder: Ladder) -> Scalar:
    """How far the solution can lie above x: relative to x or, where that is 0, to `above`.

    Any point that meets A x ≥ b in every row lies above it. To find one, the zeros of rows with little slack may rise.
    """
    A, b, d, support = system
    free = support | ((above > 0) & (value - b <= WORST_BOUND * jnp.abs(value)))
    rounding = system.allowance * (2 * d * x - value + jnp.abs(b))
    lacking = 2 * jnp.maximum(b - value, 0) + rounding
    M = jacobian(A, A.linearise(above), d, among=free)
    rise = above * checked_solve(ladder, M, jnp.where(free, lacking / (d * above), 0), system.allowance)
    others_hold = (free | (value + A.contract(rise) - rounding >= b)).all()
    shares = jnp.where(free, rise / jnp.where(support, x, above), 0)
    return jnp.where(others_hold & (rise >= 0).all(), largest_magnitude(shares), jnp.inf)


def _is_harmless(system: System, x: Vector, value: Vector, most: Vector) -> Flag:
    """Whether zeros that rounding leaves open, and whose d x^p is at `most` this, make no difference to any row."""
    A, b, d, support = system
    raised = jnp.where(support, x, root(most / d, system.p))
    more_pull = value + most - A.contract(raised)
    return (more_pull <= _HARMLESS * system.allowance * (2 * d * x**system.p - value + jnp.abs(b))).all()


def _is_no_double_root(system: System, x: Vector, ladder: Ladder) -> Flag:
    """With negative b on the support, only a point below a solution proves that there is one."""
    A, b, d, support = system
    at = A.linearise(x)
    M = jacobian(A, at, d, among=support)._replace(follows=True)
    w, _ = ladder.solve(M, *bound_equation(system, system.sides(x, at.value)))
    lower = jnp.where(support, x * root(1 - _BELOW * w, system.p), 0)
    return ~(support & (b < 0)).any() | (~support | (A.contract(lower) <= b)).all()
