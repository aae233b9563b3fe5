"""Newton's method from below. P is convex along rising directions, so no step passes the least fixed point.

The steps go to three points in turn, whose equations differ by a margin that outweighs rounding:

    a lower one with P(l) ≥ l,    the answer with P(x) = x,    an upper one with P(u) < u.

Then just one solution lies below u, and it lies above l. Only a point on the way to l counts as evidence of divergence.
Unknowns that are infinite or in doubt are taken out with all that depend on them, and the others go on.
"""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax

from .._results import Solution, Status, first_status
from ..method import Method, Settings, add_work, no_work
from ..runtime import (
    Count,
    Flag,
    Mask,
    in_any_lane,
    in_this_lane,
    least_reliable,
    select,
    when,
)
from ..system import System, check_stored_numbers, check_values
from ..tensors import Polynomial, PowerSeries
from ._parts import closed_class, dependants, diverging, support_of
from ._state import Doubt, Point, Stage, State, evaluate, is_rising
from ._step import stepped
from ._sweeps import Way, approach, swept

_FIRST_SWEEPS = 8  # before the first search for divergence. The next come whenever their number has doubled
_MOST_SWEEPS = 128  # before the first Newton step. On a mesh, that then does more than thousands of them
_RETREATS_FROM_A_POLE = 30  # each halves the distance, until the slope shows divergence
_FAST = 16  # a step that shrinks the residual by this factor is not on the way to a critical point


class LeastFixedPoint(Method):
    """For a system whose A is a `Polynomial`. Unless it is `partial`, the first unknown that fails ends the solve."""

    partial: bool = eqx.field(static=True)
    has_tol: bool = eqx.field(static=True)  # of the caller's. Without one, no second rise need be compiled
    default_max_steps: ClassVar[int] = 200

    def solve(self, system: System, settings: Settings) -> Solution:
        A, b, status = system.A, system.b, _of_data(system)
        valid = status == Status.SUCCESS
        support = when(valid & (b == 0).any(), lambda _: support_of(A, b, settings.on_host), system.support)
        system = system._replace(support=support)

        def is_running(state: State) -> Flag:
            return state.active.any() & (state.stage != Stage.DONE)

        def turn(state: State) -> State:
            running = in_this_lane(is_running(state))
            return select(running, _turn(self, system, settings, state, running), state)

        end = lax.while_loop(lambda state: in_any_lane(is_running(state)), turn, _first(system, settings, status))
        return _solution(system, end, valid, self.partial)


def _of_data(system: System) -> Count:
    """SUCCESS, or what is wrong with the numbers. A NaN would spoil the other unknowns too, so it is looked for now."""
    assert isinstance(system.A, Polynomial)
    return check_stored_numbers(system.A.partition(PowerSeries)[1], system.b, True, otherwise=check_values(system))


def _first(system: System, settings: Settings, status: Count) -> State:
    assert isinstance(system.A, Polynomial)
    x, none, zero = swept(system, system.b), jnp.zeros_like(system.support), jnp.zeros((), int)
    return State(
        status=status,
        stage=jnp.asarray(int(Stage.RISE)),
        active=system.support & (status == Status.SUCCESS),
        infinite=none,
        doubt=Doubt(none, zero),
        way=Way(x, jnp.zeros_like(x), zero),
        lower=x,
        answer=x,
        residual=jnp.zeros((), x.dtype),
        guess=jnp.ones_like(x),
        tol=settings.tol,
        most_sweeps=jnp.asarray(_MOST_SWEEPS),
        retreats=zero if system.A.has_series else None,
        steps=zero,
        evaluations=zero,
    )


def _turn(method: LeastFixedPoint, whole: System, settings: Settings, state: State, running: Flag) -> State:
    """Evaluate P, and then take unknowns out, or sweep, or solve one linear system. The stages share that solve."""
    system = whole._replace(support=state.active)
    point = evaluate(system, state)
    rising, in_doubt = state.stage < Stage.FINISH, state.doubt.unknowns.any()
    stage = jnp.where(in_doubt | point.overflows, state.stage, _next_stage(system, state, point))
    searches = running & rising & ~point.overflows & _may_diverge(settings, state, point, stage)
    infinite = when(searches, lambda _: diverging(system, point.at, state.guess), jnp.zeros_like(state.active))

    stops = running & (infinite.any() | in_doubt)
    state = select(stops, state, _entering(stage, state, point))
    state = when(stops, lambda state: _without(method, whole, settings, infinite, state), state)

    goes_on = running & ~stops & (stage != Stage.DONE)
    sweeps = is_rising(stage) & point.unsettled & (state.way.sweeps < state.most_sweeps)
    approaches = goes_on & (sweeps | point.overflows)
    state = _approached(system, state, point, approaches)
    solves = goes_on & ~approaches
    state = when(solves, lambda state: stepped(system, settings, state, point, solves), state)
    return state._replace(evaluations=state.evaluations + 1)


