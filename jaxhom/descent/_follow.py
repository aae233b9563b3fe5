"""Run the loop from a start, and judge where it ends. If it stops short, recover and run it again.

Recovery stands outside the loop, since a branch inside it would make a GPU wait for the host twice in each step.
"""

import functools

import jax.numpy as jnp
from jax import lax

from .._results import RUNNING, Solution, Stats, Status, first_status
from ..method import Attempt, Settings
from ..runtime import Count, Flag, exponent_of, in_any_lane, in_every_lane, times_power_of_two
from ..system import System, certify
from ._loop import ARRIVED, Aim, take_turns
from ._progress import Plan, Progress, Starts, chosen, set_out
from ._recovery import is_worth_retrying, recovered
from ._search import Search
from ._step import Trial


def follow(
    system: System,
    settings: Settings,
    make_starts: Starts,
    status: Count,
    spent: Count | int = 0,
    searches: bool = False,
    needs_proof: Flag | bool = False,
) -> tuple[Attempt, Flag]:
    """Solve from one start after the other. Returns how that ended, and whether yet another start might do better.

    Args:
        status: SUCCESS, or a refusal. If it `searches`, NEEDS_CONTINUATION skips the first start.
        spent: evaluations so far.
        searches: whether all starts but the first follow the homotopy, in units that keep x^p in range.
        needs_proof: whether to solve for b = d first, which proves that all of A is a nonsingular M-tensor.
    """
    starts = make_starts(system, settings)[: 1 if settings.patient is False else None]
    plan = Plan(system, settings, make_starts, starts, searches and len(starts) > 1, needs_proof is not False)
    is_valid = (status == Status.SUCCESS) | (searches & (status == Status.NEEDS_CONTINUATION))
    first = set_out(plan, system, starts[0], 0, spent, status)._replace(proving=needs_proof)
    end = _with_recovery(plan, first, is_valid & settings.patient) if len(starts) > 1 else _run(plan, first, False)
    return _attempt(end), is_valid & is_worth_retrying(plan, end)


def _with_recovery(plan: Plan, first: Progress, may_recover: Flag) -> Progress:
    def run_again(last: Progress) -> Progress:
        is_watched = may_recover & last.is_open
        progress = _run(plan, last, pauses=is_watched)
        status = progress.state.status
        has_stopped = is_watched & ((status > Status.SUCCESS) | (progress.proving & (status == Status.SUCCESS)))
        progress = progress._replace(is_open=status == RUNNING)
        recover = functools.partial(recovered, plan, has_stopped)
        return lax.cond(in_any_lane(has_stopped), recover, lambda progress: progress, progress)

    exponent = first.exponent + jnp.zeros_like(exponent_of(plan.system.b[0]))  # with the type of later ones
    first = in_every_lane(first._replace(exponent=exponent), first.state.status)
    return lax.while_loop(lambda progress: in_any_lane(progress.is_open), run_again, first)


def _run(plan: Plan, progress: Progress, pauses: Flag | bool) -> Progress:
    """Take turns, and certify the systems that arrive."""
    settings, search, start = plan.settings, progress.search, chosen(plan.starts, progress.start)
    system = plan.posed(progress.proving).in_units(progress.exponent)
    aim = Aim(
        system=system,
        exponent=progress.exponent,
        trial=search and Trial(search.is_on, 1 / (1 + search.sigma), search.rhs),
        began=progress.began,
        limit=settings.max_steps - start.reserve,
        inexact_steps=start.inexact_steps,
        slack=start.slack,
        pauses=pauses,
    )
    state = take_turns(settings, aim, progress.state)

    arrived = state.status == ARRIVED
    at = state.at._replace(x=state.x)  # the same point, which the loop then need not hold twice
    certificate = certify(system, at, progress.exponent, state.result, state.converged)
    # The limit may have ended the steps where `tol` is met, but the bound is not yet good.
    is_cut_short = (state.evaluations >= aim.limit) & (state.residual > system.allowance)
    status = first_status(
        (~arrived, state.status),
        (is_cut_short & (certificate.status == Status.ILL_CONDITIONED), Status.MAX_STEPS),
        otherwise=certificate.status,
    )
    return progress._replace(
        state=state._replace(status=status),
        error_bound=jnp.where(arrived, certificate.error_bound, progress.error_bound),
        sensitive=jnp.where(arrived, certificate.sensitive, progress.sensitive),
    )


def _attempt(end: Progress) -> Attempt:
    state = end.state
    search = end.search or Search.new(False, state.x)
    steps = jnp.maximum(state.evaluations - end.began - 1, 0)
    went_straight = (search.reached == jnp.inf) & ((steps > 0) | (state.status == Status.SUCCESS))
    advances = search.advances + (went_straight & (steps > 0)).astype(int)
    solution = Solution(
        status=state.status,
        x=times_power_of_two(state.x, end.exponent),
        residual=state.residual,
        error_bound=end.error_bound,
        t=jnp.where(went_straight, 1, 1 / (1 + search.reached)),
        stats=Stats(state.evaluations, advances, jnp.maximum(steps - advances, 0), search.rejections),
        path=state.path,
    )
    return Attempt(solution, end.sensitive)
