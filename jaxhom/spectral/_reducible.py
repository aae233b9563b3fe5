"""Whether B is irreducible, so that its Perron vector is unique and positive; and a lower bound for when it is not."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from ..runtime import Count, Flag, Mask, Scalar, when
from ..system import links
from ..tensors import Shifted, least_stored
from ._iterate import Eigenproblem, Iterate

_MOST_ROUNDS = 64  # each halves the range of the ratios that are kept


def is_seen_irreducible(problem: Eigenproblem, iterate: Iterate) -> Flag:
    """Whether B is irreducible, during the power steps. A hypergraph knows if it is connected, and needs no search."""
    connected = problem.B.traits.connected
    if connected is None:
        return _search(problem, iterate)
    return connected & (least_stored(problem.B) > 0)


def is_irreducible(problem: Eigenproblem, iterate: Iterate, seen: Flag) -> Flag:
    """The same during Noda's steps. A connected hypergraph is searched after all if some edge has the weight 0."""
    if not problem.B.traits.connected:
        return seen
    return when(~seen, lambda _: _search(problem, iterate), seen)


def _search(problem: Eigenproblem, iterate: Iterate) -> Flag:
    """Whether one unknown depends on all, and all on it. An empty row has the least ratio, and ends this at once."""
    B, ladder = problem.B.pattern(), problem.ladder
    ones = jnp.ones(B.n, problem.dtype)
    A, first = Shifted(ones, B), (jnp.arange(B.n) == jnp.argmin(iterate.ratios).astype(int)).astype(ones.dtype)
    pattern = links(A, A.linearise(ones))
    if B.traits.symmetric:
        return ladder.reach(pattern, first).all()
    depends_on_all = ladder.reach(pattern.T, first).all()
    return depends_on_all & ladder.reach(pattern, jnp.where(depends_on_all, first, 0)).all()


class _Part(NamedTuple):
    best: Scalar
    kept: Mask
    rounds: Count


def best_lower_bound(problem: Eigenproblem, iterate: Iterate) -> Scalar:
    """Any part of x gives a lower bound, so drop the entries with low ratios, again and again."""

    def drop_lower_half(part: _Part) -> _Part:
        ratios = problem.B.contract(jnp.where(part.kept, iterate.x, 0)) / iterate.x**problem.p
        least = jnp.where(part.kept, ratios, jnp.inf).min()
        greatest = jnp.where(part.kept, ratios, 0).max()
        kept = part.kept & (ratios > (least + greatest) / 2) & (greatest > least * (1 + problem.goal))
        return _Part(jnp.maximum(part.best, least), kept, part.rounds + 1)

    def unfinished(part: _Part) -> Flag:
        return part.kept.any() & (part.rounds < _MOST_ROUNDS)

    first = _Part(iterate.ratios.min(), iterate.x > 0, jnp.zeros((), int))
    return lax.while_loop(unfinished, drop_lower_half, first).best
