"""The two parts of `perron`, and the verdict on the point that they reach."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp

from .._results import PerronPair, Status, first_status
from ..runtime import Flag, Scalar, when
from ..system import check_stored_numbers, is_plainly_not_homogeneous
from ..tensors import least_stored
from ._iterate import NOISE, Eigenproblem, Iterate
from ._noda import noda_steps
from ._power import power_steps
from ._reducible import best_lower_bound, is_irreducible, is_seen_irreducible


class Progress(NamedTuple):
    """What the first part found out."""

    iterate: Iterate
    irreducible: Flag  # whether B was seen to be
    negative: Flag  # whether B was seen to have a negative entry


def begin_pair(problem: Eigenproblem) -> tuple[PerronPair, Progress]:
    """Power steps alone. If they are not enough, the status is NEEDS_CONTINUATION."""
    iterate = power_steps(problem)
    negative = (least_stored(problem.B) < 0) | (iterate.ratios.min() < 0)
    progress = Progress(iterate, is_seen_irreducible(problem, iterate), negative)
    pair = _verdict(problem, progress, iterate.ratios.min(), finite=jnp.bool(True))
    is_final = _is_usable(iterate) & (negative | (progress.irreducible & (iterate.width <= problem.goal)))
    status = first_status((is_final, pair.status), otherwise=Status.NEEDS_CONTINUATION)
    return dataclasses.replace(pair, status=status), progress


def resume_pair(problem: Eigenproblem, progress: Progress) -> PerronPair:
    """Noda's steps, and a closer look at a B that is reducible or not finite. It skips whatever is not needed."""
    start, negative = progress.iterate, progress.negative
    irreducible = is_irreducible(problem, start, progress.irreducible)
    wanted = ~negative & (start.width > problem.goal) & (start.steps < problem.max_steps)
    if problem.ladder.first.inexact:  # with an empty row, Krylov steps would run to their limit in each of Noda's
        wanted &= irreducible | ~start.has_empty_row
    end = noda_steps(problem, start, wanted, irreducible)

    def is_finite(_: Flag) -> Flag:
        return check_stored_numbers(problem.B, end.x, False, otherwise=Status.SUCCESS) == Status.SUCCESS

    finite = when(~_is_usable(end), is_finite, jnp.bool(True))
    lower = when(~irreducible, lambda _: best_lower_bound(problem, end), end.ratios.min())
    return _verdict(problem, Progress(end, irreducible, negative), lower, finite)


def _is_usable(iterate: Iterate) -> Flag:
    return jnp.isfinite(iterate.ratios).all()


def _verdict(problem: Eigenproblem, progress: Progress, lower: Scalar, finite: Flag) -> PerronPair:
    end, irreducible, negative = progress
    allowance, usable, upper = problem.allowance, _is_usable(end), end.ratios.max()
    widest = NOISE * allowance if problem.tol is None else problem.goal
    homogeneous = jnp.bool(True)
    if not problem.B.traits.entries_known:
        homogeneous = ~is_plainly_not_homogeneous(problem.B, 0, jnp.ones_like(end.x))
    closed = usable & ~negative & homogeneous & (upper - lower <= widest * upper)
    widely_spread = end.x.min() ** problem.p < jnp.finfo(problem.dtype).tiny ** 0.5
    status = first_status(
        (~finite, Status.NON_FINITE),
        (negative, Status.NEGATIVE_ENTRY),
        (~homogeneous, Status.NOT_HOMOGENEOUS),
        (~usable, Status.OUT_OF_RANGE),
        (~irreducible, Status.REDUCIBLE),
        (closed, Status.SUCCESS),
        (end.steps >= problem.max_steps, Status.MAX_STEPS),
        (widely_spread, Status.OUT_OF_RANGE),
        otherwise=Status.LINEAR_SOLVE_FAILED if problem.ladder.first.inexact else Status.ILL_CONDITIONED,
    )
    has_radius = finite & ~negative & homogeneous
    return PerronPair(
        status=status,
        value=jnp.where(closed, lower / 2 + upper / 2, jnp.nan),
        vector=jnp.where(status == Status.SUCCESS, end.x / end.x.sum(), jnp.nan),
        lower=jnp.where(has_radius, jnp.where(usable, lower * (1 - allowance), 0), jnp.nan),
        upper=jnp.where(has_radius, jnp.where(usable, upper * (1 + allowance), jnp.inf), jnp.nan),
        steps=end.steps,
    )
