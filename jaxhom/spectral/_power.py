"""Power steps, each of which costs one product with B."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Flag, Scalar, Vector
from ._iterate import Eigenproblem, Iterate, move

_SHIFT = 0.1  # of λ, so that periodic tensors converge too
_SMALL_SHIFT = 0.01  # for the others, where a shift slows the steps and need only keep x positive in an empty row
_WINDOW = 10  # steps, after which progress is judged
_SLOW = 0.25  # if a window leaves more than this share of the bracket, Noda's steps are cheaper


class _State(NamedTuple):
    last: Iterate
    x: Vector  # the next point
    earlier_width: Scalar  # when the window began
    going: Flag


def power_steps(problem: Eigenproblem) -> Iterate:
    """x^p ← B x^p + shift · x^p, from x = 1 and for as long as that converges quickly."""
    never_periodic = problem.B.traits.symmetric and problem.p > 1
    shift = _SMALL_SHIFT if never_periodic else _SHIFT

    def step(state: _State) -> _State:
        y, value = state.x**problem.p, problem.B.contract(state.x)
        now = Iterate(state.x, value / y, state.last.steps + 1)
        x, in_range = move(state.x, now.ratios + shift * value.sum() / y.sum(), problem.p)
        width, new_window = now.width, lax.rem(now.steps, _WINDOW) == 1
        slow = new_window & (now.steps > 1) & ~(width < _SLOW * state.earlier_width)
        going = in_range & (width > problem.goal) & ~slow & (now.steps < problem.max_steps)
        return _State(now, x, jnp.where(new_window, width, state.earlier_width), going)

    ones = jnp.ones(problem.B.n, problem.dtype)
    first = _State(Iterate(ones, ones, jnp.zeros((), int)), ones, jnp.ones((), ones.dtype), jnp.bool(True))
    return lax.while_loop(lambda state: state.going, step, first).last
