"""Newton's method from below. P is convex along rising directions, so no step passes the least fixed point.

The steps go to three points in turn, whose equations differ by a margin that outweighs rounding:

    a lower one with P(l) ≥ l,    the answer with P(x) = x,    an upper one with P(u) < u.

Then just one solution lies below u, and it lies above l. Only a point on the way to l counts as evidence of divergence.
Unknowns that are infinite or in doubt are taken out with all that depend on them, and the others go on.
"""

import enum
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax

from .._results import Solution, Status, first_status
from ..linear import checked_step
from ..method import Method, Settings, add_work, no_work
from ..runtime import (
    Count,
    Flag,
    Mask,
    Scalar,
    Vector,
    in_any_lane,
    in_this_lane,
    largest_magnitude,
    least_reliable,
    select,
    when,
)
from ..system import WORST_BOUND, System, check_stored_numbers, check_values, jacobian
from ..tensors import Linearisation, Polynomial, PowerSeries
from ._parts import closed_class, dependants, diverging, support_of
from ._sweeps import MARGIN, Way, approach, is_unsettled, overflowing, own_units, swept

_FIRST_SWEEPS = 8  # before the first search for divergence. The next come whenever their number has doubled
_MOST_SWEEPS = 2000  # before a Newton step
_RETREATS_FROM_A_POLE = 30  # each halves the distance, until the slope shows divergence
_FAST = 16  # a step that shrinks the residual by this factor is not on the way to a critical point
_NOISE = 0.75  # the allowance to this power: a step that falls by less, relatively, has not passed a critical point


class _Stage(enum.IntEnum):
    RISE = 0  # steps to the lower point
    PROBE = 1  # after a step that fell: the negative part of (I - P′)⁻¹ x shows where x diverges
    REVIEW = 2  # after that, an overflow or a failed solve: a search for divergence, and then on with RISE
    FINISH = 3  # steps to the answer
    BOUND = 4  # steps to the upper point
    DONE = 5


class _Doubt(NamedTuple):
    """Unknowns that the next turn gives up, unless it finds some that diverge."""

    unknowns: Mask
    reason: Count


class _State(NamedTuple):
    status: Count  # SUCCESS until some unknown is taken out
    stage: Count
    active: Mask  # the positive unknowns that have not been
    infinite: Mask
    doubt: _Doubt
    way: Way
    lower: Vector  # both follow x until they are reached
    answer: Vector
    residual: Scalar  # of the answer
    guess: Vector  # of the direction in which x diverges, relative to x
    tol: Scalar
    most_sweeps: Count
    retreats: Count
    steps: Count
    evaluations: Count


class _Point(NamedTuple):
    at: Linearisation
    P: Vector
    excess: Vector  # P(x) - x in the `own_units` of x, and 0 for unknowns that are not active
    shortfall: Vector  # the same for the equation of the lower point
    residual: Scalar
    overflows: Flag
    unsettled: Flag
    underflow: Vector | float  # how much of each row of P it may have taken beyond the allowance, in the same units


class LeastFixedPoint(Method):
    """For a system whose A is a `Polynomial`. Unless it is `partial`, the first unknown that fails ends the solve."""

    partial: bool = eqx.field(static=True)
    default_max_steps: ClassVar[int] = 200

    def solve(self, system: System, settings: Settings) -> Solution:
        A, b, status = system.A, system.b, _of_data(system)
        valid = status == Status.SUCCESS
        support = when(valid & (b == 0).any(), lambda _: support_of(A, b, settings.on_host), system.support)
        system = system._replace(support=support)

        def is_running(state: _State) -> Flag:
            return state.active.any() & (state.stage != _Stage.DONE)

        def turn(state: _State) -> _State:
            running = in_this_lane(is_running(state))
            return select(running, _turn(system, settings, self.partial, state, running), state)

        end = lax.while_loop(lambda state: in_any_lane(is_running(state)), turn, _first(system, settings, status))
        return _solution(system, end, valid, self.partial)


def _of_data(system: System) -> Count:
    """SUCCESS, or what is wrong with the numbers. A NaN would spoil the other unknowns too, so it is looked for now."""
    assert isinstance(system.A, Polynomial)
    return check_stored_numbers(system.A.partition(PowerSeries)[1], system.b, True, otherwise=check_values(system))


