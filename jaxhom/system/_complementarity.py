"""What a complementarity problem asks of an answer, beyond the certificate of the system on its support.

Its solution can jump: where a row has both x = 0 and A x^p = b, and where two solutions meet and vanish.
"""

import jax.numpy as jnp

from .._results import Solution
from ..linear import LinearSolver
from ..runtime import Flag, Scalar, Vector, root
from ._certificate import bound_equation
from ._homotopy import jacobian
from ._system import System

_HARMLESS = 8  # rounding allowances
_BELOW = 4  # times the first-order bound: how far below x a point must still lie below a solution


def is_complementary(system: System, solution: Solution, solver: LinearSolver) -> Flag:
    """Whether a certified solution on its support also solves the whole problem, and stays near under rounding."""
    system = system._replace(support=solution.x > 0)
    holds = _zeros_hold(system, solution.x, solution.error_bound)
    return holds if system.p == 1 else holds & _is_no_double_root(system, solution.x, solver)


def _zeros_hold(system: System, x: Vector, error_bound: Scalar) -> Flag:
    """Whether A x^p ≥ b off the support. Where rounding leaves that open, the unknown must make no difference."""
    A, b, d, support = system
    value = A.contract(x)
    doubt = (system.allowance + system.p * error_bound) * jnp.abs(value)
    most = jnp.where(support, 0, jnp.maximum(b - value + doubt, 0))  # that d x^p could be in each row
    raised = jnp.where(support, x, root(most / d, system.p))
    more_pull = value + most - A.contract(raised)
    size = 2 * d * x**system.p - value + jnp.abs(b)
    return ((most <= 2 * doubt) & (more_pull <= _HARMLESS * system.allowance * size)).all()


def _is_no_double_root(system: System, x: Vector, solver: LinearSolver) -> Flag:
    """With negative b on the support, only a point below a solution proves that there is one."""
    A, b, d, support = system
    at = A.linearise(x)
    M = jacobian(A, at, d, among=support)._replace(follows=True)
    w, _ = solver.solve(M, *bound_equation(system, system.sides(x, at.value)))
    lower = jnp.where(support, x * root(1 - _BELOW * w, system.p), 0)
    return ~(support & (b < 0)).any() | (~support | (A.contract(lower) <= b)).all()
