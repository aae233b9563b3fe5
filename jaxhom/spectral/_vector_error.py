"""How far the vector may be from the true one, which a narrow bracket alone does not tell.

x is the exact Perron vector of a B whose rows are off by as much as the ratios (B x^p)_i / x_i^p differ. In relative
coordinates the Jacobian is M = I - P, for the steps P of a random walk on the unknowns. With one unknown held fixed,
M⁻¹ 1 is the time that the walk takes to reach it. To first order, the relative error of x^p is at most the longest such
time, times the width of the bracket.

But a walk that mixes at once still takes about n steps to reach a given unknown. Where that bound is too large to be of
use, inverse iteration gives an estimate instead: the error that the ratios show, and what rounding could hide of them,
times the steps that the walk takes to mix.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..linear import Ladder, Operator, full_accuracy, reusing, scattered
from ..runtime import Count, Flag, Scalar, Vector, largest_magnitude
from ..system import centre, jacobian, rounding_allowance
from ..tensors import Linearisation, Shifted, Tensor

_MARGIN = 0.6  # eps to this power: how far the shift that finds a central unknown lies above the spectral radius
_ROUGH = 0.1  # the residual that a solve for 1 may leave
_GOOD_ENOUGH = 1e-3  # a bound that needs no sharpening
_ITERATIONS = 3  # a slow mode that the first one hardly shows has taken over by then
_SAFETY = 2  # on the estimate: the noise in the first step may cancel what the ratios show
_FIRST_ORDER = 0.1  # a larger relative error changes the walk itself, and may be any amount


def vector_error(B: Tensor, value: Scalar, x: Vector, found: Flag, ladder: Ladder) -> tuple[Scalar, Count]:
    """The relative error of the entries of x, if a pair was `found`, and the unknown that was held fixed for it."""
    x, p = jnp.where(found, x, 1), B.order - 1
    everything, allowance = jnp.ones(B.n, bool), rounding_allowance(B, x.dtype)
    z, _ = centre(x, jnp.full_like(x, value), everything, p)
    at = B.linearise(z)
    ratios = at.value / z**p
    held = _most_central(B, at, ratios.max(), ladder, found)

    A, free = Shifted(ratios, B), jnp.arange(B.n) != held
    whole, M = (jacobian(A, A.around(at), ratios, among=among) for among in (everything, free))

    def run(ladder: Ladder) -> Scalar:
        return _error_of_powers(_Walk(whole, M, held, ladder), 1 - ratios / ratios.max(), allowance, found)

    error = reusing(ladder, run, z)[0] if B.n > 1 else jnp.zeros_like(value)
    return jnp.where(found & (error < _FIRST_ORDER), error / (1 - error) / p + allowance, jnp.inf), held


def _most_central(B: Tensor, at: Linearisation, upper: Scalar, ladder: Ladder, wanted: Flag) -> Count:
    """An unknown that the walk visits about most often, and so reaches soonest.

    The shares of its visits are the left Perron vector times x^p. One rough step of inverse iteration finds them.
    """
    if B.traits.symmetric:
        return jnp.argmax(at.x).astype(int)
    A, rhs = Shifted(upper * (1 + jnp.finfo(upper.dtype).eps ** _MARGIN), B), jnp.full_like(at.x, wanted)
    visits, _ = ladder.solve(jacobian(A, A.around(at), A.diagonal()).T, rhs, _ROUGH * rhs)
    return jnp.argmax(jnp.abs(visits)).astype(int)


class _Walk(NamedTuple):
    whole: Operator  # I - P
    M: Operator  # the same with one unknown held fixed
    held: Count
    ladder: Ladder


class _State(NamedTuple):
    turns: Count
    going: Flag
    probe: Vector  # the next right-hand side of the inverse iteration
    times: Vector  # M⁻¹ 1
    return_time: Scalar  # from the held unknown back to it
    bound: Scalar  # on the error, from those times
    first_growth: Scalar  # in the first step of the inverse iteration, which starts from the ratios as they are
    growth: Scalar  # the most in any step; infinite if one failed


def _error_of_powers(walk: _Walk, deviations: Vector, allowance: float, wanted: Flag) -> Scalar:
    """That of x^p, from the relative `deviations` of the ratios, each of which may be off by the rounding `allowance`.

    The first turn finds the bound, and the others iterate, so that they share one linear solver.
    """
    whole, M, held, ladder = walk
    width, probe = deviations.max() + 2 * allowance, deviations + allowance * scattered(deviations)

    def turn(state: _State) -> _State:
        first = state.turns == 0
        rhs = jnp.where(first, 1, (state.probe - state.probe.mean()) / _spread(state.probe))
        tolerance = jnp.full_like(rhs, jnp.where(first, _ROUGH, full_accuracy(rhs.dtype)))
        u, converged = ladder.solve(M._replace(follows=~first), jnp.where(M.free & state.going, rhs, 0), tolerance)
        image = whole.apply(u)
        left = rhs[held] - image[held]
        # The solver is not trusted. As in the certificate, any u > 0 with M u > 0 gives a bound.
        least = jnp.where(M.free, jnp.where((u > 0) & (image > 0), image, 0), 1).min()
        bound = jnp.where(first, jnp.where(least > 0, width * u.max() / least, jnp.inf), state.bound)
        # A change of λ takes up what is left in the held row.
        response = u - left / state.return_time * state.times
        # Where the walk hardly reaches the held unknown, both terms are huge, and rounding may cancel all the rest.
        cancelled = allowance * largest_magnitude(u)
        growth = jnp.where(first, 0, jnp.maximum(state.growth, _spread(response) + cancelled))
        growth = jnp.where(converged & (growth < jnp.inf), growth, jnp.inf)
        return _State(
            turns=state.turns + 1,
            going=(bound > _GOOD_ENOUGH) & (growth < jnp.inf) & (state.turns < _ITERATIONS),
            probe=jnp.where(first, state.probe, response),
            times=jnp.where(first, u, state.times),
            return_time=jnp.where(first, left, state.return_time),
            bound=bound,
            first_growth=jnp.where(state.turns == 1, growth, state.first_growth),
            growth=growth,
        )

    zero = jnp.zeros_like(width)
    start = _State(jnp.zeros((), int), wanted, probe, jnp.zeros_like(probe), zero, zero, zero, zero)
    end = lax.while_loop(lambda state: state.going, turn, start)
    estimate = _SAFETY * (_spread(probe) * end.first_growth + allowance * end.growth)
    return jnp.where(end.turns > 1, jnp.minimum(end.bound, estimate), end.bound)


def _spread(v: Vector) -> Scalar:
    """max v - min v, which is NaN if any entry is."""
    return largest_magnitude(v - v.min())