def _first(system: System, settings: Settings, status: Count) -> _State:
    x, none, zero = swept(system, system.b), jnp.zeros_like(system.support), jnp.zeros((), int)
    return _State(
        status=status,
        stage=jnp.asarray(int(_Stage.RISE)),
        active=system.support & (status == Status.SUCCESS),
        infinite=none,
        doubt=_Doubt(none, zero),
        way=Way(x, jnp.zeros_like(x), zero),
        lower=x,
        answer=x,
        residual=jnp.zeros((), x.dtype),
        guess=jnp.ones_like(x),
        tol=settings.tol,
        most_sweeps=jnp.asarray(_MOST_SWEEPS),
        retreats=zero,
        steps=zero,
        evaluations=zero,
    )


def _turn(whole: System, settings: Settings, partial: bool, state: _State, running: Flag) -> _State:
    """Evaluate P, and then take unknowns out, or sweep, or solve one linear system. The stages share that solve."""
    system = whole._replace(support=state.active)
    point = _evaluate(system, state)
    rising, in_doubt = state.stage < _Stage.FINISH, state.doubt.unknowns.any() & (state.stage != _Stage.PROBE)
    stage = jnp.where(in_doubt | point.overflows, state.stage, _next_stage(system, state, point))
    searches = running & rising & ~point.overflows & _may_diverge(settings, state, point, stage)
    infinite = when(searches, lambda _: diverging(system, point.at, state.guess), jnp.zeros_like(state.active))

    stops = running & (infinite.any() | in_doubt)
    state = select(stops, state, _entering(stage, state, point))
    state = when(stops, lambda state: _without(whole, settings, partial, infinite, state), state)

    goes_on = running & ~stops & (stage != _Stage.DONE)
    sweeps = _rises(stage) & point.unsettled & (state.way.sweeps < state.most_sweeps)
    approaches = goes_on & (sweeps | point.overflows)
    state = _approached(system, state, point, approaches)
    solves = goes_on & ~approaches
    state = when(solves, lambda state: _stepped(system, settings, state, point, solves), state)
    return state._replace(evaluations=state.evaluations + 1)


def _rises(stage: Count) -> Flag:
    return (stage == _Stage.RISE) | (stage == _Stage.REVIEW)


def _evaluate(system: System, state: _State) -> _Point:
    A, b, _, active = system
    assert isinstance(A, Polynomial)
    x = state.way.x
    at, units = A.linearise(x), own_units(x)
    P, excess = (b - at.value) + x, jnp.where(active, (b - at.value) / units, 0)
    underflow: Vector | float = 0.0
    if A.may_lose_terms:
        lost = when(state.stage >= _Stage.FINISH, lambda _: A.lost_to_underflow(x), jnp.zeros_like(x))
        underflow = jnp.where(active, lost / units, 0)
    residual = largest_magnitude(excess / (2 + excess))
    shortfall = excess - MARGIN * system.allowance * (x / units)
    overflows, unsettled = overflowing(system, P).any(), is_unsettled(system, state.way, P)
    return _Point(at, P, excess, shortfall, residual, overflows, unsettled, underflow)


def _next_stage(system: System, state: _State, point: _Point) -> Count:
    """The one that follows, if x is the point that this one was to reach. The bound rests on these tests."""
    excess, allowance = point.excess, system.allowance
    is_below = (point.shortfall >= -allowance).all()
    is_near = (point.shortfall <= jnp.maximum(allowance, state.tol)).all()
    is_above = (~system.support | (excess <= -allowance - point.underflow)).all()
    return first_status(
        ((state.stage < _Stage.FINISH) & is_below & is_near, _Stage.FINISH),
        ((state.stage == _Stage.FINISH) & (point.residual <= state.tol), _Stage.BOUND),
        ((state.stage == _Stage.BOUND) & is_above, _Stage.DONE),
        otherwise=state.stage,
    )


def _entering(stage: Count, state: _State, point: _Point) -> _State:
    x, has_answer = point.at.x, state.stage > _Stage.FINISH
    return state._replace(
        stage=stage,
        lower=jnp.where(state.stage < _Stage.FINISH, x, state.lower),
        answer=jnp.where(has_answer, state.answer, x),
        residual=jnp.where(has_answer, state.residual, point.residual),
    )


