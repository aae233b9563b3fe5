"""Iterations for the Perron pair. At any x > 0, the least and the greatest of (B x^p)_i / x_i^p bracket ρ(B)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ._arrays import Count, Flag, Mask, Scalar, Vector
from ._certify import rounding_allowance
from ._homotopy import jacobian
from ._scaling import root
from .linear import LinearSolver
from .tensors import Shifted, Tensor

NOISE = 32  # allowances: a bracket this narrow may be as closed as rounding lets it be

_WINDOW = 10  # power steps, over which the bracket must shrink to a quarter
_SHIFT = 0.1  # of λ, so that periodic tensors converge too
_PEELING_ROUNDS = 64


class Iterate(NamedTuple):
    x: Vector  # with largest entry 1
    ratios: Vector
    steps: Count


class _State(NamedTuple):
    last: Iterate
    x: Vector  # the next point
    earlier_width: Scalar
    going: Flag
    doubtful: Flag  # whether x comes from a linear solve that did not converge


def width(ratios: Vector) -> Scalar:
    """The relative width of the bracket."""
    return jnp.where(ratios.max() == 0, 0, jnp.log(ratios.max() / ratios.min()))


def _move(x: Vector, factor: Vector, p: int) -> tuple[Vector, Flag]:
    """x with x^p multiplied by `factor`, and whether x^p is still in range."""
    x = x * root(factor / factor.max(), p)
    x, info = x / x.max(), jnp.finfo(x.dtype)
    return x, (x**p >= info.tiny / info.eps).all() & (factor > 0).all()


def power_steps(B: Tensor, ones: Vector, goal: Scalar | float, max_steps: int) -> Iterate:
    """x^p <- B x^p + shift · x^p, for as long as that converges quickly."""
    p = B.order - 1

    def step(state: _State) -> _State:
        y, value = state.x**p, B.contract(state.x)
        now = Iterate(state.x, value / y, state.last.steps + 1)
        x, in_range = _move(state.x, now.ratios + _SHIFT * value.sum() / y.sum(), p)
        due, wide = now.steps % _WINDOW == 1, width(now.ratios)
        slow = due & (now.steps > 1) & ~(wide < state.earlier_width / 4)
        going = in_range & (wide > goal) & ~slow & (now.steps < max_steps)
        return _State(now, x, jnp.where(due, wide, state.earlier_width), going, state.doubtful)

    start = _State(Iterate(ones, ones, jnp.zeros((), int)), ones, ones[0], jnp.bool(True), jnp.bool(False))
    return lax.while_loop(lambda state: state.going, step, start).last


def noda_steps(
    B: Tensor,
    start: Iterate,
    goal: Scalar | float,
    max_steps: int,
    solver: LinearSolver,
    wanted: Flag,
    irreducible: Flag,
) -> Iterate:
    """Inverse iteration with the upper end of the bracket as its shift: (upper·I - W) u = 1, x^p <- u · x^p."""
    p, allowance = B.order - 1, rounding_allowance(B, start.x.dtype)

    def step(state: _State) -> _State:
        at = B.linearise(state.x)
        now = Iterate(state.x, at.value / state.x**p, state.last.steps + 1)
        wide, upper = width(now.ratios), now.ratios.max()
        # Near the end the matrix is singular to rounding, and a Krylov solve may help without converging.
        stalled = (state.doubtful | (wide <= NOISE * allowance)) & (wide > state.earlier_width / 2)
        settled = ~irreducible & (upper >= state.last.ratios.max() * (1 - allowance)) & (now.steps > start.steps + 1)
        going = (wide > goal) & ~stalled & ~settled & (now.steps < max_steps)

        A = Shifted(upper * (1 + 4 * allowance), B)
        rhs = jnp.full_like(state.x, going)
        u, converged = solver.solve(jacobian(A, A.around(at), A.diagonal()), rhs, 1e-3 * rhs)
        x, in_range = _move(state.x, u, p)
        return _State(now, x, wide, going & in_range, ~converged)

    going = wanted & (width(start.ratios) > goal) & (start.steps < max_steps)
    first = _State(start, start.x, start.x[0] * jnp.inf, going, jnp.bool(False))
    return lax.while_loop(lambda state: state.going, step, first).last


def is_irreducible(B: Tensor, ones: Vector, solver: LinearSolver) -> Flag:
    """Whether every unknown depends on the first, and the first on every unknown. The Perron vector is then unique."""
    A, first = Shifted(ones, B), jnp.zeros_like(ones).at[0].set(1)
    pattern = jacobian(A, A.around(B.pattern(ones)), ones)
    return (solver.reach(pattern, first) & solver.reach(pattern.T, first)).all()


def best_lower_bound(B: Tensor, iterate: Iterate, goal: Scalar | float) -> Scalar:
    """For a reducible B. Any part of x gives a lower bound, so drop the entries with low ratios, again and again."""

    def peel(state: tuple[Scalar, Mask, Count]) -> tuple[Scalar, Mask, Count]:
        best, kept, rounds = state
        ratios = B.contract(jnp.where(kept, iterate.x, 0)) / iterate.x ** (B.order - 1)
        least, greatest = jnp.where(kept, ratios, jnp.inf).min(), jnp.where(kept, ratios, 0).max()
        kept &= (ratios > (least + greatest) / 2) & (greatest > least * (1 + goal))
        return jnp.maximum(best, least), kept, rounds + 1

    start = iterate.ratios.min(), iterate.x > 0, jnp.zeros((), int)
    return lax.while_loop(lambda state: state[1].any() & (state[2] < _PEELING_ROUNDS), peel, start)[0]
