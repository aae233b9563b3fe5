"""Which unknowns are positive, which are infinite, and which depend on given ones."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..linear import choose_ladder
from ..method import Settings
from ..runtime import Count, Flag, Mask, Vector, fixed_point, in_any_lane, least_reliable
from ..system import EVIDENCE_ROUNDS, System, least_support, links
from ..tensors import Linearisation, Polynomial, PowerSeries, Tensor
from ._sweeps import own_units

_POWER_STEPS = 32  # they find the direction in which x grows, from a poor guess


def support_of(A: Tensor, b: Vector, on_host: bool = True) -> Mask:
    """The unknowns that are positive in the least solution."""
    assert isinstance(A, Polynomial)
    return _reached(A, b) if A.has_series else least_support(A, b, choose_ladder(A), on_host)


def _reached(A: Polynomial, b: Vector) -> Mask:
    """A series may diverge at x = 1. So it is given the first positive value of each unknown, which is no higher."""
    series, tensors = A.partition(PowerSeries)

    def sweep(state: tuple[Vector, Flag]) -> tuple[Vector, Flag]:
        x = state[0]
        value = b + A.sum_of_terms(x)
        found = (x == 0) & ((series.sum_of_terms(x) != 0) | (tensors.sum_of_terms((x > 0).astype(x.dtype)) > 0))
        return jnp.where(found, own_units(jnp.where(jnp.isfinite(value), value, 0)), x), found.any()

    return lax.while_loop(lambda state: in_any_lane(state[1]), sweep, (b, jnp.bool(True)))[0] > 0


def dependants(system: System, settings: Settings, x: Vector, seeds: Mask) -> Mask:
    """The seeds, and all that they drive by way of terms whose other factors are positive. x is below the solution."""
    A, ones = system.A, system.support.astype(x.dtype)
    assert isinstance(A, Polynomial)
    point = ones * jnp.maximum(x, least_reliable(x.dtype) ** 0.25)
    parts = [term.linearise(point if isinstance(term, PowerSeries) else ones) for term in A.terms]
    at = Linearisation(ones, ones, parts, jnp.zeros((), x.dtype))
    return settings.ladder.reach(links(A, at), seeds.astype(x.dtype))


class _Search(NamedTuple):
    v: Vector
    rounds: Count
    going: Flag


def diverging(system: System, at: Linearisation, guess: Vector) -> Mask:
    """The support of a v ≥ 0 with P′(x) v > v wherever v > 0, if the search from `guess`, relative to x, finds one.

    Unknowns that are finite in the least solution depend only on finite ones. On those, P′ has a spectral radius of at
    most 1, there and at every x below. So all of that support is infinite.
    """
    A = system.A
    assert isinstance(A, Polynomial)
    highest = jnp.where(system.support, own_units(at.x), 0) / A.degree  # so that P′v is no larger than P

    def turn(search: _Search) -> _Search:
        """A power step keeps such a v one, even where it is cut off. Then rows that fail are lowered, or dropped."""
        v, image = search.v, A.jvp_of_terms(at, search.v)
        grows = (v > 0) & (image > (1 + system.allowance) * v) & (image < jnp.inf)
        going = (grows != (v > 0)).any()
        powers = going & (search.rounds < _POWER_STEPS) & grows.any()
        lowers = (search.rounds < 2 * _POWER_STEPS) & grows.any() & (image < 2 * v)
        shorter = jnp.where(grows, v, jnp.where(lowers, image / 2, 0))
        v = jnp.where(powers & system.support, jnp.minimum((v + image) / 2, highest), shorter)
        return _Search(v, search.rounds + 1, going)

    def is_open(search: _Search) -> Flag:
        return in_any_lane(search.going) & (search.rounds < EVIDENCE_ROUNDS)

    start = jnp.finfo(guess.dtype).eps ** 0.5 * (guess / guess.max()) * highest
    end = lax.while_loop(is_open, turn, _Search(start, jnp.zeros((), int), jnp.bool(True)))
    return ~end.going & (end.v > 0)


def closed_class(system: System) -> Mask:
    """Unknowns to each of which the linear terms give a weight of 1 or more on those same ones, as x = 1 + x does.

    That is too close for `diverging`. Here the weights are rounded down to so few digits that their sums are exact.
    """
    A, dtype = system.A, system.b.dtype
    assert isinstance(A, Polynomial)
    unit = 2.0 ** -(jnp.finfo(dtype).nmant // 2)
    weight_on = A.linear_part(lambda weights: jnp.floor(jnp.minimum(weights, 1) / unit) * unit)
    kept, settled = fixed_point(
        lambda kept: kept & (weight_on(kept.astype(dtype)) >= 1), system.support, EVIDENCE_ROUNDS
    )
    return settled & kept