def _may_diverge(settings: Settings, state: _State, point: _Point, next_stage: Count) -> Flag:
    """Whether a search is worth its products."""
    keeps_growing = point.unsettled & (state.way.sweeps > 0)
    # Where x diverges, an iterative solver may take long to fail.
    is_slow = ~point.unsettled & ((state.steps == 0) | (point.residual > state.residual / _FAST))
    # Steps do not move an unknown that underflows, so they cannot show that it diverges.
    hides = (next_stage == _Stage.FINISH) & (state.active & (point.at.x < least_reliable(point.P.dtype))).any()
    return (state.stage != _Stage.RISE) | keeps_growing | hides | (is_slow & settings.ladder.first.inexact)


def _without(system: System, settings: Settings, partial: bool, infinite: Mask, state: _State) -> _State:
    """Take out the unknowns that are known to be infinite, or else those in doubt."""
    infinite = when(~infinite.any(), lambda _: closed_class(system._replace(support=state.active)), infinite)
    diverges = infinite.any()
    out = jnp.where(diverges, infinite, state.doubt.unknowns)
    out = dependants(system, settings, state.way.x, out) if partial else system.support
    status = first_status(
        (diverges, Status.NO_FINITE_SOLUTION),
        (state.status == Status.SUCCESS, state.doubt.reason),
        otherwise=state.status,
    )
    x, earlier, sweeps = state.way
    rest = state._replace(
        status=status,
        stage=jnp.where(state.stage < _Stage.FINISH, int(_Stage.RISE), state.stage),
        active=state.active & ~out,
        infinite=state.infinite | (diverges & out),
        way=Way(jnp.where(out, 0, x), jnp.where(out, 0, earlier), sweeps),
        retreats=jnp.zeros_like(state.retreats),
    )
    # A loose `tol` ends the rise so early that the later steps may fail for that reason alone.
    lower = jnp.where(state.active, state.lower, 0)
    again = state._replace(
        stage=jnp.asarray(int(_Stage.RISE)),
        way=Way(lower, lower, sweeps),
        tol=jnp.full_like(state.tol, system.allowance),
    )
    state = select((state.stage >= _Stage.FINISH) & (state.tol > system.allowance), again, rest)
    return state._replace(doubt=state.doubt._replace(unknowns=jnp.zeros_like(out)), guess=jnp.ones_like(x))


def _approached(system: System, state: _State, point: _Point, wanted: Flag) -> _State:
    """After sweeps, or a retreat."""
    assert isinstance(system.A, Polynomial)
    most_sweeps = jnp.clip(2 * state.way.sweeps, _FIRST_SWEEPS, state.most_sweeps)
    way, overflowed = approach(system, state.way, point.P, most_sweeps, wanted)
    has_series, retreated = system.A.has_series, (overflowed != 0).any()
    gives_up = retreated & (state.retreats >= (_RETREATS_FROM_A_POLE if has_series else 0))
    reason = first_status((has_series & jnp.isnan(overflowed).any(), Status.NON_FINITE), otherwise=Status.OUT_OF_RANGE)
    return state._replace(
        stage=first_status(
            (~wanted | (state.stage >= _Stage.FINISH), state.stage), (retreated, _Stage.REVIEW), otherwise=_Stage.RISE
        ),
        doubt=select(gives_up, _Doubt(overflowed != 0, reason), state.doubt),
        way=way,
        retreats=state.retreats + retreated.astype(int),
        evaluations=state.evaluations + (way.sweeps - state.way.sweeps),
    )


