"""Moves that need only P: sweeps x ← P(x) while x grows quickly, and the way back from a point where P overflows.

Sweeps are exact on a part without cycles, and give every unknown the size that is then its unit in Newton's steps.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Count, Flag, Mask, Vector, in_any_lane, least_reliable
from ..system import System
from ..tensors import Polynomial

MARGIN = 2  # rounding allowances by which P(x) is to exceed an x below the solution, and to fall short of one above
_SETTLED = 8  # if the k-th sweep raises x by the share δ, further ones would raise log x by about k δ. This is little
_HEADROOM = 4  # P must stay below the largest number by this factor, so that 1 / x is no subnormal
_HALVINGS = 2, 16  # of a step after which P overflows, before the retreat speeds up; the second if P may have a pole
_RETREAT = 0.25  # eps to this power is what then remains each time


class Way(NamedTuple):
    x: Vector
    earlier: Vector  # the last point at which P did not overflow
    sweeps: Count  # since the last Newton step


def own_units(x: Vector) -> Vector:
    """What the errors of x are measured against. Below the reliable range they are absolute, as those of underflow."""
    return jnp.maximum(x, least_reliable(x.dtype))


def overflowing(system: System, P: Vector) -> Mask:
    return system.support & ~(jnp.finfo(P.dtype).max / _HEADROOM >= P)


def swept(system: System, P: Vector) -> Vector:
    """P, lowered so far that rounding cannot carry it past the solution."""
    return jnp.where(system.support, jnp.maximum((1 - MARGIN * system.allowance) * P, 0), 0)


def is_unsettled(system: System, way: Way, P: Vector) -> Flag:
    return ((swept(system, P) - way.x) * (way.sweeps + 1).astype(P.dtype) > _SETTLED * way.x).any()


class _State(NamedTuple):
    way: Way
    P: Vector  # at way.x
    retreats: Count
    overflowed: Vector  # the rows of P that did so last, and 0 in the others
    going: Flag


def approach(system: System, way: Way, P: Vector, most_sweeps: Count, wanted: Flag) -> tuple[Way, Vector]:
    """Sweep while x is unsettled. If P overflows, go back until it does not; also give the values that overflowed."""
    A, eps = system.A, jnp.finfo(P.dtype).eps
    assert isinstance(A, Polynomial)

    def turn(state: _State) -> _State:
        (x, earlier, sweeps), P, retreats, overflowed, going = state
        rows = overflowing(system, P)
        back, on = going & rows.any(), going & ~rows.any()
        share = jnp.where(retreats < _HALVINGS[A.has_series], 0.5, eps**_RETREAT).astype(x.dtype)
        shorter = earlier + share * (x - earlier)
        moved = jnp.where(back, shorter, jnp.where(on, jnp.maximum(x, swept(system, P)), x))
        way = Way(moved, jnp.where(on, x, earlier), sweeps + on.astype(int))
        overflowed, retreats = jnp.where(back, jnp.where(rows, P, 0), overflowed), retreats + back.astype(int)

        P = system.b + A.sum_of_terms(way.x)
        sweeps_on = (retreats == 0) & (way.sweeps < most_sweeps) & is_unsettled(system, way, P)
        going &= jnp.where(overflowing(system, P).any(), (way.x != x).any(), sweeps_on)
        return _State(way, P, retreats, overflowed, going)

    first = _State(way, P, jnp.zeros((), int), jnp.zeros_like(P), wanted)
    end = lax.while_loop(lambda state: in_any_lane(state.going), turn, first)
    return end.way, end.overflowed
