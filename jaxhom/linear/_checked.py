"""A linear solve that checks every row of its result, and corrects it until all hold.

An iterative solver reduces the residual as a whole, so rows in which u is tiny can stay unsolved. Here the result
counts only if, in each row i,

    |rhs - M u|[i]  ≤  τ · ((|M| |u| + |rhs|)[i] + floor).

The first part of that is what rounding the data would leave too. The floor is 0 for a plain solve, and for a step it is
the point that u is added to. For a derivative it is max(units · |u|) / max(units). That can move no entry of u by more
than τ · ‖M⁻¹‖ · floor, which is as small a share of max |u| as of max(units · |u|). So u is right both as it is and in
those units, and no work goes into rows that matter to neither.

A correction solves for the residual without the rows that are larger than the worst one that fails. It then gains as
many digits as the first solve did, however tiny that row is.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import (
    Count,
    Flag,
    Mask,
    Scalar,
    Scaled,
    Vector,
    in_any_lane,
    largest_magnitude,
    least_reliable,
    power_of_two_near,
    select,
    stored,
    times_power_of_two,
)
from ._base import Operator
from ._host import reusing
from ._krylov import Krylov
from ._ladder import Ladder
from ._measures import ACCEPTED, LOST_BITS, Measures
from ._sweeps import Sweeps

_AIM = 8  # units of rounding that a solve is asked to leave
_DEEPEST = 1 / 16  # units of rounding of the largest row: one solve cannot be relied on for less
_PROGRESS = 0.5  # a correction is kept if it leaves at most this share of the worst residual
_MOST_ROUNDS = 100  # a good one gains a dozen digits in float64, which has 600
_ROUNDS_BEFORE_ELIMINATION = 3  # each may cost as much as that does
_SWEEPS_FOR_A_STEP = 10  # of Krylov's, in the limit of the last resort


class _Guess(NamedTuple):
    u: Vector
    residual: Vector
    failing: Vector  # the size of the residual in the rows that fail, and 0 in the others
    worst: Scalar  # the largest of those
    exponent: Count | None = None  # of a derivative: all the above are divided by 2 to this power
    fits: Flag | None = None  # whether all that matters of it is then in range


class _Check(NamedTuple):
    """Without `halves`, every entry of u must be right."""

    M: Operator
    accepted: float  # τ
    underflow: Vector | Scalar  # what it may take out of each row
    halves: Vector | None = None  # √(units / max(units)), since that may underflow where its product with u does not
    has_floor: Flag | bool = False
    point: Vector | float = 0.0  # that u is to be added to

    def floor(self, u: Vector) -> Scalar | float:
        if self.halves is None:
            return 0
        return jnp.where(self.has_floor, (self.halves * (self.halves * jnp.abs(u))).max(), 0)

    def judge(self, u: Vector, rhs: Vector) -> _Guess:
        residual = rhs - self.M.apply(u)
        size = self.M.absolute(jnp.abs(u)) + jnp.abs(rhs) + self.point
        holds = (jnp.abs(residual) <= self.accepted * (size + self.floor(u)) + self.underflow) & (size < jnp.inf)
        failing = jnp.where(holds, 0, jnp.abs(residual) + size * 0)  # NaN where the size overflowed
        return _Guess(u, residual, failing, stored(largest_magnitude(failing)))


def checked_solve(ladder: Ladder, M: Operator, rhs: Vector, allowance: float, start: Vector | None = None) -> Vector:
    """The u with M u = rhs, right in every entry; or NaN if no solver reaches one that passes the check.

    Args:
        ladder: the solvers to try.
        M: I - N with N ≥ 0.
        rhs: of any signs.
        allowance: the relative rounding error of a product with M.
        start: a guess, which is corrected at least once.
    """
    u = jnp.zeros_like(rhs) if start is None else start
    scale, inverse = power_of_two_near(largest_magnitude(jnp.abs(rhs) + jnp.abs(u)))
    rhs, u = rhs * inverse, u * inverse
    check = _Check(M, _accepted(rhs, allowance), _underflow(M, rhs))
    first = _unjudged(u, rhs if start is None else rhs - M.apply(u))
    end = _corrected(ladder, check, first, lambda last, correction: check.judge(last.u + correction, rhs))
    return jnp.where(end.worst == 0, end.u * scale, jnp.nan)


def checked_step(ladder: Ladder, M: Operator, rhs: Vector, accepted: float, point: Vector) -> tuple[Vector, Mask]:
    """The u with M u = rhs, which is to be added to a `point` ≥ 0 of size 1, and the rows that fail the check.

    Its τ is `accepted`, and its floor is the point. So no work goes into digits that the sum would lose.
    """
    check = _Check(M, accepted, _underflow(M, rhs), point=point)
    first = _unjudged(jnp.zeros_like(rhs), rhs)
    end = _corrected(ladder, check, first, lambda last, correction: check.judge(last.u + correction, rhs))
    return end.u, end.failing != 0


def checked_change(
    ladder: Ladder, M: Operator, sources: Sequence[Scaled], allowance: float, has_floor: Flag | bool = True
) -> Scaled:
    """The v with J v = the sum of `sources`, where M is J with its rows and columns scaled; or NaN, as above.

    It is 0 for the unknowns that M holds fixed. Unless it `has_floor`, it is right in every entry.
    """
    measures = Measures.of(M, sources)
    units, exponent = measures.units, measures.first_exponent()
    halves = jnp.sqrt(units) / jnp.sqrt(jnp.maximum(units.max(), jnp.finfo(units.dtype).tiny))
    check = _Check(M, _accepted(units, allowance), measures.underflow, halves, has_floor)

    def moved(last: _Guess, correction: Vector) -> _Guess:
        assert last.exponent is not None
        u = last.u + correction
        shift, fits = stored(measures.shift_for(u))
        exponent = last.exponent + shift
        return check.judge(times_power_of_two(u, -shift), measures.rhs(exponent))._replace(exponent=exponent, fits=fits)

    first = _unjudged(jnp.zeros_like(units), measures.rhs(exponent))._replace(exponent=exponent, fits=jnp.bool(True))
    end = _corrected(ladder, check, first, moved)
    assert end.exponent is not None and end.fits is not None
    return Scaled(jnp.where(M.free, jnp.where((end.worst == 0) & end.fits, units * end.u, jnp.nan), 0), end.exponent)


def _accepted(like: Vector, allowance: float) -> float:
    return max(float(jnp.finfo(like.dtype).eps) ** ACCEPTED, 2 * allowance)


def _underflow(M: Operator, like: Vector) -> Vector:
    return 2**LOST_BITS * float(jnp.finfo(like.dtype).tiny) * jnp.maximum(1, M.row_scales)


def _unjudged(u: Vector, residual: Vector) -> _Guess:
    return _Guess(u, residual, jnp.abs(residual), largest_magnitude(residual))


class _State(NamedTuple):
    guess: _Guess
    way: Count  # how a correction is found: on each rung in turn, and on an inexact first one also in the other measure
    rounds: Count


def _corrected(ladder: Ladder, check: _Check, first: _Guess, moved: Callable[[_Guess, Vector], _Guess]) -> _Guess:
    """Correct the `first` guess until it holds, or no way helps. `moved` adds a correction, and judges the result."""
    M, info, ladder = check.M, jnp.finfo(first.u.dtype), _with_last_resort(ladder, len(first.u))
    tries_units = ladder.first.inexact and check.halves is not None
    ways, may_eliminate = len(ladder.rungs) + tries_units, not ladder.first.inexact
    in_units = 1 if check.halves is None else jnp.maximum(check.halves**2, least_reliable(first.u.dtype))

    def is_open(state: _State) -> Flag:
        worst = state.guess.worst
        return (worst > 0) & (worst < jnp.inf) & (state.way < ways) & (state.rounds < _MOST_ROUNDS)

    def turn(ladder: Ladder, state: _State) -> _State:
        going, last = is_open(state), state.guess
        weights = jnp.where(state.way == 1, in_units, jnp.ones_like(first.u)) if tries_units else 1.0
        rung = jnp.maximum(state.way - 1, 0) if tries_units else state.way

        def worst_of(guess: _Guess) -> Scalar:
            return largest_magnitude(weights * guess.failing) if tries_units else guess.worst

        worst = worst_of(last)
        part = jnp.where(going & (weights * jnp.abs(last.residual) <= worst), last.residual, 0)
        needed = _AIM * (jnp.abs(part) + check.floor(part) + check.floor(last.u)) + jnp.abs(last.u) + check.point
        tolerance = info.eps * jnp.maximum(needed, _DEEPEST * worst / weights)
        posed = M._replace(weights=jnp.where(rung == 0, weights, 1) if tries_units else 1.0)
        correction = ladder.climb(posed, part, tolerance, jnp.where(going, rung, 0), stays=True).u

        new = moved(last, jnp.where(going, correction, 0))
        left = worst_of(new)
        if new.exponent is not None and last.exponent is not None:
            left = times_power_of_two(left, new.exponent - last.exponent)
        helps = going & (left <= _PROGRESS * worst)
        helps = stored(helps) if ways > 1 else helps
        kept = select(helps, new, last) if ways > 1 else new  # with no other way to try, nothing need be undone
        is_too_slow = may_eliminate and (state.way < ways - 1) & (state.rounds + 1 >= _ROUNDS_BEFORE_ELIMINATION)
        return _State(kept, state.way + (going & (~helps | is_too_slow)).astype(int), state.rounds + 1)

    def run(ladder: Ladder) -> _Guess:
        start = _State(first, jnp.zeros((), int), jnp.zeros((), int))
        return lax.while_loop(lambda state: in_any_lane(is_open(state)), lambda state: turn(ladder, state), start).guess

    return reusing(ladder, run, (first.residual, M.scales))[0]


def _with_last_resort(ladder: Ladder, n: int) -> Ladder:
    """Sweeps are too slow for a Newton step, which has other starts to try. A derivative has none."""
    if ladder.ends_exact:
        return ladder
    last, usual = ladder.rungs[-1], Krylov().max_steps
    steps = last.max_steps if isinstance(last, Krylov) else usual
    return Ladder(*ladder.rungs, Sweeps(max(_SWEEPS_FOR_A_STEP * steps, n * steps // usual)))  # n solve any chain