def _stepped(system: System, settings: Settings, state: _State, point: _Point, wanted: Flag) -> _State:
    """After a Newton step, or a probe."""
    x, stage, units = point.at.x, state.stage, own_units(point.at.x)
    has_run_out = state.steps >= settings.max_steps
    step, failed = _linear_solve(system, settings, point, jnp.where(wanted & ~has_run_out, stage, int(_Stage.DONE)))
    probes, rises = stage == _Stage.PROBE, _rises(stage)
    moved = jnp.maximum(x + step, 0)

    # Where a step falls, it started beyond a critical point. After a probe has found none, it is just rounding.
    falls = (stage != _Stage.REVIEW) & (step < (state.lower - x) / 4 - system.allowance**_NOISE * units)
    start = jnp.where(stage == _Stage.BOUND, state.answer, state.lower)
    least = least_reliable(x.dtype)  # of an unknown below this, it is enough to know that it stays about so small
    too_wide = (stage >= _Stage.FINISH) & (moved - start >= jnp.where(start < least, least, WORST_BOUND * state.lower))
    fails = failed.any() | has_run_out
    # A deep chain without cycles can defeat a linear solver, but no more than n sweeps solve it.
    sweeps_on = fails & rises & point.unsettled & (state.most_sweeps == _MOST_SWEEPS)
    doubts = system.support & (has_run_out | jnp.where(fails, failed & ~sweeps_on, ~rises & (falls | too_wide)))
    info = jnp.finfo(x.dtype)
    at_the_ends = (system.support & (x < least)).any() | (x.max() > info.max * info.eps)
    reason = first_status(
        (has_run_out, Status.MAX_STEPS),
        (at_the_ends | jnp.any(point.underflow > system.allowance), Status.OUT_OF_RANGE),
        (fails & settings.ladder.first.inexact, Status.LINEAR_SOLVE_FAILED),
        otherwise=Status.ILL_CONDITIONED,
    )
    stays = fails | probes | falls | too_wide
    return state._replace(
        stage=first_status(
            (stage >= _Stage.FINISH, stage),
            (sweeps_on, _Stage.RISE),
            (fails | probes, _Stage.REVIEW),
            (falls.any(), _Stage.PROBE),
            otherwise=_Stage.RISE,
        ),
        doubt=_Doubt(doubts, reason),
        way=Way(jnp.where(stays, x, moved), x, jnp.zeros_like(state.steps)),
        guess=jnp.where(falls.any() & ~fails, jnp.maximum(-step / units, 0), 1),
        most_sweeps=state.most_sweeps + jnp.where(sweeps_on, len(x), 0),
        steps=state.steps + (~has_run_out).astype(int),
    )


def _linear_solve(system: System, settings: Settings, point: _Point, stage: Count) -> tuple[Vector, Mask]:
    """The step of this stage, and the rows in which its solve has failed.

    All stages take the Jacobian of the lower point's equation, which even for a critical system is not singular.
    """
    A, _, d, active = system
    x, excess, allowance = point.at.x, point.excess, system.allowance
    margin = MARGIN * allowance
    is_there = jnp.abs(point.shortfall) <= allowance / 4  # to correct rounding errors would only add noise
    rhs = jnp.select(
        [stage == _Stage.PROBE, stage < _Stage.FINISH, stage == _Stage.FINISH, stage == _Stage.BOUND],
        [
            jnp.full_like(x, allowance**0.5),
            jnp.where(is_there, 0, point.shortfall),
            excess,
            jnp.maximum(excess + jnp.maximum(excess, 0) + margin + 2 * point.underflow, 0),
        ],
    )
    # If even many sweeps have not settled x, as on a wide mesh, it says nothing yet of the size of the solution.
    units = jnp.where(active, jnp.where(point.unsettled & (stage < _Stage.FINISH), own_units(x.max()), own_units(x)), 1)
    sizes = jnp.where(active, own_units(x) / units, 0)
    M = jacobian(A, point.at._replace(x=units), d, 1 - margin, among=active)._replace(follows=True)
    u, failed = checked_step(settings.ladder, M, sizes * rhs, allowance / 2, sizes)
    return units * u, failed


def _solution(system: System, end: _State, valid: Flag, partial: bool) -> Solution:
    x, lower, upper = end.answer, end.lower, end.way.x
    underflows = end.active & (x < least_reliable(x.dtype))
    errors = jnp.maximum(jnp.abs(upper - x), jnp.abs(x - lower)) / lower
    bound = jnp.where(end.active & ~underflows, errors, 0).max()
    status = first_status(
        ((end.status == Status.SUCCESS) & underflows.any(), Status.OUT_OF_RANGE), otherwise=end.status
    )
    x = jnp.where(end.active, x, 0)  # the derivative needs even those that underflow
    if partial:
        x = jnp.where(end.infinite, jnp.inf, jnp.where(valid & (end.active | ~system.support), x, jnp.nan))
    else:
        x = jnp.where(status == Status.SUCCESS, x, jnp.nan)
    bound = jnp.where(jnp.isfinite(x).any(), bound, jnp.inf)
    work = add_work(no_work(), evaluations=end.evaluations, corrector_steps=end.steps)
    return Solution(status, x, jnp.where(valid, end.residual, jnp.inf), bound, jnp.ones_like(bound), work, None)
