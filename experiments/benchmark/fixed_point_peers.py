"""Other ways to solve x = P(x). Each gets the equations with all rules of one shape added up, as jaxhom has them."""

import collections
import graphlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import sparse
from scipy.sparse import csgraph, linalg

import jaxhom

from ..peers import TOLERANCE

_DENSE_UP_TO = 500  # unknowns of a component


class Terms(NamedTuple):
    """The pattern of a grammar's equations. The values of b come first, and then those of each list of indices."""

    n: int
    indices: list[np.ndarray]
    term_of_rule: np.ndarray

    @classmethod
    def of(cls, grammar: jaxhom.Grammar) -> "Terms":
        number = {symbol: k for k, symbol in enumerate(grammar.symbols)}
        shapes = [(number[left], *sorted(number[s] for s in right if s in number)) for left, right, _ in grammar.rules]
        distinct = sorted({*shapes, *((i,) for i in number.values())}, key=lambda shape: (len(shape), shape))
        place, orders = {shape: k for k, shape in enumerate(distinct)}, sorted(set(map(len, distinct)))[1:]
        indices = [np.array([shape for shape in distinct if len(shape) == order]) for order in orders]
        return cls(len(number), indices, np.array([place[shape] for shape in shapes]))

    @property
    def ends(self) -> np.ndarray:
        return np.cumsum([self.n, *map(len, self.indices)])

    def polynomial(self, weights: Array) -> Callable[[Array], Array]:
        values = jax.ops.segment_sum(weights, self.term_of_rule, self.ends[-1])
        rows = np.concatenate([own[:, 0] for own in self.indices])

        def P(x: Array) -> Array:
            products = jnp.concatenate([x[own[:, 1:]].prod(axis=1) for own in self.indices])
            return values[: self.n].at[rows].add(values[self.n :] * products)

        return P


def plain_iteration(P_at: Callable[[Array], Callable[[Array], Array]], n: int, z: Array) -> Array:
    """x ← P(x) from 0, and then its derivative likewise, each until the error that the rate suggests is small."""

    def limit(step: Callable[[Array], Array]) -> Array:
        def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            new = step(state[0])
            return new, jnp.abs(new - state[0]).max() / new.max(), state[1]

        def unfinished(state: tuple[Array, Array, Array]) -> Array:
            return state[1] > TOLERANCE * jnp.maximum(1 - state[1] / state[2], 1e-4)

        return lax.while_loop(unfinished, turn, (jnp.zeros(n), jnp.ones(()), jnp.ones(())))[0]

    P = P_at(z)
    x = limit(P)
    slope, source = jax.jacfwd(P)(x), jax.jacfwd(lambda z: P_at(z)(x))(z)
    return jnp.stack([x[0], limit(lambda dx: source + slope @ dx)[0]])


def by_optimistix(P_at: Callable[[Array], Callable[[Array], Array]], n: int, z: Array) -> Array:
    """Newton's method from 0."""
    import optimistix

    newton: Any = optimistix.Newton(rtol=1e-8, atol=1e-8)
    P = P_at(z)
    return optimistix.root_find(lambda x, _: P(x) - x, newton, jnp.zeros(n), throw=False).value[0]


class _Component(NamedTuple):
    members: np.ndarray
    entries: np.ndarray  # those of its rows
    rows: np.ndarray  # as places among the members
    columns: np.ndarray  # (slots, entries), padded with n
    inner: np.ndarray  # which of those are members
    places: tuple[np.ndarray, np.ndarray]  # of those in its Jacobian


class ByComponents:
    """Newton's method in SciPy on one strongly connected component after the other. The set-up is done once."""

    def __init__(self, n: int, indices: list[np.ndarray]) -> None:
        order = max(own.shape[1] for own in indices)
        table = np.vstack([np.pad(own, ((0, 0), (0, order - own.shape[1])), constant_values=n) for own in indices]).T
        tails, heads = np.broadcast_to(table[0], table[1:].shape)[table[1:] < n], table[1:][table[1:] < n]
        graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
        count, part = csgraph.connected_components(graph, connection="strong")
        below: dict[int, list[int]] = {k: [] for k in range(count)}
        for tail, head in np.unique(np.c_[part[tails], part[heads]][part[tails] != part[heads]], axis=0).tolist():
            below[tail].append(head)

        def grouped(parts: np.ndarray) -> list[np.ndarray]:
            return np.split(np.argsort(parts, kind="stable"), np.bincount(parts, minlength=count).cumsum()[:-1])

        members, entries, self.components = grouped(part), grouped(part[table[0]]), []
        for k in graphlib.TopologicalSorter(below).static_order():
            rows, columns = np.searchsorted(members[k], table[0, entries[k]]), table[1:, entries[k]]
            columns = columns[(columns < n).any(axis=1)]
            inner = np.isin(columns, members[k])
            places = np.broadcast_to(rows, inner.shape)[inner], np.searchsorted(members[k], columns[inner])
            self.components.append(_Component(members[k], entries[k], rows, columns, inner, places))

    def solve(self, b: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For a finite solution."""
        x = np.append(np.zeros(len(b)), 1)
        for members, entries, rows, columns, inner, places in self.components:
            size, own = len(members), values[entries]
            for _ in range(200):
                factors = x[columns]
                residual = b[members] + np.bincount(rows, own * factors.prod(axis=0), size) - x[members]
                if not len(places[0]):
                    x[members] += residual
                    break
                others = np.ones_like(factors)
                others[1:] = factors[:-1].cumprod(axis=0)
                others[:-1] *= factors[:0:-1].cumprod(axis=0)[::-1]
                step = _newton_step((own * others)[inner], places, residual)
                x[members] += step
                if (np.abs(step) <= 1e-7 * x[members]).all():  # the next one would be its square
                    break
        return x[:-1]


def _newton_step(slopes: np.ndarray, places: tuple[np.ndarray, np.ndarray], residual: np.ndarray) -> np.ndarray:
    n = len(residual)
    if n <= _DENSE_UP_TO:
        return np.linalg.solve(
            np.eye(n) - np.bincount(places[0] * n + places[1], slopes, n * n).reshape(n, n), residual
        )
    J = sparse.coo_array((slopes, places), shape=(n, n))
    return linalg.bicgstab(linalg.LinearOperator((n, n), lambda v: v - J @ v), residual, rtol=1e-4)[0]


def genlm_grammar(grammar: jaxhom.Grammar) -> Any:
    """Its `CFG`, or None if genlm-grammar is not installed."""
    try:
        from genlm.grammar import CFG, Float
    except ImportError:
        return None
    symbols, merged = set(grammar.symbols), collections.defaultdict[tuple[Hashable, ...], float](float)
    for left, right, weight in grammar.rules:
        merged[left, *sorted((symbol for symbol in right if symbol in symbols), key=str)] += float(weight)
    theirs = CFG(Float, grammar.start, set())
    for rule, weight in merged.items():
        theirs.add(weight, *rule)
    return theirs
