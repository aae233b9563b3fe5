"""The two public methods that run the loop."""

from typing import ClassVar

import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..method import Attempt, Method, Settings, conclude
from ..runtime import Count, Flag, when
from ..system import System, check_values, greatest_support, least_support
from ._follow import follow
from ._starts import default_starts, descent_starts


class MonotoneNewton(Method):
    """Newton's method in y = x^(m-1) on the homotopy, with each equation divided by its diagonal entry.

    A x^(m-1) is convex in y, so one linear solve both predicts and corrects. Each step goes to the largest t at
    which the new point is positive, which is usually t = 1. That point lies above the curve, and from there the
    steps descend monotonically and converge quadratically.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b, method=jaxhom.MonotoneNewton()).x.round(4))
        [3. 2.]
    """

    default_max_steps: ClassVar[int] = 100
    descends: ClassVar[bool] = True
    searches: ClassVar[bool] = True

    def solve(self, system: System, settings: Settings) -> Solution:
        checked = _check(system)
        needs_proof: Flag | bool = False
        if settings.patient is False:
            settings = settings._replace(ladder=settings.ladder.split()[0])
        elif system.A.traits.entries_known:  # otherwise a zero in b is refused
            system = _on_support(system, settings, settings.patient & (checked == Status.NEEDS_CONTINUATION))
            # A greatest solution exists only if A is a nonsingular M-tensor off its support too.
            needs_proof = settings.branch == "greatest" and ~system.support.all()
        attempt, may_mend = follow(system, settings, default_starts, checked, searches=True, needs_proof=needs_proof)

        # After the search, only rounding or an inexact solve can keep a step from being positive.
        reason = Status.ILL_CONDITIONED if settings.ladder.ends_exact else Status.LINEAR_SOLVE_FAILED
        status = attempt.solution.status
        status = first_status((settings.patient & (status == Status.NEEDS_CONTINUATION), reason), otherwise=status)
        return concluded_descent(system, attempt.with_status(status), may_mend & jnp.logical_not(settings.patient))


class Descent(Method):
    """Newton's method in y = x^(m-1) at t = 1: the default method without its search for t, and so quick to compile.

    It is enough if b > 0, the start v has A v^(m-1) > 0, and x^(m-1) fits the dtype. The start is `x0`, or else a
    constant, which serves a diagonally dominant A. It is often enough otherwise too. Where it is not, the status is
    `Status.NEEDS_CONTINUATION`. An answer passes the same tests as one of the default method.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> print(jaxhom.solve(A, b, method=jaxhom.Descent()).x.round(4))
        [3. 2.]
    """

    default_max_steps: ClassVar[int] = 100
    descends: ClassVar[bool] = True

    def solve(self, system: System, settings: Settings) -> Solution:
        return concluded_descent(system, *follow(system, settings, descent_starts, _check(system)))


def concluded_descent(system: System, attempt: Attempt, may_mend: Flag) -> Solution:
    """A failure that the search `may_mend` is NEEDS_CONTINUATION, unless it is the linear solver's."""
    return conclude(system, attempt, defer=may_mend & (attempt.solution.status != Status.LINEAR_SOLVE_FAILED))


def _check(system: System) -> Count:
    """SUCCESS, a refusal, or NEEDS_CONTINUATION for a b with zeros."""
    return check_values(system, Status.NEEDS_CONTINUATION if system.A.traits.entries_known else Status.ZERO_IN_B)


def _on_support(system: System, settings: Settings, has_zeros: Flag) -> System:
    """The system on the unknowns that are positive in the chosen solution."""
    search = greatest_support if settings.branch == "greatest" else least_support
    support = when(has_zeros, lambda _: search(system.A, system.b, settings.ladder, settings.on_host), system.support)
    return system._replace(support=support)
