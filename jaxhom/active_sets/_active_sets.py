"""Complementarity: x ≥ 0 with w = A x^p - b ≥ 0 and x·w = 0, for b of any sign.

That is y = max(0, (B x^p + b) / d), a monotone map, which has a least and a greatest fixed point. The work here is to
find the support of one of them. On it, the descent and its certificate do the rest.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax

from .._results import Solution, Status, first_status
from ..descent import Start, follow, is_near
from ..linear import Krylov, checked_solve
from ..method import Attempt, Method, Settings, blank_solution, conclude
from ..runtime import Count, Flag, Mask, Scalar, Vector, root, times_power_of_two, when
from ..system import WORST_BOUND, System, centre, complementary_bound, greatest_support_among, jacobian

# After each solve, which adds to the support only the unknowns next to it. Each sweep adds the ones next to those.
_SWEEPS = 16
_SETTLED = 4  # rounding allowances: at this residual the support no longer changes
# Times the usual tolerance of Krylov steps. Where b is negative, x falls far in one step, and their error must not
# take it below 0.
_TIGHTER = 1e-4


class ActiveSets(Method):
    """From `x0`, which must solve for max(b, 0) or more on the same branch, and so lies above the wanted solution."""

    default_max_steps: ClassVar[int] = 10_000  # a wide support takes many solves to grow
    descends: ClassVar[bool] = True

    def solve(self, system: System, settings: Settings) -> Solution:
        if system.p == 1:  # there is only one solution
            settings = settings._replace(branch="least")
        assert settings.x0 is not None
        inside = settings.x0 > 0
        above, exponent = centre(jnp.where(inside, settings.x0, 0), system.d, inside, system.p)
        scaled = system.in_units(exponent)

        def descend_on(support: Mask, x: Vector, spent: Count) -> Attempt:
            status = first_status((spent >= settings.max_steps, Status.MAX_STEPS), otherwise=Status.SUCCESS)
            start = Start(
                jnp.where(support, x, 0), slack=_TIGHTER if isinstance(settings.ladder.first, Krylov) else 1.0
            )
            return follow(scaled._replace(support=support), settings, lambda *_: [start], status, spent)[0]

        if settings.branch == "least":
            solution, sensitive = _least(scaled, settings, above, descend_on)
        else:
            x, spent = _greatest(scaled, settings, above)
            solution, sensitive = descend_on(x > 0, x, spent)

        def for_whole_problem(_: Scalar) -> Scalar:
            return complementary_bound(scaled, solution, above, settings.ladder)

        bound = when(solution.success, for_whole_problem, solution.error_bound)
        degenerate = (solution.success & ~(bound < WORST_BOUND)) | (solution.status == Status.NEEDS_CONTINUATION)
        x = times_power_of_two(solution.x, exponent)
        has_idle_rows = solution.success & ((solution.x == 0) & (scaled.b == 0)).any()
        lost = when(has_idle_rows, lambda _: _has_lost_unknowns(scaled, settings, solution.x > 0), jnp.bool(False))
        vanished = lost | (solution.success & ((solution.x > 0) & (x < jnp.finfo(x.dtype).tiny)).any())
        status = first_status(
            (degenerate, Status.ILL_CONDITIONED), (vanished, Status.OUT_OF_RANGE), otherwise=solution.status
        )
        return conclude(
            system, Attempt(dataclasses.replace(solution, status=status, x=x, error_bound=bound), sensitive)
        )


def _has_lost_unknowns(system: System, settings: Settings, support: Mask) -> Flag:
    """Whether the pattern of A says that an unknown with b = 0 is positive, and so underflow has made it 0."""
    seeds, idle = support.astype(system.b.dtype), ~support & (system.b == 0)
    if settings.branch == "least":
        return (idle & (system.A.contract(seeds) < 0)).any()
    return (idle & greatest_support_among(system.A, seeds, settings.ladder, support | idle)).any()


class _Growth(NamedTuple):
    support: Mask
    grew: Flag
    result: Any  # of the solve on the support before


def _grow(turn: Callable[[Mask, Any], tuple[Any, Mask]], support: Mask, blank: Any) -> Any:
    """Solve on a support and add the rows that this violates, until there are none. Each round adds one at least."""

    def next_round(last: _Growth) -> _Growth:
        result, violated = turn(last.support, last.result)
        return _Growth(last.support | violated, (violated & ~last.support).any(), result)

    return lax.while_loop(lambda last: last.grew, next_round, _Growth(support, jnp.bool(True), blank)).result


def _least(system: System, settings: Settings, above: Vector, descend_on: Callable[..., Attempt]) -> Attempt:
    """From the rows with b > 0. The solution on each support lies below the least one, and so do sweeps from it."""
    A, b, d, _ = system

    def turn(support: Mask, last: Attempt) -> tuple[Attempt, Mask]:
        attempt = descend_on(support, above, last.solution.stats.evaluations)
        margin = system.allowance + system.p * attempt.solution.error_bound  # so that rounding adds no row

        def sweep(_: Count, x: Vector) -> Vector:
            pull = d * x**system.p - A.contract(x)
            # Without the maximum, the margins of all sweeps would add up, and could hide a violated row.
            return jnp.maximum(x, root(jnp.maximum(pull * (1 - margin) + b, 0) / d, system.p))

        return attempt, attempt.solution.success & (lax.fori_loop(0, _SWEEPS, sweep, attempt.solution.x) > 0)

    first = jnp.where((b >= 0).all(), above > 0, (b > 0) & (above > 0))
    nothing = blank_solution(system.b, settings.save_path, settings.max_steps)
    return _grow(turn, first, Attempt(nothing, jnp.bool(False)))


class _Above(NamedTuple):
    x: Vector
    moving: Flag
    evaluations: Count


def _greatest(system: System, settings: Settings, above: Vector) -> tuple[Vector, Count]:
    """Newton's steps in y, each the least solution of the linearised problem. Concavity keeps them above."""

    def step(last: _Above) -> _Above:
        within = system._replace(support=last.x > 0)
        at = system.A.linearise(last.x)
        residual = within.sides(at.x, at.value).residual
        moving = (residual > _SETTLED * system.allowance) & (last.evaluations + 1 < settings.max_steps)
        u = when(moving, lambda _: _linear_problem(within, settings, at), jnp.ones_like(last.x))
        # A step that goes up, or is NaN, was lost to rounding. The descent then says why.
        moving &= ((u <= 1 + system.allowance**0.25) | ~within.support).all() & (u < 1).any()
        return _Above(jnp.where(moving, last.x * root(u, system.p), last.x), moving, last.evaluations + 1)

    end = lax.while_loop(lambda last: last.moving, step, _Above(above, jnp.bool(True), jnp.zeros((), int)))
    return end.x, end.evaluations


def _linear_problem(system: System, settings: Settings, at: Any) -> Vector:
    """The least u ≥ 0 with M u ≥ b / (d x^p), by Chandrasekaran's method: the same growth, on a linear system."""
    sides = system.sides(at.x, at.value)
    M = functools.partial(jacobian, system.A, at, system.d)
    apply = M(among=system.support).apply
    for_change = is_near(sides.residual) | settings.ladder.first.inexact

    def sweep(_: Count, u: Vector) -> Vector:
        return jnp.where(system.support, jnp.maximum(u + sides.right - apply(u), 0), 0)

    def turn(active: Mask, _: Vector) -> tuple[Vector, Mask]:
        # An unknown leaves for good if its u is 0, so every entry of u must be right, however small.
        rhs, start = jnp.where(active, sides.right, 0), (active & for_change).astype(at.x.dtype)
        u = checked_solve(settings.ladder, M(among=active), rhs, system.allowance, start=start)
        u = jnp.where(active, jnp.maximum(u, 0), 0)
        return u, ~jnp.isnan(u).any() & (lax.fori_loop(0, _SWEEPS, sweep, u) > 0)

    return _grow(turn, system.support & ((system.b > 0) | (system.b >= 0).all()), jnp.zeros_like(at.x))
