"""All that is known of a system between two runs of the loop, and how that begins at a start."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from .._results import RUNNING, Path, Status, first_status
from ..method import Settings, empty_path, record
from ..runtime import Count, Flag, Scalar, Vector, blank, times_power_of_two
from ..system import System, centre
from ._loop import State
from ._search import Search
from ._starts import Start, swept

Starts = Callable[[System, Settings], Sequence[Start]]


class Plan(NamedTuple):
    """What stays the same throughout."""

    system: System
    settings: Settings
    make_starts: Starts
    starts: Sequence[Start]  # of `system`, as far as they may be used
    searches: bool  # whether all starts but the first follow the homotopy
    may_prove: bool

    def posed(self, proving: Flag | bool) -> System:
        """The system; or, while `proving` that A is a nonsingular M-tensor, the one with b = d and all unknowns."""
        system = self.system
        if not self.may_prove:
            return system
        return system._replace(b=jnp.where(proving, system.d, system.b), support=system.support | proving)


class Progress(NamedTuple):
    state: State
    start: Count | int  # the number of the one that it set out from
    began: Count | int  # the evaluations up to there, with the sweeps
    exponent: Count | int  # the answer is x · 2^exponent
    search: Search | None
    error_bound: Scalar
    sensitive: Flag
    proving: Flag | bool = False
    is_open: Flag | bool = True  # whether the loop is to run again


def set_out(
    plan: Plan,
    system: System,
    start: Start,
    number: Count | int,
    spent: Count | int,
    status: Count,
    path: Path | None = None,
) -> Progress:
    """From the start with this number, after `spent` evaluations, unless the `status` is a failure.

    Its points are added to `path`, if there is one.
    """
    settings, x, exponent = plan.settings, start.x, start.exponent
    searches = plan.searches and not isinstance(number, int)
    path = empty_path(settings.save_path, x, settings.max_steps) if path is None else path
    if settings.save_path == "all":
        path = record(path, status == Status.SUCCESS, 0, times_power_of_two(x, exponent))
    elif settings.save_path:
        path = record(path, True, 0, system.origin)
    if not isinstance(start.sweeps, int) or start.sweeps:
        if searches:
            x, exponent = centred(system, x, exponent)
        sweeps = jnp.where(status == Status.SUCCESS, jnp.clip(settings.max_steps - 1 - spent, 0, start.sweeps), 0)
        x, iterates = swept(system, x, exponent, sweeps, path if settings.save_path == "all" else None)
        spent, path = spent + sweeps, iterates or path

    infinity = jnp.full((), jnp.inf, x.dtype)
    state = State(
        status=first_status((status == Status.SUCCESS, RUNNING), otherwise=status),
        x=x,
        at=blank(system.A.linearise, x),
        residual=infinity,
        result=jnp.zeros_like(x),
        converged=jnp.bool(True),
        change=infinity,
        exact=jnp.logical_not(start.estimates),
        skips_rung=jnp.bool(False),
        evaluations=jnp.asarray(spent, int),
        path=path,
    )
    search = Search.new(searches and status == Status.SUCCESS, x) if plan.searches else None
    return Progress(state, number, spent, exponent, search, error_bound=infinity, sensitive=jnp.bool(False))


def chosen(starts: Sequence[Start], number: Count | int) -> Start:
    """The start with this number. A field on which all starts agree stays what it is, so that tracing can use it."""
    if isinstance(number, int):
        return starts[number]

    def pick(*values: Any) -> Any:
        if all(value is values[0] for value in values):
            return values[0]
        later = range(1, len(values))
        return functools.reduce(lambda found, k: jnp.where(number == k, values[k], found), later, values[0])

    return Start(*map(pick, *starts))


def centred(system: System, x: Vector, exponent: Count | int) -> tuple[Vector, Count]:
    """The same point, in units that keep x^p in range."""
    x, shift = centre(x, system.d, system.support, system.p)
    return x, exponent + shift
