"""The loop of the default method. Each turn evaluates A, and solves one linear system.

With M the Jacobian of H(x, t) in relative coordinates, a step solves M u = b / (d x^p) and multiplies x^p by u. H is
convex in x^p, so if u > 0 the new point lies above the curve. At t = 1 the steps then descend to the solution
quadratically, and the last turn solves for its error bound. They need no safeguard, since only that bound decides.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._results import RUNNING, Path, Status, first_status
from ..method import Settings, record
from ..runtime import Count, Flag, Scalar, Vector, in_any_lane, root, select, times_power_of_two
from ..system import Sides, System, bound_equation, jacobian
from ..tensors import Linearisation
from ._step import Trial, equation_for_factor, factor_from

ARRIVED = -2  # the status of a system whose `result` is the vector of its bound

_SHORT_STEP = 0.03  # after a longer step, a loose `tol` could be met where the error bound is still too large
_SLOW = 0.1  # estimated Jacobians are given up when a step leaves more than this share of the residual
_TOLERABLE_DRIFT = 0.1  # of M's least row sum: so much error in an estimated Jacobian hardly widens the bound


class State(NamedTuple):
    status: Count
    x: Vector  # the next point
    at: Linearisation  # the last point
    residual: Scalar  # there; infinite before the first turn
    result: Vector  # of the last linear solve
    converged: Flag  # whether that solve did
    change: Scalar  # the largest relative change of x^p in the last step
    exact: Flag  # whether the next Jacobian must be exact
    skips_rung: Flag  # whether the first linear solver has given way to one on the host
    evaluations: Count
    path: Path | None


class Aim(NamedTuple):
    """What stays the same from one turn to the next."""

    system: System  # in the units of x
    exponent: Count | int  # the answer is x · 2^exponent
    trial: Trial | None  # of a t, while the longest step is searched for
    began: Count | int  # the evaluations before this start
    limit: Count | int  # on evaluations
    inexact_steps: Count | int  # after so many, steps are exact if the ladder can solve exactly
    slack: Scalar | float  # a factor on the tolerance of each linear solve
    pauses: Flag | bool  # whether a failure is to be dealt with at once, before the rest of a batch has finished


def take_turns(settings: Settings, aim: Aim, state: State) -> State:
    """Until all systems have arrived or failed, or one needs another t or another start."""

    def goes_on(state: State) -> Flag:
        is_running = in_any_lane(state.status == RUNNING)
        return is_running if aim.pauses is False else is_running & ~in_any_lane(aim.pauses & (state.status > 0))

    return lax.while_loop(goes_on, functools.partial(_turn, settings, aim), state)


def _turn(settings: Settings, aim: Aim, state: State) -> State:
    """Under `vmap`, a system that has ended goes on at its last point until all have, which is cheaper than masking."""
    system, ladder, running = aim.system, settings.ladder, state.status == RUNNING
    t, is_trial = (1.0, jnp.bool(False)) if aim.trial is None else (aim.trial.t, aim.trial.is_on)
    steps, is_last = state.evaluations - aim.began, state.evaluations >= aim.limit - 1

    at = system.A.linearise(state.x, state.at, state.exact)
    sides = system.sides(at.x, at.value)
    residual = sides.residual
    is_close = (residual <= system.allowance) | (state.change < _SHORT_STEP) | is_last
    arrived = (running & ~is_trial & (residual <= settings.tol) & is_close) | (state.status == ARRIVED)

    first = state.residual == jnp.inf
    step = equation_for_factor(system, ladder, sides, residual, first, steps >= aim.inexact_steps, aim.trial)
    rhs, tolerance = select(arrived, bound_equation(system, sides), (step.rhs, step.tolerance))
    rhs = jnp.where(running | arrived, rhs, 0)  # so that a system that has ended delays no iterative solver
    M = jacobian(system.A, at, system.d, t, among=system.support)._replace(follows=~first & ~is_trial)
    lowest = state.skips_rung.astype(int) if ladder.on_host else 0
    result, converged, rung = ladder.climb(M, rhs, aim.slack * tolerance, lowest)
    u = jnp.where(arrived, 1, factor_from(step, result))
    change = jnp.where(u > 0, jnp.abs(u - 1), jnp.inf).max()

    status = first_status(
        (~running, state.status),
        (arrived & (_is_exact_enough(at, sides) | is_last), ARRIVED),
        (~jnp.isfinite(residual), Status.OUT_OF_RANGE),
        (is_last, Status.MAX_STEPS),
        (arrived, RUNNING),  # for another turn here, with the exact Jacobian
        (~converged, Status.LINEAR_SOLVE_FAILED),
        (is_trial | (change == jnp.inf), Status.NEEDS_CONTINUATION),
        otherwise=RUNNING,
    )
    moves = (status == RUNNING) & ~arrived
    x = jnp.where(moves, at.x * root(u, system.p), at.x)
    slow = (steps > 1) & (residual > _SLOW * state.residual)
    return State(
        status=status,
        x=x,
        at=at,
        residual=jnp.where(running, residual, state.residual),
        result=result,
        converged=converged,
        change=change,
        exact=state.exact | slow | arrived,
        skips_rung=state.skips_rung | (converged & (rung > 0)),
        evaluations=state.evaluations + running.astype(int),
        path=record(state.path, moves, 1, times_power_of_two(x, aim.exponent)),
    )


def _is_exact_enough(at: Linearisation, sides: Sides) -> Flag:
    return (at.drift == 0) | (at.drift <= _TOLERABLE_DRIFT * sides.left.min())