def _next_stage(system: System, state: State, point: Point) -> Count:
    """The one that follows, if x is the point that this one was to reach. The bound rests on these tests."""
    excess, allowance = point.excess, system.allowance
    is_below = (point.shortfall >= -allowance).all()
    is_near = (point.shortfall <= jnp.maximum(allowance, state.tol)).all()
    is_above = (~system.support | (excess <= -allowance - point.underflow)).all()
    return first_status(
        ((state.stage < Stage.FINISH) & is_below & is_near, Stage.FINISH),
        ((state.stage == Stage.FINISH) & (point.residual <= state.tol), Stage.BOUND),
        ((state.stage == Stage.BOUND) & is_above, Stage.DONE),
        otherwise=state.stage,
    )


def _entering(stage: Count, state: State, point: Point) -> State:
    x, has_answer = point.at.x, state.stage > Stage.FINISH
    return state._replace(
        stage=stage,
        lower=jnp.where(state.stage < Stage.FINISH, x, state.lower),
        answer=jnp.where(has_answer, state.answer, x),
        residual=jnp.where(has_answer, state.residual, point.residual),
    )


def _may_diverge(settings: Settings, state: State, point: Point, next_stage: Count) -> Flag:
    """Whether a search is worth its products."""
    keeps_growing = point.unsettled & (state.way.sweeps > 0)
    # Where x diverges, an iterative solver may take long to fail.
    is_slow = ~point.unsettled & ((state.steps == 0) | (point.residual > state.residual / _FAST))
    # Steps do not move an unknown that underflows, so they cannot show that it diverges.
    hides = (next_stage == Stage.FINISH) & (state.active & (point.at.x < least_reliable(point.P.dtype))).any()
    return (state.stage != Stage.RISE) | keeps_growing | hides | (is_slow & settings.ladder.first.inexact)


def _without(method: LeastFixedPoint, system: System, settings: Settings, infinite: Mask, state: State) -> State:
    """Take out the unknowns that are known to be infinite, or else those in doubt."""
    infinite = when(~infinite.any(), lambda _: closed_class(system._replace(support=state.active)), infinite)
    diverges = infinite.any()
    out = jnp.where(diverges, infinite, state.doubt.unknowns)
    out = dependants(system, settings, state.way.x, out) if method.partial else system.support
    status = first_status(
        (diverges, Status.NO_FINITE_SOLUTION),
        (state.status == Status.SUCCESS, state.doubt.reason),
        otherwise=state.status,
    )
    x, earlier, sweeps = state.way
    rest = state._replace(
        status=status,
        stage=jnp.where(state.stage < Stage.FINISH, int(Stage.RISE), state.stage),
        active=state.active & ~out,
        infinite=state.infinite | (diverges & out),
        way=Way(jnp.where(out, 0, x), jnp.where(out, 0, earlier), sweeps),
        retreats=jax.tree.map(jnp.zeros_like, state.retreats),
    )
    if method.has_tol:  # a loose one ends the rise so early that the later steps may fail for that reason alone
        lower, tol = jnp.where(state.active, state.lower, 0), jnp.full_like(state.tol, system.allowance)
        again = state._replace(stage=jnp.asarray(int(Stage.RISE)), way=Way(lower, lower, sweeps), tol=tol)
        rest = select((state.stage >= Stage.FINISH) & (state.tol > tol), again, rest)
    return rest._replace(doubt=state.doubt._replace(unknowns=jnp.zeros_like(out)), guess=jnp.ones_like(x))


def _approached(system: System, state: State, point: Point, wanted: Flag) -> State:
    """After sweeps, or a retreat."""
    most_sweeps = jnp.clip(2 * state.way.sweeps, _FIRST_SWEEPS, state.most_sweeps)
    way, overflowed = approach(system, state.way, point.P, most_sweeps, wanted)
    gives_up = retreated = (overflowed != 0).any()
    reason = jnp.asarray(int(Status.OUT_OF_RANGE))
    if state.retreats is not None:
        gives_up &= state.retreats >= _RETREATS_FROM_A_POLE
        reason = first_status((jnp.isnan(overflowed).any(), Status.NON_FINITE), otherwise=reason)
        state = state._replace(retreats=state.retreats + retreated.astype(int))
    return state._replace(
        stage=first_status(
            (~wanted | (state.stage >= Stage.FINISH), state.stage), (retreated, Stage.REVIEW), otherwise=Stage.RISE
        ),
        doubt=select(gives_up, Doubt(overflowed != 0, reason), state.doubt),
        way=way,
        evaluations=state.evaluations + (way.sweeps - state.way.sweeps),
    )


def _solution(system: System, end: State, valid: Flag, partial: bool) -> Solution:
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
