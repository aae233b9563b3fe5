"""One step of `MonotoneNewton`: the largest t at which (tM + (1 - t)I) u = b / (d x^p) has a positive solution."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._arrays import Count, Flag, Scalar, Vector
from .._certify import System, backward_errors
from .._homotopy import jacobian
from ..linear import LinearSolver
from ..tensors import Linearisation

_CLOSE = 1.05  # the search ends when its two ends are within this factor


class Step(NamedTuple):
    """The factor u on x^p, found at σ = (1 - t) / t. Bisecting t itself would stall on badly scaled systems."""

    u: Vector
    sigma: Scalar  # infinite if there is no step
    rejected: Count
    converged: Flag  # the last linear solve


class _Search(NamedTuple):
    best: Step
    too_small: Scalar
    trial: Scalar
    going: Flag


def find_step(
    system: System, at: Linearisation, solver: LinearSolver, *, wanted: Flag, near: Flag, stalled: Flag, ceiling: Scalar
) -> Step:
    """Try t = 1, and otherwise bisect σ geometrically on the same linearisation, without reading A.

    Args:
        wanted: whether to do anything.
        near: whether the last step was small.
        stalled: whether σ has stopped falling. The step is then Noda's, which heads for the Perron vector.
        ceiling: a σ that is known to work.
    """
    left, right = system.relative(at)
    info = jnp.finfo(right.dtype)
    accuracy = _accuracy(system, solver, backward_errors(left, right).max())
    # Solving for u - 1 makes the last digits right, whereas solving for u keeps a tiny u from cancelling.
    for_change = near | (left <= 1.5 * right).all() | solver.inexact
    floor = jnp.where(stalled | solver.inexact, jnp.where(system.support, right, 0).max(), 0)

    def attempt(sigma: Scalar) -> tuple[Vector, Flag]:
        relative = for_change & (sigma == 0)
        rhs = jnp.where(relative, right - left, jnp.maximum(right, jnp.where(sigma > 0, floor, 0) + info.tiny))
        tolerance = accuracy * jnp.where(relative, jnp.abs(rhs).max(), rhs)
        u, converged = solver.solve(jacobian(system.A, at, system.d, 1 / (1 + sigma)), rhs, tolerance)
        if solver.inexact:  # where 1 + (u - 1) is lost in the error of the solve, take a shorter step
            noise = jnp.minimum(4 * accuracy * jnp.abs(u).max(), 0.1)
            u = jnp.where(relative & (jnp.abs(1 + u) < noise), noise - 1, u)
        return jnp.where(relative, 1 + u, u), converged

    # Beyond this σ the rows of tM + (1 - t)I have positive sums.
    dominant = jnp.minimum(_CLOSE * jnp.maximum(-left.min(), 0) + system.allowance, ceiling)

    def bisect(search: _Search) -> _Search:
        u, converged = attempt(search.trial)
        works = converged & ((u > 0) & (u < jnp.inf)).all()
        best = Step(
            jnp.where(works, u, search.best.u),
            jnp.where(works, search.trial, search.best.sigma),
            search.best.rejected + (~works).astype(int),
            converged,
        )
        too_small = jnp.where(works, search.too_small, jnp.maximum(search.trial, info.eps))
        first = search.trial == 0
        trial = jnp.where(first, dominant, jnp.sqrt(too_small) * jnp.sqrt(best.sigma))
        # An estimated Jacobian is no reason to search, and nor is a solver that fails on a dominant matrix.
        start = ~works & (at.drift == 0) & (converged | (left.min() <= 0)) & (dominant > 0)
        narrow = (best.sigma > _CLOSE * too_small) & (best.sigma < jnp.inf)
        return _Search(best, too_small, trial, jnp.where(first, start, narrow))

    zero = jnp.zeros((), right.dtype)
    nothing = Step(jnp.ones_like(right), zero + jnp.inf, jnp.zeros((), int), jnp.bool(True))
    return lax.while_loop(lambda search: search.going, bisect, _Search(nothing, zero, zero, wanted)).best


def _accuracy(system: System, solver: LinearSolver, residual: Scalar) -> Scalar | float:
    """The relative residual that a linear solve may leave: enough for quadratic convergence, and no more."""
    if not solver.inexact:
        return float(jnp.finfo(residual.dtype).eps) ** 0.6
    return jnp.minimum(jnp.maximum(residual, 0.1 * system.allowance / residual), 1e-2)
