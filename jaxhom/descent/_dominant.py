"""The short path for a diagonally dominant A, which needs no fallback at any b ≥ 0."""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..linear import Tightened
from ..method import Attempt, Settings, conclude
from ..runtime import Count, Flag, Mask, exponent_of, root, times_power_of_two, when
from ..system import System, check_values, links
from ._descent import descend
from ._short_path import Descent, with_retry
from ._starts import start_at, swept

_SLACK = 0.1  # in a second try, times what a well-conditioned system may leave


class DominantDescent(Descent):
    """For an A with A·1 = 1, in which a row is driven by any one of the unknowns that it holds.

    The constant with x^p = max b then lies above the solution, and so do Jacobi's sweeps from it. An unknown is
    positive if a chain of rows leads from it to a positive b. The linear solver must be an iterative one.
    """

    default_max_steps: ClassVar[int] = 2000  # for two tries; a step may fall by one digit, and float64 spans 600

    def solve(self, system: System, settings: Settings) -> Solution:
        checked = check_values(system)
        system = system._replace(support=_support(system, settings))
        exponent = _units(system)
        above = jnp.where(system.support, root(system.in_units(exponent).b.max(), system.p), 0)

        def run(again: Flag, spent: Count) -> Attempt:
            # The condition number is about max d. If it magnifies the slack of a linear solve so much that a step
            # falls below the solution, start again with less slack.
            solver = Tightened(settings.solver, jnp.where(again, _SLACK / system.d.max(), 1))
            start = start_at(above, system, settings, checked, spent)._replace(exponent=exponent)
            return descend(system, settings._replace(solver=solver), swept(system, settings, start))

        solution, sensitive = with_retry(run, system, settings, checked)

        # The steps stay above the solution. So if they have left the range, that is the reason for whatever failed.
        left_range = (checked == Status.SUCCESS) & ~solution.success & _is_too_small(system, solution, exponent).any()
        status = first_status((left_range, Status.OUT_OF_RANGE), otherwise=solution.status)
        return conclude(system, Attempt(dataclasses.replace(solution, status=status), sensitive))


def _support(system: System, settings: Settings) -> Mask:
    A, b, _, everything = system

    def reached(_: Mask) -> Mask:
        return settings.solver.reach(links(A, A.linearise(jnp.ones_like(b))), b)

    return when((b == 0).any(), reached, everything)


def _units(system: System) -> Count:
    """The exponent that puts max b near the top of the range, which leaves all the rest for x^p to fall through."""
    info = jnp.finfo(system.b.dtype)
    top = info.maxexp - 2 * info.nmant  # with room for d, and for the solution of a linear system: each is below 1/eps
    return -((top - exponent_of(system.b.max())) // system.p)


def _is_too_small(system: System, solution: Solution, exponent: Count) -> Mask:
    info = jnp.finfo(system.b.dtype)
    y = times_power_of_two(solution.x, -exponent) ** system.p
    return system.support & (system.d * y < info.tiny / info.eps)
