"""The public class."""

import functools
import itertools
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from .._results import Solution, SolveError
from ..entry import solve_fixed_point
from ..runtime import Scalar, default_float, float_array, on_device
from ..tensors import Tensor
from ._equations import Equations, Weights
from ._exact import Exact
from ._rules import checked, in_fractions, totals
from ._totals import Totals, enclosure, in_float64, rounded_down, rules_normalised_by


class Grammar:
    """A context-free grammar with a weight for each rule. A tree weighs the product of its rules.

    Args:
        rules: each is (left, right symbols, weight), with an int, a float or a `Fraction` that is not negative.
            A symbol without rules is a terminal.
        start: by default the first left side.

    Attributes:
        rules: as they were given, with tuples for their right sides.
        start: the start symbol.
        symbols: the nonterminals: the start, and then the others in the order of their first rules.

    Example:
        >>> import jaxhom
        >>> grammar = jaxhom.Grammar([("S", ["S", "S"], 0.75), ("S", ["a"], 0.25)])
        >>> print(grammar.solve().x.round(4), grammar.is_consistent())
        [0.3333] False
    """

    def __init__(self, rules: Iterable[Any], start: Hashable | None = None) -> None:
        self.rules = checked(rules)
        self.start = self.rules[0].left if start is None else start
        lefts = dict.fromkeys(rule.left for rule in self.rules)
        if self.start not in lefts:
            raise ValueError(f"the start symbol {self.start!r} is the left side of no rule")
        self.symbols = tuple({self.start: None} | lefts)
        number = {symbol: k for k, symbol in enumerate(self.symbols)}
        self._shapes = [
            (number[left], tuple(sorted(number[s] for s in right if s in number))) for left, right, _ in self.rules
        ]
        self._floats = np.array([float(rule.weight) for rule in self.rules])

    @classmethod
    def from_counts(cls, rules: Iterable[Any], start: Hashable | None = None) -> Self:
        """With each weight divided by the total of its left side, exactly."""
        given = checked(rules)
        counts = in_fractions(given)
        total = totals(given, counts)
        pairs = zip(given, counts, strict=True)
        return cls([rule._replace(weight=count and count / total[rule.left]) for rule, count in pairs], start)

    @classmethod
    def from_nltk(cls, pcfg: Any) -> Self:
        """From an `nltk.PCFG`, with texts for its symbols.

        A terminal that is spelt like a nonterminal gets quotes, and a nonterminal without rules gets one of weight 0.
        """
        productions = pcfg.productions() if hasattr(pcfg, "productions") else None
        if productions is None or not all(hasattr(rule, "prob") for rule in productions):
            raise TypeError(f"from_nltk needs a PCFG, whose rules have weights, not a {type(pcfg).__name__}")
        used = [pcfg.start(), *(symbol for rule in productions for symbol in (rule.lhs(), *rule.rhs()))]
        names = {symbol: str(symbol) for symbol in used if hasattr(symbol, "symbol")}
        taken, lefts = set(names.values()), {rule.lhs() for rule in productions}
        if len(taken) < len(names):
            raise ValueError("the nonterminals are not distinct when written as text")

        def name(symbol: Any) -> Hashable:
            return names.get(symbol, f"'{symbol}'" if symbol in taken else symbol)

        rules = [(names[rule.lhs()], list(map(name, rule.rhs())), rule.prob()) for rule in productions]
        return cls([*rules, *((names[symbol], (), 0) for symbol in names if symbol not in lefts)], str(pcfg.start()))

    def __repr__(self) -> str:
        return f"Grammar({len(self.rules):,} rules, {len(self.symbols):,} symbols, start={self.start!r})"

    @property
    def weights(self) -> Weights:
        """Those of the rules, in JAX's default floating dtype."""
        dtype = default_float()
        with np.errstate(over="ignore"):  # a weight that leaves the range must not pass for 0
            kept = np.where(self._floats > 0, np.maximum(self._floats, np.finfo(dtype).smallest_subnormal), 0)
            return on_device(kept, dtype)

    def solve(self, weights: Any = None) -> Solution:
        """The total weight Z of the trees from each symbol, as x in the order of `symbols`.

        It is `solve_fixed_point` with `partial=True`, and never raises: x is inf where Z is infinite.

        Args:
            weights: one for each rule, in place of its own. They may be traced, and x is differentiable in them.
        """
        return solve_fixed_point(*self._terms(weights), partial=True, throw=False)

    def expected_counts(self, weights: Any = None) -> Weights:
        """How often each rule occurs in a tree from the start, on average, if trees are drawn by their weights.

        All are NaN unless the Z of the start is finite and positive. `weights` are as for `solve`.
        """
        weights = self._checked(weights)
        return _shares(weights, *jax.value_and_grad(lambda weights: self.solve(weights).x[0])(weights))

    def normalised(self) -> Self:
        """The grammar that gives each tree its share of Z. The weights of each symbol add up to 1, and each Z is 1.

        Symbols that derive nothing or diverge are in no tree from the start, and are left out with their rules.

        Raises:
            SolveError: unless the Z of the start is finite and positive.
        """
        self._check_start(0 < self._totals.Z[0] < np.inf, "the grammar cannot be normalised")
        return type(self)(rules_normalised_by(self._totals.Z, self.rules, self._shapes), self.start)

    def is_consistent(self) -> bool:
        """Whether the Z of the start is exactly 1, so that a random derivation surely ends. Nothing is rounded.

        Raises:
            ValueError: unless the weights of each symbol add up to 1, or are all 0. A float counts as its decimal.
        """
        for i, symbol in enumerate(self.symbols):
            if (total := self._exact.total(i)) not in (0, 1):
                raise ValueError(
                    f"the weights of {symbol!r} add up to {_near_one(total)}, not to 1; "
                    "Grammar.from_counts(grammar.rules) divides them by their total"
                )
        return 0 in self._exact.consistent

    def enclose(self) -> dict[Hashable, tuple[Fraction, Fraction | float]]:
        """For each symbol, two fractions between which its Z is proved to lie; (0, inf) if there is no proof.

        With the equations Z = P(Z), the ends have P(lower) ≥ lower and P(upper) < upper. Where they are equal, Z is 0
        since the symbol derives nothing, or 1 by the test of `is_consistent`.

        Raises:
            SolveError: if there is no proof for the start.
        """
        ends = enclosure(self._totals, self._exact)
        self._check_start(ends[0][1] < np.inf, "there is no enclosure")
        return dict(zip(self.symbols, ends, strict=True))

    def _checked(self, weights: Any) -> Weights:
        weights = float_array(self.weights if weights is None else weights, "weights")
        if weights.shape != self._floats.shape:
            hint = "; for a batch use jax.vmap" if weights.ndim > 1 else ""
            raise ValueError(f"weights has shape {weights.shape}, but the rules need {self._floats.shape}{hint}")
        return weights

    def _terms(self, weights: Any) -> tuple[list[Tensor], jax.Array]:
        if weights is None and default_float() == np.float64:
            return self._equations.of(self._own_weights)
        return self._equations.of(self._checked(weights))

    @functools.cached_property
    def _equations(self) -> Equations:
        return Equations(len(self.symbols), self._shapes)

    @functools.cached_property
    def _fractions(self) -> list[Fraction]:
        return in_fractions(self.rules)

    @functools.cached_property
    def _own_weights(self) -> np.ndarray:
        return in_float64(self._shapes, self._fractions)

    @functools.cached_property
    def _exact(self) -> Exact:
        return Exact(len(self.symbols), self._shapes, self._fractions)

    @functools.cached_property
    def _totals(self) -> Totals:
        found = Totals.of(self._equations, self._own_weights)
        if np.isnan(found.Z).any() and (ones := self._exact.consistent):
            return found.with_ones(self._shapes, self._fractions, ones)
        return found

    def _check_start(self, holds: bool, failure: str) -> None:
        if not holds:
            Z, solution = self._totals.Z[0], self._totals.solution
            cause = "infinite" if np.inf == Z else "0" if Z == 0 else "too near to being critical, or out of range"
            raise SolveError(f"{failure}, since the total weight of {self.start!r} is {cause}", solution)


@jax.jit
def _shares(weights: Weights, Z: Scalar, gradient: Weights) -> Weights:
    is_known = (Z > 0) & (jnp.inf > Z)
    return jnp.where(is_known, weights * gradient / jnp.where(is_known, Z, 1), jnp.nan)


def _near_one(total: Fraction) -> str:
    if abs(total - 1) < 1e-6:
        return f"1 {'+' if total > 1 else '-'} {float(abs(total - 1)):.2g}"
    return f"{rounded_down(total):.8g}"


def findings(grammar: Grammar) -> tuple[Solution, dict[str, list[Any]]]:
    """For the command: the best Z that float64 and fractions give, and the symbols that have no positive number."""
    Z = grammar._totals.Z
    productive = grammar._exact.productive if (Z == 0).any() else range(len(Z))
    derives = np.array([i in productive for i in range(len(Z))])
    masks = {
        "infinite": np.inf == Z,
        "undecided": np.isnan(Z),
        "underflow": (Z == 0) & derives,
        "derive_nothing": ~derives,
    }
    symbols = {fault: list(itertools.compress(grammar.symbols, mask)) for fault, mask in masks.items()}
    return grammar._totals.solution, symbols
