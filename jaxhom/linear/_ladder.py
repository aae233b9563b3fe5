"""The linear solvers of one system, in the order in which they are tried."""

import functools
import itertools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..runtime import Count, Flag, Mask, Vector, when
from ._base import LinearSolver, Operator

Rows = Float[Array, "rows n"]


class Solved(NamedTuple):
    u: Vector
    converged: Flag
    rung: Count  # the last that was tried


class Ladder(eqx.Module):
    """Linear solvers, the cheapest first. Newton's steps, bounds and derivatives all go through `climb`."""

    rungs: tuple[LinearSolver, ...]

    def __init__(self, *rungs: LinearSolver) -> None:
        self.rungs = rungs

    def climb(
        self, M: Operator, rhs: Vector, tolerance: Vector, lowest: Count | int = 0, stays: bool = False
    ) -> Solved:
        """Solve M u = rhs on one rung after the other, from the `lowest` on, until one converges.

        A caller that judges u itself `stays` on the lowest rung, and comes back for the next.
        """

        def on_rung(rung: int, wanted: Flag | bool, _: Solved | None = None) -> Solved:
            u, converged = self.rungs[rung].solve(M, jnp.where(wanted, rhs, 0), tolerance)  # zeros take no time
            return Solved(u, (jnp.bool(True) if stays else converged) & wanted, jnp.asarray(rung, int))

        solved = on_rung(0, len(self.rungs) == 1 or lowest == 0)
        for rung in range(1, len(self.rungs)):
            wanted = ~solved.converged & (lowest <= rung)
            solved = when(wanted, functools.partial(on_rung, rung, wanted), solved)
        return solved

    def solve(self, M: Operator, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
        """u, and whether some rung converged."""
        return self.climb(M, rhs, tolerance)[:2]

    def solve_each(self, M: Operator, rhs: Rows, tolerance: Rows) -> tuple[Rows, Flag]:
        """`solve` for each row of `rhs`, with one elimination or set-up for all, and whether all converged."""

        def solve(follows: Flag, rhs: Vector, tolerance: Vector) -> tuple[Vector, Flag]:
            return self.solve(M._replace(follows=follows), rhs, tolerance)

        u, converged = jax.vmap(solve)(jnp.arange(len(rhs)) > 0, rhs, tolerance)
        return u, converged.all()

    @property
    def first(self) -> LinearSolver:
        """The rung that most systems stay on. Newton's steps are as exact as suits it."""
        return self.rungs[0]

    @property
    def ends_exact(self) -> bool:
        """Whether only rounding can defeat the last rung."""
        return not self.rungs[-1].inexact

    @property
    def on_host(self) -> bool:
        return any(rung.on_host for rung in self.rungs)

    def reach(self, M: Operator, seeds: Vector) -> Mask:
        return self.first.reach(M, seeds)

    def split(self) -> tuple["Ladder", "Ladder | None"]:
        """The rungs for a first try, which should be quick to compile, and the rest. The host compiles nothing."""
        count = len(list(itertools.takewhile(lambda rung: rung.on_host, self.rungs))) or 1
        return Ladder(*self.rungs[:count]), Ladder(*self.rungs[count:]) if self.rungs[count:] else None
