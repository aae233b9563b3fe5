"""Newton's method from below. P is convex along rising directions, so no step passes the least fixed point.

Rounding could still carry x past it, where P′ looks as it does when there is no solution. So the steps first rise to
the solution of x = tP(x), for a t so far below 1 that it outweighs rounding. Only a point on that way counts as
evidence of divergence. The last steps are taken at t = 1.
"""

import enum
import functools
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax

from .._results import RUNNING, Solution, Status, first_status
from ..linear import checked_solve
from ..method import Attempt, Method, Settings, add_work, conclude, no_work
from ..runtime import Count, Flag, Scalar, Vector, in_any_lane, largest_magnitude, select, when
from ..system import System, bound_equation, check_values, jacobian, least_support
from ..tensors import Linearisation, Polynomial
from ._verdict import diverges, has_closed_class, judge

_MARGIN = 4  # rounding allowances by which t is below 1. A solution there has half as many as its residual at t = 1
_SWEEPS_FOR_A_STEP = 10  # in the limit on the sweeps that make the start
_RETREAT = 0.25  # eps to this power is what remains of a step after which P overflows


class _Stage(enum.IntEnum):
    RISE = 0  # steps at t < 1
    PROBE = 1  # after a step that led down: one solve that looks for evidence of divergence
    FINISH = 2  # steps at t = 1
    BOUND = 3  # on arrival: one solve for the error bound
    RETREAT = 4  # P has overflowed: no solve, and back towards the point before


class _State(NamedTuple):
    status: Count
    stage: Count  # of the next turn, unless its residual calls for one of the last three
    x: Vector
    earlier: Vector  # the last point at which P did not overflow
    change: Scalar  # the largest relative one in the last step
    tol: Scalar
    residual: Scalar  # at the last point
    error_bound: Scalar
    overflowed: Flag  # at any point
    evaluations: Count


class _Found(NamedTuple):
    """In one turn."""

    stage: Count
    residual: Scalar
    overflows: Flag  # P does, at this point
    result: Vector  # of the linear solve
    failed: Flag  # the linear solve did


class LeastFixedPoint(Method):
    """For a system whose A is a `Polynomial`."""

    default_max_steps: ClassVar[int] = 200

    def solve(self, system: System, settings: Settings) -> Solution:
        A, b = system.A, system.b
        checked = check_values(system)
        valid = checked == Status.SUCCESS
        search = functools.partial(least_support, A, b, settings.ladder, settings.on_host)
        system = system._replace(support=when(valid & (b == 0).any(), lambda _: search(), system.support))

        infinity = jnp.full((), jnp.inf, b.dtype)
        first = _State(
            status=first_status((valid, RUNNING), otherwise=checked),
            stage=jnp.asarray(int(_Stage.RISE)),
            x=_start(system, jnp.where(valid, _SWEEPS_FOR_A_STEP * settings.max_steps, 0)),
            earlier=jnp.zeros_like(b),
            change=infinity,
            tol=settings.tol,
            residual=infinity,
            error_bound=infinity,
            overflowed=jnp.bool(False),
            evaluations=jnp.zeros((), int),
        )

        def turn(state: _State) -> _State:
            return select(state.status == RUNNING, _turn(system, settings, state), state)

        end = lax.while_loop(lambda state: in_any_lane(state.status == RUNNING), turn, first)
        undecided = valid & (end.status != Status.SUCCESS) & (end.status != Status.NO_FINITE_SOLUTION)
        closed = when(undecided, lambda _: has_closed_class(system), jnp.bool(False))
        status = first_status((closed, Status.NO_FINITE_SOLUTION), otherwise=end.status)
        work = add_work(no_work(), evaluations=end.evaluations, corrector_steps=jnp.maximum(end.evaluations - 1, 0))
        solution = Solution(status, end.x, end.residual, end.error_bound, jnp.ones_like(infinity), work, None)
        return conclude(system, Attempt(solution, sensitive=jnp.bool(True)))


def _start(system: System, most_sweeps: Count) -> Vector:
    """x ← tP(x) from 0, for as long as that makes more unknowns positive. Newton's steps would each cost far more."""
    A, b, _, support = system
    assert isinstance(A, Polynomial)
    t = 1 - _MARGIN * system.allowance

    def unfinished(state: tuple[Vector, Count]) -> Flag:
        x, sweeps_left = state
        return (sweeps_left > 0) & (support & (x == 0)).any()

    def sweep(state: tuple[Vector, Count]) -> tuple[Vector, Count]:
        x, sweeps_left = state
        higher = jnp.where(support, t * (b + A.sum_of_terms(x)), 0)
        helps = ((higher > 0) & (x == 0)).any() & (largest_magnitude(higher) < jnp.inf)
        return jnp.where(helps, higher, x), jnp.where(helps, sweeps_left - 1, 0)

    return lax.while_loop(unfinished, sweep, (t * b, most_sweeps))[0]


def _turn(system: System, settings: Settings, state: _State) -> _State:
    """Evaluate P, and solve one linear system. The stages share that solve, so that it is compiled once."""
    at = system.A.linearise(state.x)
    residual = _residual(system, at)
    overflows = ~jnp.isfinite(residual)
    stage = first_status(
        (overflows | (state.status != RUNNING), _Stage.RETREAT),
        (residual <= state.tol, _Stage.BOUND),
        (residual <= _MARGIN * system.allowance, _Stage.FINISH),
        otherwise=state.stage,
    )
    result = _linear_solve(system, settings, at, stage, is_far=state.change > 1)
    found = _Found(stage, residual, overflows, result, failed=jnp.isnan(result).any())
    return _moved(_judged(system, settings, state, at, found), found)


