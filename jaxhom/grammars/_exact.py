"""The equations of a grammar in fractions, and what can be decided about them without rounding."""

import collections
import contextlib
import functools
import graphlib
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ._equations import Shape

Matrix = list[dict[int, Fraction]]  # the nonzero entries of each row

_ELIMINATED_AT_ONCE = 8  # rows, up to which no vector is tried first
_RESTARTS = 20  # of GMRES


class Exact:
    """`rows[i]` maps the factors of each term of P[i] to its weight. Terms of weight 0 are left out."""

    def __init__(self, n: int, shapes: Sequence[Shape], weights: Sequence[Fraction]) -> None:
        self.rows: list[dict[tuple[int, ...], Fraction]] = [{} for _ in range(n)]
        for (left, right), weight in zip(shapes, weights, strict=True):
            if weight:
                self.rows[left][right] = self.rows[left].get(right, 0) + weight

    def value(self, i: int, x: Sequence[Fraction]) -> Fraction:
        """P(x)[i]."""
        terms = (math.prod((x[j] for j in factors), start=weight) for factors, weight in self.rows[i].items())
        return sum(terms, Fraction(0))

    def total(self, i: int) -> Fraction:
        """Of the weights of a symbol's rules."""
        return sum(self.rows[i].values(), Fraction(0))

    @functools.cached_property
    def productive(self) -> set[int]:
        """The symbols that derive something. Each term counts down the factors that it still waits for."""
        waiting = {(i, factors): len(factors) for i, row in enumerate(self.rows) for factors in row}
        holders = collections.defaultdict(list)
        for term in waiting:
            for j in term[1]:
                holders[j].append(term)
        found = {i for i, factors in waiting if not factors}
        for j in (queue := list(found)):
            for term in holders[j]:
                waiting[term] -= 1
                if not waiting[term] and term[0] not in found:
                    found.add(term[0])
                    queue.append(term[0])
        return found

    @functools.cached_property
    def consistent(self) -> set[int]:
        """The symbols with Z = 1, among those that lead only to symbols whose weights add up to 1.

        Those of a strongly connected component have it just if they derive something, all others that they lead to
        have it, and P′(1) has a spectral radius of at most 1 on the component (Etessami and Yannakakis).
        """
        found, productive = set[int](), self.productive
        children = [{j for factors in row for j in factors} for row in self.rows]
        for members in _components(children):
            place = {i: k for k, i in enumerate(members)}
            is_proper = all(self.total(i) == 1 and i in productive for i in members)
            if is_proper and all(j in place or j in found for i in members for j in children[i]):
                found.update(members if _radius_is_at_most_one([self._slopes(i, place) for i in members]) else ())
        return found

    def _slopes(self, i: int, place: Mapping[int, int]) -> dict[int, Fraction]:
        """Row i of P′(1), in the columns that have a place."""
        slopes = collections.defaultdict[int, Fraction](Fraction)
        for factors, weight in self.rows[i].items():
            for j in factors:
                if j in place:
                    slopes[place[j]] += weight
        return dict(slopes)


def _components(children: list[set[int]]) -> list[list[int]]:
    """The strongly connected ones, each after all that it leads to."""
    from scipy.sparse import coo_array, csgraph

    links = np.array([(i, j) for i, own in enumerate(children) for j in own], np.int32).reshape(-1, 2)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(children),) * 2)
    part = csgraph.connected_components(graph, connection="strong")[1].tolist()
    members, below = collections.defaultdict(list), collections.defaultdict[int, set[int]](set)
    for i, own in enumerate(children):
        members[part[i]].append(i)
        below[part[i]] |= {part[j] for j in own} - {part[i]}
    return [members[k] for k in graphlib.TopologicalSorter(below).static_order()]


def _radius_is_at_most_one(B: Matrix) -> bool:
    """For an irreducible B ≥ 0 and any v ≥ 0 but 0, B v ≤ v proves it, and B v ≥ v disproves it unless B v = v."""
    for v in _likely_vectors(B) if len(B) > _ELIMINATED_AT_ONCE else ():
        gains = [sum(entry * v[j] for j, entry in row.items()) - v[i] for i, row in enumerate(B)]
        if any(v) and (max(gains) <= 0 or min(gains) >= 0):
            return max(gains) <= 0
    return _has_nonnegative_pivots(B)


def _likely_vectors(B: Matrix) -> Iterator[list[Fraction]]:
    """Ones, and then from floating point (I - B)⁻¹ 1 if that is positive, or else its negative part."""
    from scipy.sparse import csc_array, eye_array, linalg

    def in_fractions(u: np.ndarray) -> list[Fraction]:
        return list(map(Fraction, np.nan_to_num(u if (u > 0).all() else np.maximum(-u, 0)).tolist()))

    ones = np.ones(len(B))
    yield in_fractions(ones)
    rows, columns, values = zip(*((i, j, float(v)) for i, row in enumerate(B) for j, v in row.items()), strict=True)
    M = csc_array(eye_array(len(B)) - csc_array((values, (rows, columns)), shape=(len(B),) * 2))
    yield in_fractions(linalg.gmres(M, ones, rtol=0, atol=0.5, maxiter=_RESTARTS)[0])  # factors may fill in
    with contextlib.suppress(RuntimeError):  # M is singular
        yield in_fractions(linalg.splu(M).solve(ones))


def _has_nonnegative_pivots(B: Matrix) -> bool:
    """Whether I - B is an M-matrix. If it is, and irreducible, only its last pivot can be 0."""
    rows = {i: dict(row) for i, row in enumerate(B)}
    users = collections.defaultdict[int, set[int]](set)
    for i, row in rows.items():
        for j in row:
            users[j].add(i)
    for k in sorted(rows, key=lambda k: len(rows[k]) * len(users[k])):  # so that few entries fill in
        row = rows.pop(k)
        pivot = 1 - row.pop(k, Fraction(0))
        if pivot <= 0:
            return pivot == 0 and not rows
        for i in users[k] & rows.keys():
            factor = rows[i].pop(k) / pivot
            for j, entry in row.items():
                rows[i][j] = rows[i].get(j, 0) + factor * entry
                users[j].add(i)
    return True
