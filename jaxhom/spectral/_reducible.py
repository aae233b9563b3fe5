"""Whether B is irreducible, so that its Perron vector is unique and positive; and a lower bound for when it is not."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Count, Flag, Mask, Scalar
from ..system import jacobian
from ..tensors import Shifted
from ._iterate import Eigenproblem, Iterate

_MOST_ROUNDS = 64  # each halves the range of the ratios that are kept


def is_irreducible(problem: Eigenproblem) -> Flag:
    """Whether every unknown depends on the first, and the first on every unknown."""
    B, solver = problem.B, problem.solver
    ones = jnp.ones(B.n, problem.dtype)
    A, first = Shifted(ones, B), (jnp.arange(B.n) == 0).astype(ones.dtype)
    pattern = jacobian(A, A.around(B.pattern(ones)), ones)
    found = solver.reach(pattern, first)
    if not B.traits.symmetric:
        found &= solver.reach(pattern.T, first)
    return found.all()


class _Search(NamedTuple):
    best: Scalar
    kept: Mask
    rounds: Count


def best_lower_bound(problem: Eigenproblem, iterate: Iterate) -> Scalar:
    """Any part of x gives a lower bound, so drop the entries with low ratios, again and again."""

    def drop_lower_half(search: _Search) -> _Search:
        ratios = problem.B.contract(jnp.where(search.kept, iterate.x, 0)) / iterate.x**problem.p
        least = jnp.where(search.kept, ratios, jnp.inf).min()
        greatest = jnp.where(search.kept, ratios, 0).max()
        kept = search.kept & (ratios > (least + greatest) / 2) & (greatest > least * (1 + problem.goal))
        return _Search(jnp.maximum(search.best, least), kept, search.rounds + 1)

    def unfinished(search: _Search) -> Flag:
        return search.kept.any() & (search.rounds < _MOST_ROUNDS)

    first = _Search(iterate.ratios.min(), iterate.x > 0, jnp.zeros((), int))
    return lax.while_loop(unfinished, drop_lower_half, first).best
