"""The short path: check the values, descend, certify."""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import lax

from .._results import Solution, Status
from ..method import Attempt, Method, Settings, blank_solution, conclude
from ..runtime import Count, Flag, exponent_of, select
from ..system import System, centre, check_values, headroom
from ._descent import descend
from ._starts import guess, quick_start, start_at, takes_shortcuts


class Descent(Method):
    """Newton's method in y = x^(m-1) at t = 1: the default method without its fallback, and so quick to compile.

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
        return _short_path(system, settings, check_for_descent(system))


class CoupledDescent(Descent):
    """For an A in which every unknown drives every other, and an `x0` with A x0^p > 0.

    The solution is then positive unless b is all zero, and `x0` gives its direction well enough to choose units by.
    So the short path is enough for any b ≥ 0.
    """

    def solve(self, system: System, settings: Settings) -> Solution:
        assert settings.x0 is not None
        checked = check_values(system)
        x0, exponent = centre(settings.x0, system.support, headroom(system.d, system.support, system.p))
        exponent += (exponent_of(system.origin) - exponent_of(settings.x0)).max()
        system = system._replace(support=system.support & (system.b > 0).any())
        return _short_path(system, settings._replace(x0=x0), checked, exponent)


def _short_path(system: System, settings: Settings, checked: Count, exponent: Count | int = 0) -> Solution:
    start = quick_start(system, settings, checked)._replace(exponent=exponent)

    def quick_then_careful(again: Flag, spent: Count) -> Attempt:
        careful = start_at(guess(system, settings), system, settings, start.status, spent)
        chosen = select(again, careful, start._replace(exponent=0))
        return descend(system, settings, chosen._replace(exponent=exponent))

    if takes_shortcuts(system, settings):
        attempt = with_retry(quick_then_careful, system, settings, checked)
    else:
        attempt = descend(system, settings, start)
    return conclude(system, attempt, defer=(checked == Status.SUCCESS) & needs_preparing(attempt.solution))


def check_for_descent(system: System) -> Count:
    """SUCCESS, a refusal, or NEEDS_CONTINUATION for a b with zeros."""
    return check_values(system, Status.NEEDS_CONTINUATION if system.A.traits.entries_known else Status.ZERO_IN_B)


def needs_preparing(solution: Solution) -> Flag:
    """Whether a descent failed in a way that another start, or other units, might mend."""
    unproved = (solution.status == Status.ILL_CONDITIONED) & (solution.error_bound == jnp.inf)
    return unproved | (solution.status == Status.OUT_OF_RANGE) | (solution.status == Status.NEEDS_CONTINUATION)


def is_worth_retrying(solution: Solution, settings: Settings) -> Flag:
    """A poor start can also defeat an iterative solver."""
    defeated = (solution.status == Status.LINEAR_SOLVE_FAILED) & (not settings.solver.has_successor)
    return needs_preparing(solution) | defeated | ((solution.status == Status.MAX_STEPS) & (settings.reserve > 0))


def with_retry(run: Callable[[Flag, Count], Attempt], system: System, settings: Settings, checked: Count) -> Attempt:
    """`run(again, evaluations so far)`, and once more if that fails. As turns of one loop, they compile once."""

    def unfinished(state: tuple[Count, Attempt]) -> Flag:
        tries, attempt = state
        retry = (checked == Status.SUCCESS) & is_worth_retrying(attempt.solution, settings)
        return (tries == 0) | ((tries == 1) & retry)

    def turn(state: tuple[Count, Attempt]) -> tuple[Count, Attempt]:
        tries, attempt = state
        return tries + 1, run(tries > 0, attempt.solution.stats.evaluations)

    nothing = Attempt(blank_solution(system, settings), sensitive=jnp.bool(False))
    return lax.while_loop(unfinished, turn, (jnp.zeros((), int), nothing))[1]
