"""One system from start to end: check its values, find its support, track and certify. A pure JAX function."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ._arrays import Count, Flag, Vector, when
from ._certify import System, certify
from ._inputs import Task
from ._scaling import is_subnormal, times_power_of_two
from ._solution import RUNNING, Solution, Status, first_status
from ._support import greatest_support, least_support
from .linear import DenseDirect
from .tensors import Tensor
from .tracking import MonotoneNewton, Settings, Tracked, descend, empty_path, no_work

Tracker = Callable[[System, Settings, Flag], Tracked]


class _Attempt(NamedTuple):
    solution: Solution
    sensitive: Flag  # x has zeros, or is so widely scaled that a subnormal entry of A could matter


def find_solution(task: Task) -> Solution:
    """The solution, without derivatives."""
    A, b, method, settings = task.A, task.b, task.method, task.settings
    system = System(A, b, A.diagonal(), jnp.ones(A.n, bool))
    allows_zeros = method.starts_anywhere and A.entries_known
    refusal = _refusal(system, allows_zeros)
    valid = refusal == Status.SUCCESS
    if allows_zeros:
        find_support = greatest_support if task.branch == "greatest" else least_support
        support = when(valid & (b == 0).any(), lambda _: find_support(A, b, settings.solver), system.support)
        system = system._replace(support=support)
    run = _prove_then_attempt if allows_zeros and task.branch == "greatest" else _attempt
    solution, sensitive = run(method.run, system, settings, valid)

    # A NaN in A spoils any solve that touches it, so only a failure or a zero calls for another read.
    status = jnp.where(valid, solution.status, refusal)
    status = when((status != Status.SUCCESS) | sensitive, lambda old: _recheck(A, b, old, sensitive), status)
    known = (status == Status.SUCCESS) | (status == Status.ILL_CONDITIONED)
    return Solution(
        status=status,
        x=jnp.where(status == Status.SUCCESS, solution.x, jnp.nan),
        residual=solution.residual,
        error_bound=jnp.where(known, solution.error_bound, jnp.inf),
        t=solution.t,
        stats=solution.stats,
        path=solution.path,
    )


def has_shortcut(task: Task) -> bool:
    """Whether `try_shortcut` applies."""
    plain = task.settings.x0 is None and not task.settings.save_path
    return plain and isinstance(task.method, MonotoneNewton) and isinstance(task.settings.solver, DenseDirect)


def try_shortcut(task: Task) -> Solution:
    """For a batch of small systems: the solution of an easy one. Without success the result means nothing."""
    system = System(task.A, task.b, task.A.diagonal(), jnp.ones(task.A.n, bool))
    valid = _refusal(system, allows_zeros=False) == Status.SUCCESS
    solution, sensitive = _attempt(descend, system, task.settings, valid)
    return dataclasses.replace(solution, status=jnp.where(sensitive, RUNNING, solution.status))


def _refusal(system: System, allows_zeros: bool) -> Count:
    """SUCCESS, or what can be seen to be wrong without solving."""
    A, b, d, _ = system
    signs = A.sign_status()
    return first_status(
        (~(jnp.isfinite(b) & jnp.isfinite(d)).all(), Status.NON_FINITE),
        ((b < 0).any(), Status.NEGATIVE_B),
        (signs != Status.SUCCESS, signs),
        ((is_subnormal(b) | is_subnormal(d)).any(), Status.OUT_OF_RANGE),
        ((d <= 0).any(), Status.NONPOSITIVE_DIAGONAL),
        (not allows_zeros and (b == 0).any(), Status.ZERO_IN_B),
        otherwise=Status.SUCCESS,
    )


def _attempt(tracker: Tracker, system: System, settings: Settings, valid: Flag) -> _Attempt:
    """Track, and certify the point that was reached."""
    tracked = tracker(system, settings, valid)
    arrived = tracked.status == Status.SUCCESS
    verdict, residual, bound = certify(system.in_units(tracked.exponent), tracked.at, settings.solver, arrived)
    x, info = times_power_of_two(tracked.at.x, tracked.exponent), jnp.finfo(system.b.dtype)
    status = first_status(
        (~arrived, tracked.status),
        (verdict != Status.SUCCESS, verdict),
        ((system.support & ~((x >= info.tiny) & (x < jnp.inf))).any(), Status.OUT_OF_RANGE),
        otherwise=Status.SUCCESS,
    )
    y = tracked.at.x**system.p
    sensitive = arrived & (system.d * y * info.eps**2 <= info.tiny * y.max()).any()
    return _Attempt(Solution(status, x, residual, bound, tracked.t, tracked.stats, tracked.path), sensitive)


def _prove_then_attempt(tracker: Tracker, system: System, settings: Settings, valid: Flag) -> _Attempt:
    """The greatest solution exists only if all of A is a nonsingular M-tensor, also off the support.

    A solve with b = d proves that. The two solves are turns of one loop, so that they are compiled once.
    """

    def turn(state: tuple[Flag, Flag, _Attempt]) -> tuple[Flag, Flag, _Attempt]:
        going, proving, _ = state
        posed = system._replace(b=jnp.where(proving, system.d, system.b), support=system.support | proving)
        attempt = _attempt(tracker, posed, settings, valid & going)
        return proving & attempt.solution.success, jnp.bool(False), attempt

    zero = jnp.zeros((), system.b.dtype)
    path = empty_path(system.b, settings.max_steps + 1) if settings.save_path else None
    nothing = _Attempt(Solution(jnp.zeros((), int), system.b, zero, zero, zero, no_work(), path), jnp.bool(False))
    return lax.while_loop(lambda state: state[0], turn, (jnp.bool(True), ~system.support.all(), nothing))[2]


def _recheck(A: Tensor, b: Vector, status: Count, sensitive: Flag) -> Count:
    return first_status(
        (~A.is_finite(b), Status.NON_FINITE),
        (when(sensitive, lambda _: A.has_subnormal(), jnp.bool(False)), Status.OUT_OF_RANGE),
        otherwise=status,
    )
