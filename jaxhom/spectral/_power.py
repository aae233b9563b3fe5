"""Power steps, each of which costs one product with B."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Flag, Scalar, Vector
from ._iterate import HIGH_ORDER, Eigenproblem, Iterate, move

_SHIFT = 0.1  # of λ, so that periodic tensors converge too
_SMALL_SHIFT = 0.01  # for the others, where a shift slows the steps and need only keep x positive in an empty row
_WINDOW = 10  # steps, after which progress is judged
_SLOW = 0.25  # if a window leaves more than this share of the bracket, Noda's steps are cheaper
_SLOW_AT_HIGH_ORDER = 0.45  # at this rate the bracket just closes within the default limit on steps


class _State(NamedTuple):
    last: Iterate
    x: Vector  # the next point
    earlier_gap: Scalar  # when the window began
    going: Flag


def power_steps(problem: Eigenproblem) -> Iterate:
    """x^p ← B x^p + shift · x^p, from x = 1 and for as long as that converges quickly."""
    never_periodic = problem.B.traits.symmetric and problem.p > 1
    shift = _SMALL_SHIFT if never_periodic else _SHIFT
    patience, slow_share, most_steps = 1, _SLOW, problem.max_steps
    if problem.p > HIGH_ORDER:
        # x^p starts far from its end, and the bracket hardly narrows on the way. Some steps are saved for Noda's.
        patience, slow_share = min(2 * problem.p, most_steps // 4), _SLOW_AT_HIGH_ORDER
        most_steps -= most_steps // 10

    def step(state: _State) -> _State:
        y, value = state.x**problem.p, problem.B.contract(state.x)
        now = Iterate(state.x, value / y, state.last.steps + 1)
        x, in_range = move(state.x, now.ratios + shift * value.sum() / y.sum(), problem.p)
        problem.report(now)
        # An empty row keeps the lower end at 0. The steps then go on for as long as the upper end falls.
        gap = jnp.where(now.has_empty_row, now.ratios.max(), now.width)
        share = jnp.where(now.has_empty_row, 1 - problem.allowance, slow_share)
        new_window = lax.rem(now.steps, _WINDOW) == 1
        slow = new_window & (now.steps > patience) & ~(gap < share * state.earlier_gap)
        going = in_range & (now.width > problem.goal) & ~slow & (now.steps < most_steps)
        return _State(now, x, jnp.where(new_window, gap, state.earlier_gap), going)

    ones = jnp.ones(problem.B.n, problem.dtype)
    first = _State(Iterate(ones, ones, jnp.zeros((), int)), ones, jnp.ones((), ones.dtype), jnp.bool(True))
    return lax.while_loop(lambda state: state.going, step, first).last
