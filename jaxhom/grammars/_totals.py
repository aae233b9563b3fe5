"""A grammar's own total weights in float64, and what follows from them: an enclosure, and the normalised rules."""

import collections
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import jax
import numpy as np

from .._results import Solution
from ..entry import solve_fixed_point
from ..runtime import least_reliable, read_all
from ._equations import Equations, Shape
from ._exact import Exact
from ._rules import Rule

_SPREADS = (2.0**-46, 2.0**-40, 2.0**-32)  # shares of the weights, of which the first is about 60 roundings
_LARGEST = Fraction(np.finfo(np.float64).max)
_NEVER_UNDERFLOWS = 4 * least_reliable(np.dtype(np.float64))


class Totals(NamedTuple):
    """Rounding leaves a critical Z undecided. Where fractions show that it is 1, the symbol counts as a terminal."""

    solution: Solution
    ones: set[int]  # those symbols
    equations: Equations
    weights: np.ndarray

    @property
    def Z(self) -> np.ndarray:
        return read_all(self.solution.x)

    @classmethod
    def of(cls, equations: Equations, weights: np.ndarray) -> "Totals":
        return cls(_solve(equations, weights), set(), equations, weights)

    def with_ones(self, shapes: Sequence[Shape], fractions: Sequence[Fraction], ones: set[int]) -> "Totals":
        kept = [weight for (left, _), weight in zip(shapes, fractions, strict=True) if left not in ones]
        others = [(left, tuple(j for j in right if j not in ones)) for left, right in shapes if left not in ones]
        shapes, fractions = [*others, *((i, ()) for i in ones)], kept + [Fraction(1)] * len(ones)
        return self.of(Equations(len(self.Z), shapes), in_float64(shapes, fractions))._replace(ones=ones)


def in_float64(shapes: Sequence[Shape], fractions: Sequence[Fraction]) -> np.ndarray:
    """With each linear term rounded down as a whole, or a loop of weight 1 - 1e-30 would seem to diverge."""
    weights, linear = np.array(fractions, float), collections.defaultdict[Shape, list[int]](list)
    for k, shape in enumerate(shapes):
        if len(shape[1]) == 1:
            linear[shape].append(k)
    for rules in linear.values():
        weights[rules] = 0
        weights[rules[0]] = rounded_down(sum((fractions[k] for k in rules), Fraction(0)))
    return weights


def rounded_down(number: Fraction) -> float:
    nearest = float(min(number, _LARGEST))
    return math.nextafter(nearest, 0) if nearest > number else nearest


def _solve(equations: Equations, weights: np.ndarray, added: np.ndarray | float = 0.0) -> Solution:
    with jax.enable_x64(True):
        terms, b = equations.of(weights)
        return solve_fixed_point(terms, read_all(b) + added, partial=True, throw=False)


def enclosure(totals: Totals, exact: Exact) -> list[tuple[Fraction, Fraction | float]]:
    """The solutions for slightly smaller and larger weights, as far as fractions confirm them. Elsewhere (0, inf).

    If P(l) ≥ l, P(u) < u and l ≤ u, just one solution lies below u, and it lies above l.
    """
    n, productive = len(exact.rows), exact.productive
    known = {i: Fraction(i in productive) for i in range(n) if i in totals.ones or i not in productive}
    floor = np.array([_NEVER_UNDERFLOWS * (i in productive) for i in range(n)])
    for spread in _SPREADS:
        below = read_all(_solve(totals.equations, totals.weights * (1 - spread)).x)
        above = read_all(_solve(totals.equations, totals.weights * (1 + spread), floor).x)
        finite = {i for i in range(n) if math.isfinite(below[i]) and math.isfinite(above[i])} - known.keys()
        lower, upper = (
            [Fraction(end[i]) if i in finite else known.get(i, Fraction(0)) for i in range(n)] for end in (below, above)
        )
        enclosed = finite | known.keys()
        live = (factors for i in finite for factors in exact.rows[i] if productive.issuperset(factors))
        if all(map(enclosed.issuperset, live)) and all(
            lower[i] <= min(exact.value(i, lower), upper[i]) and exact.value(i, upper) < upper[i] for i in finite
        ):
            return [(lower[i], upper[i] if i in enclosed else math.inf) for i in range(n)]
    return [(known.get(i, Fraction(0)), known.get(i, math.inf)) for i in range(n)]


def rules_normalised_by(Z: np.ndarray, rules: Sequence[Rule], shapes: Sequence[Shape]) -> list[Rule]:
    """Each weight times the Z of its right side, as a share of those of its left side.

    The shares are decimals that add up to exactly 1. A rule with a Z that is 0 or not finite is dropped.
    """
    usable = {i: Fraction(total) for i, total in enumerate(Z.tolist()) if 0 < total < math.inf}
    shares: dict[int, dict[int, Fraction]] = {i: {} for i in usable}
    for k, (rule, (left, right)) in enumerate(zip(rules, shapes, strict=True)):
        if left in usable and all(j in usable for j in right):
            share = float(math.prod((usable[j] for j in right), start=Fraction(float(rule.weight))) / usable[left])
            shares[left][k] = Fraction(repr(share if share >= np.finfo(float).tiny else 0.0))
    for own in shares.values():
        own[max(own, key=own.__getitem__)] += 1 - sum(own.values())
    weights = {k: share for own in shares.values() for k, share in own.items()}
    return [rules[k]._replace(weight=weights[k]) for k in sorted(weights)]
