"""The points from which the loop sets out. If one leads nowhere, it takes the next."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._results import Path
from ..linear import Krylov
from ..method import Settings, record
from ..runtime import Count, Scalar, Vector, root, times_power_of_two
from ..system import System

_SWEEPS = 5  # they cost less than the Krylov steps that they save
_SMALL_MESH = 100  # unknowns; so few always look like a grid
_INEXACT_STEPS = 8  # more mean that x must fall by many digits, which an exact step does at once
_WARM_STEPS, _WARM_SHARE = 25, 4  # `x0` is given up after so many steps, or a quarter of the limit if that is more


class Start(NamedTuple):
    """The point x · 2^exponent, and how to go on from it."""

    x: Vector
    exponent: Count | int = 0
    sweeps: int = 0  # of Jacobi's, before the first step
    estimates: bool = False  # whether the tensor may estimate its Jacobians
    inexact_steps: int = _INEXACT_STEPS  # that an inexact solver may take, if an exact one stands behind it
    slack: Scalar | float = 1.0  # a factor on the tolerance of each linear solve
    reserve: int = 0  # evaluations that it must leave for later starts

    def with_sweeps(self) -> "Start":
        return self._replace(sweeps=_SWEEPS)


def default_starts(system: System, settings: Settings) -> list[Start]:
    """The quick start, and then those from which to follow the homotopy: `x0`, a constant and x(0)."""
    constant, origin = Start(_constant(system, settings)), Start(_positive_origin(system))
    first, last = (origin.with_sweeps(), constant) if _gains_from_sweeps(system, settings) else (constant, origin)
    cold = [first, last._replace(inexact_steps=0)]
    if settings.x0 is None:
        return [_with_estimates(system, settings, first), *cold]
    # Inexact steps from a poor x0 could use up the limit, so most of it is kept for a start without.
    reserve = max(settings.max_steps - max(settings.max_steps // _WARM_SHARE, _WARM_STEPS), 0)
    warm = Start(_given(system, settings.x0), reserve=reserve if settings.ladder.first.inexact else 0)
    return [_with_estimates(system, settings, warm), warm, *cold]


def descent_starts(system: System, settings: Settings, exponent: Count | int = 0) -> list[Start]:
    """The quick start and, if that takes a shortcut which voids the promise of descent, one that takes none."""
    ladder = settings.ladder
    x = _constant(system, settings) if settings.x0 is None else _given(system, settings.x0)
    quick = default_starts(system, settings)[0]._replace(exponent=exponent, reserve=0)
    takes_shortcut = quick.sweeps or quick.estimates or (ladder.first.inexact and ladder.ends_exact)
    return [quick, Start(x, exponent, inexact_steps=0)] if takes_shortcut else [quick]


def swept(
    system: System, x: Vector, exponent: Count | int, count: Count, path: Path | None
) -> tuple[Vector, Path | None]:
    """x after so many of Jacobi's sweeps, x^p ← (B x^p + b) / d, and the path with each of them."""
    system = system.in_units(exponent)

    def sweep(_: Count, last: tuple[Vector, Path | None]) -> tuple[Vector, Path | None]:
        x, path = last
        left, right = system.sides(x, system.A.contract(x))
        x = x * root(jnp.maximum(1 - left + right, system.allowance), system.p)
        return x, record(path, True, 1, times_power_of_two(x, exponent))

    return lax.fori_loop(0, count, sweep, (x, path))


def _with_estimates(system: System, settings: Settings, start: Start) -> Start:
    """Only exact steps are sure to stay above the curve, as a saved path does."""
    return start._replace(estimates=system.A.traits.estimates_jacobian and not settings.save_path)


def _gains_from_sweeps(system: System, settings: Settings) -> bool:
    """Krylov steps can raise x far, but lower it only a little at a time. So they start from below, after some sweeps.

    On a mesh, sweeps raise x only near the boundary. That makes the Jacobian indefinite, and Krylov steps fail on it.
    """
    traits = system.A.traits
    is_mesh = traits.wide_mesh or (traits.grid_like and system.A.n > _SMALL_MESH)
    return isinstance(settings.ladder.first, Krylov) and not is_mesh


def _constant(system: System, settings: Settings) -> Vector:
    """Only the direction matters to an exact step, so then the constant can be 1."""
    size = _positive_origin(system).max() if settings.ladder.first.inexact else jnp.ones((), system.b.dtype)
    return jnp.where(system.support, size, 0)


def _given(system: System, x0: Vector) -> Vector:
    """x0 on the support, with a constant in place of any entry that is not positive and finite."""
    return jnp.where(system.support, jnp.where((x0 > 0) & (x0 < jnp.inf), x0, _positive_origin(system).max()), 0)


def _positive_origin(system: System) -> Vector:
    """x(0) on the support, with its least positive entry in place of any zero. It scales with the unknowns."""
    x = system.origin
    least = jnp.where(x > 0, x, jnp.inf).min()
    return jnp.where(system.support, jnp.maximum(x, jnp.where(least < jnp.inf, least, 1)), 0)