def _judged(system: System, settings: Settings, state: _State, at: Linearisation, found: _Found) -> _State:
    """The state with what this turn has shown of its x."""
    stage, residual, overflows, result, failed = found
    infinite = when(stage == _Stage.PROBE, lambda _: diverges(system, state.x, result), jnp.bool(False))
    nothing = jnp.asarray(RUNNING), jnp.full_like(residual, jnp.inf)
    verdict, bound = when(stage == _Stage.BOUND, lambda _: judge(system, at, result / state.x), nothing)
    too_loose = (verdict == Status.ILL_CONDITIONED) & (residual > system.allowance)  # a smaller `tol` may do
    worse = (state.stage == _Stage.FINISH) & (residual > jnp.maximum(state.residual, system.allowance))
    stuck = (stage == _Stage.FINISH) & (failed | worse | (result < 0).any())
    overflowed, has_run_out = state.overflowed | overflows, state.evaluations + 1 >= settings.max_steps
    status = first_status(
        (infinite, Status.NO_FINITE_SOLUTION),
        (overflowed & (stuck | has_run_out), Status.OUT_OF_RANGE),
        (failed & (stuck | (stage == _Stage.BOUND)) & settings.ladder.first.inexact, Status.LINEAR_SOLVE_FAILED),
        ((verdict != RUNNING) & ~too_loose, verdict),
        (stuck, Status.ILL_CONDITIONED),
        (has_run_out, Status.MAX_STEPS),
        otherwise=RUNNING,
    )
    return state._replace(
        status=status,
        tol=jnp.where(too_loose, system.allowance, state.tol),
        residual=residual,
        error_bound=bound,
        overflowed=overflowed,
        evaluations=state.evaluations + 1,
    )


def _moved(state: _State, found: _Found) -> _State:
    """The state with the point and the stage of the next turn."""
    stage, _, overflows, result, failed = found
    x, info = state.x, jnp.finfo(state.x.dtype)
    moves = jnp.where(result == x, 0, (result - x) / jnp.maximum(x, info.tiny))
    rises, finishes = (stage == _Stage.RISE) & ~failed, (stage == _Stage.FINISH) & ~failed
    falls = (stage == _Stage.RISE) & (failed | (moves.max() <= -moves.min()))
    shorter = state.earlier + info.eps**_RETREAT * (x - state.earlier)
    return state._replace(
        stage=first_status(
            (falls, _Stage.PROBE),
            ((stage == _Stage.PROBE) | (stage == _Stage.FINISH), _Stage.FINISH),
            otherwise=state.stage,
        ),
        x=jnp.where(rises, jnp.maximum(result, x), jnp.where(finishes, result, jnp.where(overflows, shorter, x))),
        earlier=jnp.where(overflows, state.earlier, x),
        change=jnp.where(rises | finishes, moves.max(), state.change),
    )


def _residual(system: System, at: Linearisation) -> Scalar:
    """max |P(x) - x| / (P(x) + x), without the rows that underflow. The verdict refuses those."""
    info, excess = jnp.finfo(at.x.dtype), jnp.where(system.support, system.b - at.value, 0)
    size = 2 * at.x + excess
    return largest_magnitude(jnp.where(size < info.tiny / info.eps, 0, excess / size))


def _linear_solve(system: System, settings: Settings, at: Linearisation, stage: Count, is_far: Flag) -> Vector:
    """In the units of x: the next point, the vector of the bound, or (I - tP′)⁻¹ of a positive vector for a probe."""
    A, b, d, support = system
    x, steps = at.x, (stage == _Stage.RISE) | (stage == _Stage.FINISH)
    t = jnp.where((stage == _Stage.RISE) | (stage == _Stage.PROBE), 1 - _MARGIN * system.allowance, 1).astype(x.dtype)
    units = _units(system, x, is_far & (stage != _Stage.BOUND))
    M = jacobian(A, at._replace(x=units), d, t, among=support)._replace(follows=True)

    # To solve for the new point from the old one asks for no digits of the step that their sum would lose.
    old = jnp.where(steps, x / units, 0)
    for_step = (t * (b - at.value) - (1 - t) * x) / units + M.apply(old)
    for_bound = bound_equation(system, system.sides(x, at.value))[0]
    rhs = jnp.where(
        steps, for_step, jnp.where(stage == _Stage.BOUND, for_bound, (stage == _Stage.PROBE).astype(x.dtype))
    )
    return units * checked_solve(settings.ladder, M, jnp.where(support, rhs, 0), system.allowance, start=old)


def _units(system: System, x: Vector, is_far: Flag) -> Vector:
    """x itself, unless it says nothing yet of the size of the solution: where b has zeros, sweeps leave it tiny."""
    info = jnp.finfo(x.dtype)
    unknown = system.support & ((x < info.tiny / info.eps) | (is_far & (system.b == 0)))
    return jnp.where(system.support, jnp.where(unknown.any(), x.max(), x), 1)
