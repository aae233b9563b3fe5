"""BiCGSTAB (van der Vorst, 1992), which needs only products with the matrix.

The error bound needs a tolerance for each row, checked on the true residual. JAX's version stops on a norm. Lineax's
has a tolerance for each row, but checks it on the recurrence's residual. Neither restarts after a breakdown.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax

from ..runtime import Count, Flag, Scalar, Vector, in_any_lane, matmul, whole_number
from ..tensors import Tensor
from ._base import LinearSolver, Operator
from ._sweeps import Sweeps

_MOST_RUNS = 8
_SWEEPS_FOR_A_STEP = 10  # in the limit of the last resort
_SMALL_MESH = 100  # unknowns; so few always look like a grid
_ROUNDING = 16  # times eps · |u|: a true residual may stay so far above rounding, and the recurrence aims as far below


class Krylov(LinearSolver):
    """BiCGSTAB, with Newton steps only as exact as they need to be. It never forms a matrix.

    Args:
        max_steps: the limit for one linear solve. A step takes two products with the Jacobian.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b, linear_solver=jaxhom.Krylov(max_steps=100)).x.round(4))
        [3. 2.]
    """

    max_steps: int = eqx.field(static=True)
    inexact: ClassVar[bool] = True

    def __init__(self, max_steps: int = 2000) -> None:
        self.max_steps = whole_number(max_steps, "max_steps")

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        u, residual = bicgstab(M.apply, rhs, tolerance, self.max_steps)
        return u, is_met(residual, tolerance, _largest(u))

    def solve_in_units(self, M: Operator, rhs: Vector, tolerance: Vector, weights: Vector) -> Vector:
        weighted = bicgstab(
            lambda v: weights * M.apply(v / weights), weights * rhs, weights * tolerance, self.max_steps
        )
        return weighted[0] / weights

    def stronger(self) -> tuple[LinearSolver, ...]:
        return (Sweeps(_SWEEPS_FOR_A_STEP * self.max_steps),)

    def gains_from_sweeps(self, A: Tensor) -> bool:
        """Krylov steps rise far but fall only a little at a time, so they start from below. Sweeps bring that nearer.

        On a mesh, sweeps lift only the rim. The Jacobian is indefinite where that ends, and Krylov steps fail on it.
        """
        return not (A.traits.wide_mesh or (A.traits.grid_like and A.n > _SMALL_MESH))


class Tightened(LinearSolver):
    """`solver`, with every tolerance multiplied by `factor`."""

    solver: LinearSolver
    factor: Scalar | float
    inexact: ClassVar[bool] = True

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        return self.solver.solve(M, rhs, self.factor * tolerance)


def is_met(residual: Vector, tolerance: Vector, magnitude: Vector | Scalar) -> Flag:
    """Whether the residual is within the tolerance, or as small as rounding lets it be in a u of this magnitude."""
    return (jnp.abs(residual) <= tolerance + _ROUNDING * jnp.finfo(residual.dtype).eps * magnitude).all()


class _Run(NamedTuple):
    u: Vector
    residual: Vector  # by the recurrence
    direction: Vector
    rho: Scalar  # 0 once the run has ended
    steps: Count


class _Result(NamedTuple):
    u: Vector
    residual: Vector  # the true one
    steps: Count
    runs: Count


def bicgstab(
    apply: Callable[[Vector], Vector], rhs: Vector, tolerance: Vector, limit: int, restarts: bool = True
) -> tuple[Vector, Vector]:
    """u and its true residual. A breakdown, or a recurrence that has drifted from the truth, leads to a restart."""
    info = jnp.finfo(rhs.dtype)
    scale = jnp.maximum(_largest(rhs), info.tiny)  # so that inner products stay in range
    rhs, tolerance = rhs / scale, tolerance / scale

    def run_again(last: _Result) -> _Result:
        run = _run(apply, last, tolerance, limit)
        return _Result(run.u, rhs - apply(run.u), run.steps, last.runs + 1)

    def needs_restart(last: _Result) -> Flag:
        hopeful = (last.steps < limit) & (last.runs < _MOST_RUNS) & (_largest(last.residual) < 1 / info.eps)
        return hopeful & ~is_met(last.residual, tolerance, _largest(last.u))

    start = _Result(jnp.zeros_like(rhs), rhs, jnp.array(0), jnp.array(0))
    end = lax.while_loop(needs_restart, run_again, start) if restarts else run_again(start)
    return end.u * scale, end.residual * scale


def _run(apply: Callable[[Vector], Vector], start: _Result, tolerance: Vector, limit: int) -> _Run:
    """The recurrence, until it meets the tolerance, breaks down or diverges.

    Under `vmap`, a system that has ended takes steps of length 0 until all have, which is cheaper than masking it.
    """
    eps, shadow = jnp.finfo(tolerance.dtype).eps, scattered(tolerance)

    def rho_at(u: Vector, residual: Vector, steps: Count) -> Scalar:
        excess = (jnp.abs(residual) - tolerance).max()
        unfinished = (excess > eps / _ROUNDING * _largest(u)) & (excess < 1 / eps) & (steps < limit)
        return jnp.where(unfinished, matmul(shadow, residual), 0)

    def step(run: _Run) -> _Run:
        image = apply(run.direction)
        alpha = _ratio(run.rho, matmul(shadow, image))
        halfway = run.residual - alpha * image
        second = apply(halfway)
        omega = jnp.where(run.rho == 0, 0, _ratio((second * halfway).sum(), (second * second).sum()))
        u, residual = run.u + alpha * run.direction + omega * halfway, halfway - omega * second
        steps = run.steps + (run.rho != 0).astype(run.steps.dtype)
        rho = jnp.where((alpha == 0) | (omega == 0), 0, rho_at(u, residual, steps))
        direction = residual + _ratio(rho * alpha, run.rho * omega) * (run.direction - omega * image)
        return _Run(u, residual, direction, rho, steps)

    first = _Run(start.u, start.residual, start.residual, rho_at(start.u, start.residual, start.steps), start.steps)
    return lax.while_loop(lambda run: in_any_lane(jnp.abs(run.rho) > 0), step, first)


def _largest(v: Vector) -> Scalar:
    """It may drop a NaN, unlike `largest_magnitude`. `is_met` finds any that matters, in the true residual."""
    return jnp.abs(v).max()


def _ratio(numerator: Scalar, denominator: Scalar) -> Scalar:
    return jnp.where(denominator == 0, 0, numerator / denominator)


def scattered(like: Vector) -> Vector:
    """Irregular numbers in [0, 1]. The usual shadow vector, rhs itself, breaks down at once on a cycle."""
    index = jnp.arange(1, len(like) + 1, dtype=jnp.uint32) * jnp.uint32(2654435761)
    return ((index ^ (index >> 15)) * jnp.uint32(2246822519)).astype(like.dtype) / 2.0**32
