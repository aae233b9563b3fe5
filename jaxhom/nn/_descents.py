"""A layer knows a start above the solution and which unknowns are positive, so it needs no search for either."""

import functools
from typing import ClassVar

import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..descent import Descent, Start, concluded_descent, descent_starts, follow
from ..method import Settings, conclude
from ..runtime import Mask, exponent_of, least_reliable, root, times_power_of_two, when
from ..system import System, centre, check_values, links

_SLACK = 0.1  # from the second start, times what a well-conditioned system may leave


class FromScale(Descent):
    """For `MTensorLayer`, in whose A every unknown drives every other, from an `x0` with A x0^p > 0.

    The solution is positive unless b is all zero, and `x0` gives its direction well enough to choose units by.
    """

    def solve(self, system: System, settings: Settings) -> Solution:
        assert settings.x0 is not None
        x0, exponent = centre(settings.x0, system.d, system.support, system.p)
        exponent += (exponent_of(system.origin) - exponent_of(settings.x0)).max()
        starts, checked = functools.partial(descent_starts, exponent=exponent), check_values(system)
        system = system._replace(support=system.support & (system.b > 0).any())
        return concluded_descent(system, *follow(system, settings._replace(x0=x0), starts, checked))


class FromConstant(Descent):
    """For `HypergraphDiffusion`, whose A has A·1 = 1, and in which any one unknown of a row drives it.

    The constant with x^p = max b lies above the solution, and so do Jacobi's sweeps from it. An unknown is positive if
    a chain of rows leads from it to a positive b.
    """

    default_max_steps: ClassVar[int] = 2000  # for two starts; a step may fall by one digit, and float64 spans 600

    def solve(self, system: System, settings: Settings) -> Solution:
        (A, b, d, everything), info, checked = system, jnp.finfo(system.b.dtype), check_values(system)

        def reached(_: Mask) -> Mask:
            return settings.ladder.reach(links(A, A.linearise(jnp.ones_like(b))), b)

        system = system._replace(support=when((b == 0).any(), reached, everything))
        # With max b near the top of the range, x^p has all the rest to fall through. d and M⁻¹ are each below 1 / eps.
        exponent = -((info.maxexp - 2 * info.nmant - exponent_of(b.max())) // system.p)
        start = Start(jnp.where(system.support, root(system.in_units(exponent).b.max(), system.p), 0), exponent)
        # The condition number is about max d. It may magnify the slack of a linear solve until a step falls too far.
        starts = [start.with_sweeps(), start.with_sweeps()._replace(slack=_SLACK / d.max())]
        attempt, _ = follow(system, settings, lambda *_: starts, checked)

        # The steps stay above the solution. So if they have left the range, that is the reason for whatever failed.
        solution = attempt.solution
        terms = d * times_power_of_two(solution.x, -exponent) ** system.p
        is_too_small = (system.support & (terms < least_reliable(terms.dtype))).any()
        left_range = (checked == Status.SUCCESS) & ~solution.success & is_too_small
        status = first_status((left_range, Status.OUT_OF_RANGE), otherwise=solution.status)
        return conclude(system, attempt.with_status(status))
