"""The linear system of one step of the descent: M u = b / (d x^p), for the factor u on x^p.

Since M·1 = A x^p / (d x^p), one can solve for u - 1 instead, with the residual on the right. That makes the last
digits right, whereas solving for u keeps a tiny u from cancelling.
"""

from typing import NamedTuple

import jax.numpy as jnp

from ..linear import Ladder, full_accuracy
from ..runtime import Flag, Scalar, Vector
from ..system import Sides, System

_NEAR = 0.25  # a residual below eps to this power is small enough to solve for u - 1
_NOISE = 4  # times its accuracy: how far off an inexact solve is taken to be
_ROUNDED = 1e-3  # a u that is no further below 0 is put down to rounding, which the condition number has magnified
_LARGEST_NOISE = 0.1  # so that a step which is lost in noise still shrinks x^p tenfold
_OF_A_TRIAL = 1e-2  # the accuracy of an inexact trial. All rows have one right-hand side, so M u stays positive


class Trial(NamedTuple):
    """A step to t, which is solved for but not taken."""

    is_on: Flag
    t: Scalar
    rhs: Vector


class StepEquation(NamedTuple):
    rhs: Vector
    tolerance: Vector
    for_change: Flag  # whether the unknown is u - 1
    accuracy: Scalar | None  # of an inexact solve


def is_near(residual: Scalar) -> Flag:
    return residual < jnp.finfo(residual.dtype).eps ** _NEAR


def equation_for_factor(
    system: System, ladder: Ladder, sides: Sides, residual: Scalar, first: Flag, late: Flag, trial: Trial | None
) -> StepEquation:
    """Before the `first` step, a small residual does not mean a short step: x may be far too large for b.

    A `late` step is exact, if the ladder can be.
    """
    info, solver = jnp.finfo(residual.dtype), ladder.first
    accuracy = solver.accuracy(residual, system.allowance)
    exact: Flag | bool = not solver.inexact
    if solver.inexact and ladder.ends_exact:
        accuracy, exact = jnp.where(late, full_accuracy(residual.dtype), accuracy), late
    for_change = (~first & is_near(residual)) | jnp.logical_not(exact)  # an inexact solve gains from starting at u = 1
    for_u = jnp.where(sides.right == 0, info.tiny, sides.right)
    if trial is not None:
        for_change, for_u = for_change & ~trial.is_on, jnp.where(trial.is_on, trial.rhs, for_u)
        accuracy = jnp.where(trial.is_on & solver.inexact, _OF_A_TRIAL, accuracy)
    rhs = jnp.where(for_change, sides.right - sides.left, for_u)
    tolerance = accuracy * jnp.where(for_change, jnp.abs(rhs).max(), jnp.abs(rhs))
    return StepEquation(rhs, tolerance, for_change, accuracy if solver.inexact else None)


def factor_from(equation: StepEquation, result: Vector) -> Vector:
    """u, from the solution of `equation`."""
    u = jnp.where(equation.for_change, 1 + result, result)
    if equation.accuracy is None:
        return u
    # Where 1 + (u - 1) is lost in the error of the solve, take a shorter step.
    error = jnp.maximum(equation.accuracy * jnp.abs(result).max(), jnp.where(u.min() > -_ROUNDED, -u.min(), 0))
    noise = jnp.minimum(_NOISE * error, _LARGEST_NOISE)
    return jnp.where(equation.for_change & (jnp.abs(u) < noise), noise, u)
