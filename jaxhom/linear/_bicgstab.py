"""BiCGSTAB (van der Vorst, 1992): one recurrence, with a driver for the device and one for the host.

It goes by half steps, each with one product and one use of any preconditioner. u is built from the very vectors that
were multiplied by the matrix, so the preconditioner may round as it likes.

The error bound needs a tolerance for each row, checked on the true residual. The versions in JAX, SciPy and PyAMG stop
on a norm, and Lineax's checks the recurrence's residual. Methods that minimise the residual stall on a nearly singular
matrix, where it must rise before it can fall.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..runtime import Count, Flag, Scalar, Vector, in_any_lane, matmul

Product = Callable[[Vector], Vector]

_MOST_RUNS = 8  # of the recurrence, which starts again after a breakdown, or when it has drifted from the true residual
_AIM = 1 / 8  # times eps · |u|: the recurrence need not go below this
_ROUNDING = 16  # times eps · |u|: a true residual may stay so far above the tolerance
_ROUNDING_ON_HOST = 4  # the same, times eps · |matrix| |u|


class Limits(NamedTuple):
    steps: int  # half steps in all
    restarts: bool = True
    patience: int | None = None  # how many half steps may pass without halving the least residual so far


class _Recurrence(NamedTuple):
    """Its parts are NumPy's or JAX's."""

    u: Any
    residual: Any
    direction: Any
    rho: Any  # 0 once it has ended; it then takes steps of length 0
    image: Any = None  # between two half steps: of the preconditioned direction
    alpha: Any = None  # and the length of the first


def _along_direction(last: _Recurrence, step: Any, image: Any, shadow: Any, dot: Callable) -> _Recurrence:
    """The first half, in which `step` is the preconditioned direction."""
    alpha = _ratio(last.rho, dot(shadow, image))
    return last._replace(u=last.u + alpha * step, residual=last.residual - alpha * image, image=image, alpha=alpha)


def _along_residual(last: _Recurrence, step: Any, image: Any, shadow: Any, dot: Callable) -> _Recurrence:
    """The second half, in which `step` is the preconditioned residual."""
    omega = _ratio(dot(image, last.residual), dot(image, image), unless=last.rho == 0)
    residual = last.residual - omega * image
    rho = dot(shadow, residual)
    direction = residual + _ratio(rho * last.alpha, last.rho * omega) * (last.direction - omega * last.image)
    broke_down = (last.alpha == 0) | (omega == 0)
    return last._replace(
        u=last.u + omega * step, residual=residual, direction=direction, rho=_where(broke_down, 0, rho)
    )


def _ratio(numerator: Any, denominator: Any, unless: Any = False) -> Any:
    """0 at a breakdown."""
    return _where(unless | (denominator == 0), 0, numerator / denominator)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no) if isinstance(condition, np.generic) else jnp.where(condition, yes, no)


def solve_on_host(
    matrix: Any,
    precondition: Callable[[np.ndarray], np.ndarray],
    rhs: np.ndarray,
    tolerance: np.ndarray,
    limits: Limits,
) -> tuple[np.ndarray, bool]:
    """u, and whether its true residual met the tolerance. Off the diagonal the matrix is ≤ 0, and on it at most 1."""
    eps, scale = np.finfo(np.float64).eps, np.abs(rhs).max()  # so that inner products stay in range
    rhs, tolerance = rhs / scale, tolerance / scale
    u, residual, steps = np.zeros_like(rhs), rhs, 0
    shadow = np.random.default_rng(0).random(len(rhs))
    assert limits.patience is not None
    for _ in range(_MOST_RUNS):
        state = _Recurrence(u, residual, residual, _dot(shadow, residual))
        least, waited, first_half, met = np.inf, 0, True, False
        while not met and state.rho != 0 and steps < limits.steps and waited < limits.patience:
            step = precondition(state.direction if first_half else state.residual)
            state = (_along_direction if first_half else _along_residual)(state, step, matrix @ step, shadow, _dot)
            sizes = np.abs(state.residual)
            if not np.isfinite(size := sizes.max()):
                return state.u * scale, False
            met = (sizes - tolerance <= _AIM * eps * np.abs(state.u)).all()
            least, waited = (size, 0) if size < least / 2 else (least, waited + 1)
            steps, first_half = steps + 1, not first_half
        u, residual = state.u, rhs - matrix @ state.u
        excess = np.abs(residual) - tolerance
        if (excess <= 0).all() or (excess <= _ROUNDING_ON_HOST * eps * (2 * np.abs(u) - matrix @ np.abs(u))).all():
            return u * scale, True
        if not met and state.rho != 0:
            break
    return u * scale, False


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return np.einsum("i,i", first, second)  # BLAS would leave its threads spinning


class _Run(NamedTuple):
    state: _Recurrence
    steps: Count  # half steps in all runs. A system of a batch spends none while it waits for the others
    is_halfway: Flag | None = None  # if it goes by half steps, which all systems of a batch take together
    least: Scalar | None = None  # residual so far, if patience is limited
    waited: Count | None = None  # since that last halved


class _Result(NamedTuple):
    u: Vector
    residual: Vector  # the true one
    steps: Count
    runs: Count
    hopeful: Flag  # whether another run may help


def solve_on_device(
    apply: Product, rhs: Vector, tolerance: Vector, limits: Limits, precondition: Product | None = None
) -> tuple[Vector, Vector]:
    """u and its true residual, by a compiled loop."""
    info = jnp.finfo(rhs.dtype)
    scale = jnp.maximum(jnp.abs(rhs).max(), info.tiny)  # so that inner products stay in range
    rhs, tolerance = rhs / scale, tolerance / scale

    def run_again(last: _Result) -> _Result:
        run = _run(apply, precondition, last, tolerance, limits)
        u, residual = run.state.u, rhs - apply(run.state.u)
        has_more = last.hopeful & (run.steps < limits.steps) & (last.runs + 1 < _MOST_RUNS)
        hopeful = has_more & (jnp.abs(residual).max() < 1 / info.eps)
        if run.waited is not None and limits.patience is not None:
            hopeful &= run.waited < limits.patience
        return _Result(u, residual, run.steps, last.runs + 1, hopeful & ~is_met(residual, tolerance, jnp.abs(u).max()))

    none = jnp.zeros((), int)
    if limits.restarts:
        start = _Result(jnp.zeros_like(rhs), rhs, none, none, (rhs != 0).any())
        end = lax.while_loop(lambda last: in_any_lane(last.hopeful), run_again, start)
    else:
        end = run_again(_Result(jnp.zeros_like(rhs), rhs, none, none, jnp.bool(True)))
    return end.u * scale, end.residual * scale


def is_met(residual: Vector, tolerance: Vector, magnitude: Vector | Scalar) -> Flag:
    """Whether the residual is within the tolerance, or as small as rounding lets it be in a u of this magnitude."""
    return (jnp.abs(residual) <= tolerance + _ROUNDING * jnp.finfo(residual.dtype).eps * magnitude).all()


def _run(apply: Product, precondition: Product | None, start: _Result, tolerance: Vector, limits: Limits) -> _Run:
    """The recurrence, until it meets the tolerance, breaks down, diverges or has used up its steps."""
    eps, shadow = jnp.finfo(tolerance.dtype).eps, scattered(tolerance)
    along_direction, along_residual = (
        functools.partial(half, shadow=shadow, dot=matmul) for half in (_along_direction, _along_residual)
    )

    def judged(state: _Recurrence, last: _Run, half_steps: int) -> _Run:
        steps = jnp.where(last.state.rho == 0, last.steps, last.steps + half_steps)
        excess = (jnp.abs(state.residual) - tolerance - _AIM * eps * jnp.abs(state.u)).max()
        goes_on = (excess > 0) & (excess < 1 / eps) & (steps < limits.steps)
        return _Run(state._replace(rho=jnp.where(goes_on, state.rho, 0)), steps)

    def whole_step(run: _Run) -> _Run:
        halfway = along_direction(run.state, run.state.direction, apply(run.state.direction))
        state = along_residual(halfway, halfway.residual, apply(halfway.residual))
        return judged(state._replace(image=None, alpha=None), run, 2)

    def half_step(run: _Run) -> _Run:
        """So that a solve ends as soon as it can, and a program holds the preconditioner once."""
        assert precondition and limits.patience
        assert run.is_halfway is not None and run.least is not None and run.waited is not None
        step = precondition(jnp.where(run.is_halfway, run.state.residual, run.state.direction))
        state = lax.cond(run.is_halfway, along_residual, along_direction, run.state, step, apply(step))
        state, steps = judged(state, run, 1)[:2]
        size = jnp.abs(state.residual).max()
        halved = size < run.least / 2
        waited = jnp.where(halved, 0, run.waited + (steps - run.steps))
        state = state._replace(rho=jnp.where(waited < limits.patience, state.rho, 0))
        return _Run(state, steps, ~run.is_halfway, jnp.where(halved, size, run.least), waited)

    def is_running(run: _Run) -> Flag:
        return in_any_lane(jnp.abs(run.state.rho) > 0)

    rho = jnp.where(start.hopeful, matmul(shadow, start.residual), 0)
    first = _Run(_Recurrence(start.u, start.residual, start.residual, rho), start.steps)
    if precondition is None:
        return lax.while_loop(is_running, whole_step, first)
    state = first.state._replace(image=start.residual, alpha=rho)
    first = _Run(state, start.steps, jnp.bool(False), jnp.full_like(rho, jnp.inf), 0 * start.steps)
    return lax.while_loop(is_running, half_step, first)


def scattered(like: Vector) -> Vector:
    """Irregular numbers in [0, 1]. The usual shadow vector, rhs itself, breaks down at once on a cycle."""
    index = jnp.arange(1, len(like) + 1, dtype=jnp.uint32) * jnp.uint32(2654435761)
    return ((index ^ (index >> 15)) * jnp.uint32(2246822519)).astype(like.dtype) / 2.0**32
