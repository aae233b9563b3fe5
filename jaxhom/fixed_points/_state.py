"""Where the method stands, and what one evaluation of P shows there."""

import enum
from typing import NamedTuple

import jax.numpy as jnp

from ..runtime import Count, Flag, Mask, Scalar, Vector, largest_magnitude, when
from ..system import System
from ..tensors import Linearisation, Polynomial
from ._sweeps import MARGIN, Way, is_unsettled, overflowing, own_units


class Stage(enum.IntEnum):
    RISE = 0  # steps to the lower point
    PROBE = 1  # after a step that fell: the negative part of (I - P′)⁻¹ x shows where x diverges
    REVIEW = 2  # after that, an overflow or a failed solve: a search for divergence, and then on with RISE
    FINISH = 3  # steps to the answer
    BOUND = 4  # steps to the upper point
    DONE = 5


class Doubt(NamedTuple):
    """Unknowns that the next turn gives up, unless it finds some that diverge."""

    unknowns: Mask
    reason: Count


class State(NamedTuple):
    status: Count  # SUCCESS until some unknown is taken out
    stage: Count
    active: Mask  # the positive unknowns that are still in
    infinite: Mask
    doubt: Doubt
    way: Way
    lower: Vector  # both follow x until they are reached
    answer: Vector
    residual: Scalar  # of the answer
    guess: Vector  # of the direction in which x diverges, relative to x
    tol: Scalar
    most_sweeps: Count  # before the next Newton step
    retreats: Count | None  # since unknowns were last taken out; None if P has no series, and so no pole
    steps: Count  # linear solves
    evaluations: Count


class Point(NamedTuple):
    at: Linearisation
    P: Vector
    excess: Vector  # P(x) - x in the `own_units` of x, and 0 for unknowns that are not active
    shortfall: Vector  # the same for the equation of the lower point
    residual: Scalar
    overflows: Flag
    unsettled: Flag
    underflow: Vector | float  # how much of each row of P may have been lost to it, in the same units


def is_rising(stage: Count) -> Flag:
    return (stage == Stage.RISE) | (stage == Stage.REVIEW)


def evaluate(system: System, state: State) -> Point:
    A, b, _, active = system
    assert isinstance(A, Polynomial)
    x = state.way.x
    at, units = A.linearise(x), own_units(x)
    P, excess = (b - at.value) + x, jnp.where(active, (b - at.value) / units, 0)
    underflow: Vector | float = 0.0
    if A.may_lose_terms:
        lost = when(state.stage >= Stage.FINISH, lambda _: A.lost_to_underflow(x), jnp.zeros_like(x))
        underflow = jnp.where(active, lost / units, 0)
    residual = largest_magnitude(excess / (2 + excess))
    shortfall = excess - MARGIN * system.allowance * (x / units)
    overflows, unsettled = overflowing(system, P).any(), is_unsettled(system, state.way, P)
    return Point(at, P, excess, shortfall, residual, overflows, unsettled, underflow)
