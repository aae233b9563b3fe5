"""The rules as a caller gives them, checked."""

import collections
import math
import numbers
import sys
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..runtime import is_traced, unwrapped


class Rule(NamedTuple):
    left: Hashable
    right: tuple[Hashable, ...]
    weight: Any  # as it was given


def checked(given: Iterable[Any]) -> tuple[Rule, ...]:
    if isinstance(given, str):
        raise TypeError("rules must be a list of (left, right symbols, weight); jaxhom.load reads them from a file")
    triples = list(given)
    if not triples:
        raise ValueError("a grammar needs at least one rule")
    for k, rule in enumerate(triples):
        if isinstance(rule, str) or not isinstance(rule, Sequence) or len(rule) != 3:
            raise TypeError(f"rules[{k}] must be (left, right symbols, weight), not {rule!r}")
    lefts = {left for left, _, _ in triples}
    return tuple(
        Rule(left, _right_side(right, lefts, k), _weight(weight, k)) for k, (left, right, weight) in enumerate(triples)
    )


def _right_side(right: Any, lefts: set[Hashable], k: int) -> tuple[Hashable, ...]:
    """A text is split at its spaces. "aSb" could be one terminal or three symbols."""
    if not isinstance(right, str):
        if not isinstance(right, Iterable):
            raise TypeError(f"the right side of rules[{k}] must be a list of symbols, not {right!r}")
        return tuple(right)
    for word in right.split():
        if word not in lefts and not lefts.isdisjoint(word):
            raise ValueError(f"in rules[{k}], {word!r} may be one symbol or several; give the right side as a list")
    return tuple(right.split())


def _weight(weight: Any, k: int) -> Any:
    number = weight if isinstance(weight, Fraction | int | float | numbers.Real | Decimal) else _scalar(weight, k)
    if _is_within_float64(number):
        return number
    if number != number or number < 0 or number == math.inf:
        raise ValueError(f"rules[{k}] has the weight {number}, but weights must be finite and not negative")
    raise ValueError(f"the weight of rules[{k}] is beyond the range of float64")


def _is_within_float64(number: Any) -> bool:
    try:
        return not number or sys.float_info.min <= float(number) < math.inf
    except OverflowError:
        return False


def _scalar(weight: Any, k: int) -> Any:
    """The number in an array of NumPy or JAX."""
    weight = unwrapped(weight)
    if getattr(weight, "shape", None) != () or not hasattr(weight, "item") or is_traced(weight):
        raise TypeError(
            f"the weight of rules[{k}] must be an int, a float or a Fraction, not {type(weight).__name__}; "
            "traced weights go to solve(weights)"
        )
    return np.asarray(weight)[()]


def _as_written(weight: Any) -> Fraction:
    if isinstance(weight, Fraction):
        return weight
    if isinstance(weight, numbers.Integral):
        return Fraction(int(weight))
    return Fraction(weight) if isinstance(weight, numbers.Rational | Decimal) else Fraction(str(weight))


def in_fractions(rules: Sequence[Rule]) -> list[Fraction]:
    """A float stands for the decimal that it prints as, unless only the binary values of a symbol's add up to 1."""
    weights = [_as_written(rule.weight) for rule in rules]
    if all(isinstance(rule.weight, numbers.Rational) for rule in rules):
        return weights
    binary = [Fraction(float(w)) if isinstance(w, float | np.floating) else _as_written(w) for _, _, w in rules]
    as_written, as_stored = totals(rules, weights), totals(rules, binary)
    return [
        stored if as_stored[rule.left] == 1 != as_written[rule.left] else written
        for rule, written, stored in zip(rules, weights, binary, strict=True)
    ]


def totals(rules: Sequence[Rule], weights: Sequence[Fraction]) -> dict[Hashable, Fraction]:
    """For each left side."""
    sums = collections.defaultdict[Hashable, Fraction](Fraction)
    for rule, weight in zip(rules, weights, strict=True):
        sums[rule.left] += weight
    return sums
