"""The default method: Newton's method in y = x^p, which continues in t only as far as it must."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax

from .._arrays import Count, Flag, Scalar, Vector, blank, when
from .._certify import System, backward_errors, disproves
from .._scaling import centre, headroom, middle_exponent, root, times_power_of_two
from .._solution import RUNNING, Path, Stats, Status, first_status
from ..tensors import Linearisation
from ._base import Method, Settings, Tracked, count, empty_path, no_work, record
from ._monotone_step import find_step

_SWEEPS = 5


class _State(NamedTuple):
    status: Count
    x: Vector  # the next point, divided by 2^exponent
    exponent: Count
    at: Linearisation  # the last point
    residual: Scalar
    change: Scalar  # the largest relative change of x^p in the last step
    sigma: Scalar  # (1 - t) / t
    stalled: Flag
    exact: Flag  # whether estimated Jacobians have been given up
    restarted: Flag
    stats: Stats
    path: Path | None


class MonotoneNewton(Method):
    """Newton's method in y = x^(m-1) on the homotopy, with each equation divided by its diagonal entry.

    A x^(m-1) is convex in y, so one linear solve both predicts and corrects. Each step goes to the largest t at
    which the new point is positive, which is usually t = 1. That point lies above the curve, and from there the
    steps descend monotonically and converge quadratically.
    """

    default_max_steps: ClassVar[int] = 100
    starts_anywhere: ClassVar[bool] = True

    def run(self, system: System, settings: Settings, valid: Flag) -> Tracked:
        _, b, d, support = system
        about = headroom(d, support, system.p)
        origin = root(b, system.p) / root(d, system.p)  # x(0)
        below = _positive(origin, support)
        x, exponent = centre(_start(below, system, settings), support, about)
        infinity, no = jnp.full((), jnp.inf, b.dtype), jnp.bool(False)
        start = _State(
            status=first_status((valid, RUNNING), otherwise=Status.NON_FINITE),
            x=x,
            exponent=exponent,
            at=blank(system.A.linearise, x),
            residual=infinity,
            change=infinity,
            sigma=infinity,
            stalled=no,
            exact=settings.save_path | ~support.all(),
            restarted=no,
            stats=no_work(),
            path=record(empty_path(x, settings.max_steps + 1), True, 0, origin) if settings.save_path else None,
        )
        end = lax.while_loop(
            lambda state: state.status == RUNNING, lambda state: _advance(system, settings, state, below, about), start
        )
        t = jnp.where(end.status == Status.SUCCESS, 1, 1 / (1 + end.sigma))
        return Tracked(end.status, end.at, end.exponent, t, end.stats, end.path)


def _positive(x: Vector, support: Vector) -> Vector:
    """x on the support, with its least positive entry in place of any zero."""
    least = jnp.where(x > 0, x, jnp.inf).min()
    return jnp.where(support, jnp.maximum(x, jnp.where(least < jnp.inf, least, 1)), 0)


def _start(below: Vector, system: System, settings: Settings) -> Vector:
    """Only the direction matters to a Newton step, and a constant is the best guess. Sweeps rise from below."""
    constant = times_power_of_two(system.support.astype(below.dtype), middle_exponent(below, system.support))
    x = below if settings.solver.inexact else constant
    if settings.x0 is None:
        return x
    return jnp.where(system.support & (settings.x0 > 0) & (settings.x0 < jnp.inf), settings.x0, x)


def _advance(original: System, settings: Settings, state: _State, below: Vector, about: Count) -> _State:
    """Evaluate A at `state.x`, and either stop there or choose the next point."""
    system, solver, evaluations = original.in_units(state.exponent), settings.solver, state.stats.evaluations
    at = system.A.linearise(state.x, state.at, state.exact)
    left, right = system.relative(at)
    errors = backward_errors(left, right)
    finite, residual = jnp.isfinite(errors).all(), errors.max()

    # A loose tol must not stop where the error bound would still be too large.
    small = finite & (residual <= settings.tol) & ((residual <= system.allowance) | (state.change < 0.03))
    done = small & ((at.drift == 0) | (at.drift <= 0.1 * left.min()))  # the error bound must absorb the drift
    out_of_steps = evaluations + 1 >= settings.max_steps
    going = (state.status == RUNNING) & finite & ~small
    disproved = when(going & state.stalled, lambda _: disproves(system, at.x), jnp.bool(False))
    singular = going & state.stalled & (state.sigma <= 8 * system.allowance)
    going &= ~(out_of_steps | disproved | singular)

    # Where linear solves are dear, Jacobi sweeps x^p <- (B x^p + b) / d make the first one count.
    sweep = going & (evaluations < (_SWEEPS if solver.inexact and settings.x0 is None else 0))
    step = find_step(
        system,
        at,
        solver,
        wanted=going & ~sweep,
        near=state.change < 0.5,
        stalled=state.stalled,
        ceiling=jnp.where(state.sigma > 0, state.sigma, jnp.inf),
    )
    stepped = step.sigma < jnp.inf
    stuck = going & ~sweep & ~stepped & (at.drift == 0)
    u = jnp.where(sweep, jnp.maximum(1 - left + right, system.allowance), step.u)

    # If a start leads out of range, try once more from x(0), which scales with the unknowns.
    restart = (~finite | (stuck & step.converged)) & ~state.restarted
    x, shift = centre(jnp.where(restart, below, at.x * root(u, system.p)), system.support, about)
    exponent = jnp.where(restart, 0, state.exponent) + shift
    status = first_status(
        (done, Status.SUCCESS),
        (disproved, Status.NOT_M_TENSOR),
        (singular, Status.ILL_CONDITIONED),
        (out_of_steps, Status.MAX_STEPS),
        (restart, RUNNING),
        (stuck & ~step.converged, Status.LINEAR_SOLVE_FAILED),
        (stuck & (jnp.abs(left).max() < 2), Status.ILL_CONDITIONED),
        (stuck | ~finite, Status.OUT_OF_RANGE),
        otherwise=RUNNING,
    )
    advanced = stepped & (step.sigma < state.sigma)
    slow = (evaluations > 1) & (residual > 0.1 * state.residual)
    return _State(
        status=status,
        x=x,
        exponent=jnp.where(status == RUNNING, exponent, state.exponent),
        at=at,
        residual=residual,
        change=jnp.where(stepped, jnp.abs(step.u - 1).max(), jnp.where(restart, jnp.inf, state.change)),
        sigma=jnp.where(stepped, step.sigma, jnp.where(restart, jnp.inf, state.sigma)),
        stalled=stepped & (step.sigma > 0.5 * state.sigma),
        exact=state.exact | slow | ~(stepped | sweep),
        restarted=state.restarted | restart,
        stats=count(state.stats, advanced, stepped & ~advanced, step.rejected),
        path=state.path and record(state.path, stepped, 1 / (1 + step.sigma), times_power_of_two(x, exponent)),
    )
