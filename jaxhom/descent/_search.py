"""The search for the longest step: the largest t at which (tM + (1 - t)I) u = b / (d x^p) has a positive solution.

It bisects σ = (1 - t) / t, since t itself would be too coarse for a badly scaled system. Each trial is one turn of the
loop. After a step to t < 1 the search begins again at the new point, and it ends with the first step to t = 1.
"""

from typing import NamedTuple

import jax.numpy as jnp

from .._results import RUNNING, Status, first_status
from ..runtime import Count, Flag, Scalar, Vector, loop_splitting_minimum, stored, when
from ..system import System, disproves
from ._loop import State

_CLOSE = 1.05  # a step is taken once a σ within this factor of it has failed
_STALLING = 0.5  # σ has stalled when a step leaves more than this share of it
_SINGULAR = 8  # rounding allowances: if σ stalls below this, A is singular as far as the dtype can tell
_FLOOR = 3 / 4  # the least normal number to this power, times the largest b / d, stands in for a zero
_BALANCED = 2  # if no |A x^p| exceeds so many times d x^p, the units are not to blame for a failed step


class Search(NamedTuple):
    is_on: Flag
    sigma: Scalar  # the next to try
    rhs: Vector  # for that trial
    low: Scalar  # the largest that has failed at this point, or 0
    high: Scalar  # the least that is known to work
    reached: Scalar  # by the last step; infinite before the first
    stalled: Flag
    advances: Count  # steps that raised t
    rejections: Count  # trials that failed

    @classmethod
    def new(cls, is_on: Flag | bool, like: Vector) -> "Search":
        zero, none = jnp.zeros((), like.dtype), jnp.zeros((), int)
        return cls(
            is_on=jnp.asarray(is_on),
            sigma=zero,
            rhs=jnp.zeros_like(like),
            low=zero,
            high=zero + jnp.inf,
            reached=zero + jnp.inf,
            stalled=jnp.bool(False),
            advances=none,
            rejections=none,
        )


def rhs_of_trial(system: System, search: Search, x: Vector, inexact: bool) -> Vector:
    """A right-hand side that is larger than b's still leads above the curve, so there are two reasons to raise it.

    If it is the same in every row, the step is Noda's, which heads for the Perron vector and so gets σ moving again.
    An inexact solver needs that too, since it cannot meet a tolerance that is relative to tiny entries. And where b is
    0, each link would shrink x^p by a factor t, until it leaves the range; so b / d has a floor until t = 1.
    """
    info, y, right = jnp.finfo(x.dtype), x**system.p, system.sides(x, x).right
    floor = info.tiny**_FLOOR * (right * y).max()
    right = jnp.where(system.support & (system.b == 0), floor / y, right)
    level = inexact | (search.stalled & (search.sigma > 0))
    return jnp.maximum(right, jnp.where(level, jnp.where(system.support, right, 0).max(), 0) + info.tiny)


def after_trial(system: System, search: Search, state: State) -> tuple[Search, Flag, Count]:
    """The search with what this turn has shown, whether its step is to be taken, and RUNNING or why to give up."""
    sigma, eps = search.sigma, jnp.finfo(state.x.dtype).eps
    left = system.sides(state.x, state.at.value).left
    least = left.min()  # no entry exceeds 1
    was_tried = (state.status == Status.NEEDS_CONTINUATION) | (state.status == Status.LINEAR_SOLVE_FAILED)
    works = was_tried & state.converged & (state.change < jnp.inf)

    safe = _CLOSE * jnp.maximum(-least, 0) + system.allowance  # from here on, the matrix has positive row sums
    high = jnp.where(works, sigma, loop_splitting_minimum(search.high, safe))
    low = jnp.where(works, search.low, jnp.maximum(sigma, eps))  # a smaller σ gives t = 1 too

    # Where t stalls short of 1, x tends to a Perron vector, which may be evidence against A.
    suspect = search.stalled & (sigma == 0) & ~works & (state.status != Status.OUT_OF_RANGE)
    # On a dominant matrix a failure is the solver's fault, and a shorter step would only hide that.
    is_stuck = ~works & (~(sigma < high) | (~state.converged & (least > 0)))
    status = first_status(
        (when(suspect, lambda _: disproves(system, state.x), jnp.bool(False)), Status.NOT_M_TENSOR),
        (suspect & (search.reached <= _SINGULAR * system.allowance), Status.ILL_CONDITIONED),
        (~was_tried, state.status),
        (~is_stuck, RUNNING),
        (~state.converged, Status.LINEAR_SOLVE_FAILED),
        (-least < _BALANCED, Status.ILL_CONDITIONED),
        otherwise=Status.OUT_OF_RANGE,
    )
    takes, status = stored((works & (sigma <= _CLOSE * search.low), status))
    middle = jnp.where(high <= _CLOSE * low, high, jnp.sqrt(low) * jnp.sqrt(high))
    after = Search(
        is_on=(status == RUNNING) & ~(takes & (sigma == 0)),
        sigma=jnp.where(takes, 0, middle),
        rhs=search.rhs,
        low=jnp.where(takes, 0, low),
        high=high,
        reached=jnp.where(takes, sigma, search.reached),
        stalled=jnp.where(takes, sigma > _STALLING * search.reached, search.stalled),
        advances=search.advances + (takes & (sigma < search.reached)).astype(int),
        rejections=search.rejections + (was_tried & ~works).astype(int),
    )
    return after, takes, status
