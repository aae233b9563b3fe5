"""One Newton step, and what it shows of each unknown."""

import jax.numpy as jnp

from .._results import Status, first_status
from ..linear import checked_step
from ..method import Settings
from ..runtime import Count, Flag, Mask, Vector, least_reliable
from ..system import WORST_BOUND, System, jacobian
from ._state import Doubt, Point, Stage, State, is_rising
from ._sweeps import MARGIN, Way, own_units

_SPARE_SWEEPS = 2000  # beyond n, for parts with cycles
_NOISE = 0.75  # the allowance to this power: a step that falls by less, relatively, has not passed a critical point


def stepped(system: System, settings: Settings, state: State, point: Point, wanted: Flag) -> State:
    """After a Newton step, or a probe."""
    x, stage, has_run_out = point.at.x, state.stage, state.steps >= settings.max_steps
    step, failed = _linear_solve(system, settings, point, jnp.where(wanted & ~has_run_out, stage, int(Stage.DONE)))
    fails, probes, rises = failed.any() | has_run_out, stage == Stage.PROBE, is_rising(stage)
    falls, too_wide = _falls(system, state, step), _is_too_wide(state, x + step)

    # A deep chain without cycles can defeat a linear solver, but no more than n sweeps solve it.
    is_far, ample = rises & point.unsettled, len(x) + _SPARE_SWEEPS
    sweeps_on = fails & is_far & (state.most_sweeps < ample)
    more_sweeps = jnp.where(fails, ample, jnp.minimum(2 * state.most_sweeps, ample))
    doubts = has_run_out | jnp.where(fails, failed & ~sweeps_on, ~rises & (falls | too_wide))
    reason = first_status(
        (has_run_out, Status.MAX_STEPS),
        (_is_near_the_ends(system, point), Status.OUT_OF_RANGE),
        (fails & settings.ladder.first.inexact, Status.LINEAR_SOLVE_FAILED),
        otherwise=Status.ILL_CONDITIONED,
    )
    moved = jnp.where(fails | probes | falls | too_wide, x, jnp.maximum(x + step, 0))
    return state._replace(
        stage=first_status(
            (stage >= Stage.FINISH, stage),
            (sweeps_on, Stage.RISE),
            (fails | probes, Stage.REVIEW),
            (falls.any(), Stage.PROBE),
            otherwise=Stage.RISE,
        ),
        doubt=Doubt(system.support & doubts, reason),
        way=Way(moved, earlier=x, sweeps=jnp.where(fails, state.way.sweeps, 0)),
        guess=jnp.where(falls.any() & ~fails, jnp.maximum(-step / own_units(x), 0), 1),
        most_sweeps=jnp.where(is_far, more_sweeps, state.most_sweeps),
        steps=state.steps + (~has_run_out).astype(int),
    )


def _falls(system: System, state: State, step: Vector) -> Mask:
    """Where the step started beyond a critical point. After a probe has found none, a fall is just rounding."""
    x = state.way.x
    noise = (x - state.lower) / 4 + system.allowance**_NOISE * own_units(x)
    return (state.stage != Stage.REVIEW) & (step < -noise)


def _is_too_wide(state: State, moved: Vector) -> Mask:
    """Where the three points would not agree in two digits. Of an unknown that underflows, no digit is needed."""
    start, least = jnp.where(state.stage == Stage.BOUND, state.answer, state.lower), least_reliable(moved.dtype)
    widest = jnp.where(start < least, least, WORST_BOUND * state.lower)
    return (state.stage >= Stage.FINISH) & (moved - start >= widest)


def _is_near_the_ends(system: System, point: Point) -> Flag:
    """Of the dtype's range, which is then the likely cause of a failure."""
    x, info = point.at.x, jnp.finfo(point.P.dtype)
    underflows = (system.support & (x < least_reliable(x.dtype))) | (point.underflow > system.allowance)
    return (underflows | (x > info.max * info.eps)).any()


def _linear_solve(system: System, settings: Settings, point: Point, stage: Count) -> tuple[Vector, Mask]:
    """The step of this stage, and the rows in which its solve has failed.

    All stages take the Jacobian of the lower point's equation, which even for a critical system is not singular.
    """
    A, _, d, active = system
    x, excess, allowance = point.at.x, point.excess, system.allowance
    margin = MARGIN * allowance
    is_there = jnp.abs(point.shortfall) <= allowance / 4  # to correct rounding errors would only add noise
    upwards = jnp.maximum(excess + jnp.maximum(excess, 0) + margin + 2 * point.underflow, 0)
    rhs = jnp.where(stage == Stage.FINISH, excess, jnp.where(stage == Stage.BOUND, upwards, 0))
    rhs = jnp.where(is_rising(stage) & ~is_there, point.shortfall, rhs)
    rhs = jnp.where(stage == Stage.PROBE, allowance**0.5, rhs)
    # If even many sweeps have not settled x, as on a wide mesh, it says nothing yet of the size of the solution.
    is_far = point.unsettled & (stage < Stage.FINISH)
    units = jnp.where(active, own_units(jnp.where(is_far, x.max(), x)), 1)
    sizes = jnp.where(active, own_units(x) / units, 0)
    M = jacobian(A, point.at._replace(x=units), d, 1 - margin, among=active)._replace(follows=True)
    u, failed = checked_step(settings.ladder, M, sizes * rhs, allowance / 2, sizes)
    return units * u, failed
