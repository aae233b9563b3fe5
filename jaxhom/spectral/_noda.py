"""Noda's inverse iteration, whose shift is the upper end of the bracket: (upper·I - W) u = 1, x^p ← u · x^p."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Flag, Scalar, Vector
from ..system import jacobian
from ..tensors import Shifted
from ._iterate import NOISE, Eigenproblem, Iterate, move

_MARGIN = 4  # allowances that are added to the shift, so that rounding cannot take it below ρ(B)
_ACCURACY = 1e-3  # of an iterative solve: only the direction of u matters


class _State(NamedTuple):
    last: Iterate
    x: Vector  # the next point
    earlier_width: Scalar
    going: Flag
    doubtful: Flag  # whether x comes from a linear solve that did not converge


def noda_steps(problem: Eigenproblem, start: Iterate, wanted: Flag, irreducible: Flag) -> Iterate:
    """From `start` until the bracket has closed, or has stopped closing."""
    B, allowance = problem.B, problem.allowance

    def step(state: _State) -> _State:
        at = B.linearise(state.x)
        now = Iterate(state.x, at.value / state.x**problem.p, state.last.steps + 1)
        problem.report(now)
        width, upper = now.width, now.ratios.max()
        # Near the end the matrix is singular to rounding, and a Krylov solve may help without converging.
        stalled = (state.doubtful | (width <= NOISE * allowance)) & (width > state.earlier_width / 2)
        # For a reducible B only the upper end converges.
        upper_rests = (upper >= state.last.ratios.max() * (1 - allowance)) & (now.steps > start.steps + 1)
        going = (width > problem.goal) & ~stalled & (irreducible | ~upper_rests) & (now.steps < problem.max_steps)

        A = Shifted(upper * (1 + _MARGIN * allowance), B)
        rhs = jnp.full_like(state.x, going)
        u, converged = problem.ladder.solve(jacobian(A, A.around(at), A.diagonal()), rhs, _ACCURACY * rhs)
        x, in_range = move(state.x, u, problem.p)
        return _State(now, x, width, going & in_range, ~converged)

    first = _State(start, start.x, jnp.full((), jnp.inf, problem.dtype), wanted, jnp.bool(False))
    return lax.while_loop(lambda state: state.going, step, first).last
