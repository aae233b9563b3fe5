"""What becomes of a system on which the loop has stopped short: the next trial of t, the next start, or the end."""

import functools

import jax.numpy as jnp

from .._results import RUNNING, Status, first_status
from ..method import empty_path, record
from ..runtime import Flag, root, select, stored, times_power_of_two, when
from ._progress import Plan, Progress, centred, chosen, set_out
from ._search import after_trial, rhs_of_trial


def recovered(plan: Plan, has_stopped: Flag, progress: Progress) -> Progress:
    if progress.search is not None:
        progress = when(has_stopped & progress.search.is_on, functools.partial(_after_trial, plan), progress)

    is_proved = progress.proving & (progress.state.status == Status.SUCCESS)
    tries_again = is_worth_retrying(plan, progress) & (progress.start + 1 < len(plan.starts))
    progress = when(stored(has_stopped & (is_proved | tries_again)), functools.partial(_restarted, plan), progress)

    is_open = progress.state.status == RUNNING
    if progress.search is not None:
        progress = select(has_stopped & is_open, _before_trial(plan, progress), progress)
    return progress._replace(is_open=is_open)


def is_worth_retrying(plan: Plan, progress: Progress) -> Flag:
    """Whether it has failed in a way that another start, or other units, might mend."""
    status = progress.state.status
    return (
        (status == Status.NEEDS_CONTINUATION)
        | (status == Status.OUT_OF_RANGE)
        | (status == Status.LINEAR_SOLVE_FAILED)
        | ((status == Status.ILL_CONDITIONED) & (progress.error_bound == jnp.inf))
        | ((status == Status.MAX_STEPS) & (chosen(plan.starts, progress.start).reserve > 0))
    )


def _after_trial(plan: Plan, progress: Progress) -> Progress:
    """At the same point, or a step further."""
    assert progress.search is not None
    system, state = plan.posed(progress.proving).in_units(progress.exponent), progress.state
    search, takes, status = after_trial(system, progress.search, state)
    x = jnp.where(takes, state.x * root(state.result, system.p), state.x)
    state = state._replace(
        status=status,
        x=x,
        evaluations=state.evaluations - ((status == RUNNING) & ~takes).astype(int),  # a point counts once
        path=record(state.path, takes, 1 / (1 + search.reached), times_power_of_two(x, progress.exponent)),
    )
    return progress._replace(state=state, search=search)


def _restarted(plan: Plan, last: Progress) -> Progress:
    """From the next start. After a proof, which costs the system none of its steps, from the second again."""
    is_proved = last.state.status == Status.SUCCESS
    number, spent = jnp.where(is_proved, 1, last.start + 1), jnp.where(is_proved, 0, last.state.evaluations)
    status = first_status((spent >= plan.settings.max_steps, Status.MAX_STEPS), otherwise=Status.SUCCESS)
    proving = last.proving & ~is_proved
    system = plan.posed(proving)
    start = chosen(plan.make_starts(system, plan.settings)[1:], number - 1)
    path = None
    if plan.settings.save_path == "all":  # it keeps the iterates from earlier starts, but not those of the proof
        path = select(is_proved, empty_path("all", system.b, plan.settings.max_steps), last.state.path)
    fresh = set_out(plan, system, start, number, spent, status, path)
    # The next turn overwrites these three, so resetting them would only cost kernels.
    state = fresh.state._replace(at=last.state.at, result=last.state.result, converged=last.state.converged)
    return fresh._replace(state=state, exponent=fresh.exponent + jnp.zeros_like(last.exponent), proving=proving)


def _before_trial(plan: Plan, progress: Progress) -> Progress:
    assert progress.search is not None
    system = plan.posed(progress.proving)
    x, exponent = centred(system, progress.state.x, progress.exponent)
    rhs = rhs_of_trial(system.in_units(exponent), progress.search, x, plan.settings.ladder.first.inexact)
    state, search = progress.state._replace(x=x), progress.search._replace(rhs=rhs)
    return progress._replace(state=state, exponent=exponent, search=search)
