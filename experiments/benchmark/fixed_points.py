"""The total weight Z of a grammar, with and without its derivative in the weight z of a terminal; and large systems."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

import jaxhom

from ..grammar import Treebank, critical_weight
from .fixed_point_peers import ByComponents, Terms, by_optimistix, genlm_grammar, plain_iteration
from .race import Entrant, Race

TITLE = "Least fixed points"

_BY_COMPONENTS = "SciPy by components (ours)"


def with_derivative(treebank: Treebank) -> dict[str, Callable[[float], Any]]:
    """Each solver's jitted program for Z and dZ/dz."""
    terms = Terms.of(treebank.grammar)

    def P_at(z: Array) -> Callable[[Array], Array]:
        return terms.polynomial(treebank.weights_at(z))

    return {
        "jaxhom": jax.jit(jax.value_and_grad(lambda z: treebank.solve(z).x[0])),
        "Optimistix Newton": jax.jit(jax.value_and_grad(functools.partial(by_optimistix, P_at, terms.n))),
        "plain iteration (ours)": jax.jit(functools.partial(plain_iteration, P_at, terms.n)),
    }


def _with_derivative(treebank: Treebank, quick: bool) -> Iterator[Race]:
    calls = with_derivative(treebank)
    newton = calls["Optimistix Newton"]

    def race(name: str, z: float, target: str) -> Race:
        targets = zip(calls.items(), ("", "≥ 0.77", target), strict=True)
        entrants = [Entrant(solver, functools.partial(call, z), own) for (solver, call), own in targets]
        exact = np.array(jax.jit(lambda z: newton(z))(z))  # in a program of its own, to leave the entrant's first call
        jax.clear_caches()  # and its tracing
        return Race(f"Z and dZ/dz of {len(treebank.counts):,} rules, {name}", entrants, exact, 1e-7)

    yield race("z = 1", 1.0, "")
    if not quick:
        yield race("1e-6 below the critical z", critical_weight(jax.jit(jax.vmap(treebank.solve)))[0] - 1e-6, "≥ 10")


def _totals(grammar: jaxhom.Grammar) -> Race:
    """Relative frequencies have Z = 1."""
    terms, weights = Terms.of(grammar), grammar.weights
    ours, peer = jax.jit(lambda weights: grammar.solve(weights).x[0]), ByComponents(terms.n, terms.indices)

    def by_components() -> float:
        return peer.solve(*np.split(np.bincount(terms.term_of_rule, weights, terms.ends[-1]), [terms.n]))[0]

    entrants = [Entrant("jaxhom", lambda: ours(weights)), Entrant(_BY_COMPONENTS, by_components, compiles=False)]
    if (theirs := genlm_grammar(grammar)) is not None:
        entrants += [
            Entrant("genlm-grammar, naive_bottom_up", lambda: theirs.naive_bottom_up()[grammar.start], compiles=False),
            Entrant("genlm-grammar, treesum", theirs.treesum, compiles=False),
        ]
    return Race(f"Z alone of {len(grammar.rules):,} rules", entrants, 1.0, 1e-9)


def _sparse(n: int) -> Iterator[Race]:
    """Each row has three random entries of order 2 and three of order 3, whose weights add up to 0.3 on average."""
    rng = np.random.default_rng(0)
    indices = [np.c_[np.repeat(np.arange(n), 3), rng.integers(n, size=(3 * n, slots))] for slots in (1, 2)]
    values, x = [rng.random(3 * n) / 10 for _ in indices], rng.uniform(0.8, 1.2, n)
    terms = [jaxhom.SparseTensor(own, weights, n) for own, weights in zip(indices, values, strict=True)]
    b = x - sum(np.asarray(term(x)) for term in terms)
    peer, all_values = ByComponents(n, indices), np.concatenate(values)

    def solve(b: np.ndarray) -> jaxhom.Solution:
        return jaxhom.solve_fixed_point(terms, b, throw=False)

    finite = Entrant("jaxhom", lambda: solve(b).x)
    entrants = [finite, Entrant(_BY_COMPONENTS, lambda: peer.solve(b, all_values), compiles=False)]
    yield Race(f"a sparse system, n = {n:,}", entrants, x, 1e-10)
    for factor in (2, 10):
        refusal = Entrant("jaxhom", functools.partial(lambda b: solve(b).status, factor * b))
        entrants = [refusal, finite._replace(name="solving the finite one", target="≤ 1", yardstick=True)]
        yield Race(f"refusing it with {factor} b, n = {n:,}", entrants, int(jaxhom.Status.NO_FINITE_SOLUTION), 0)


def races(quick: bool, file: Path | None = None) -> Iterator[Race]:
    treebank = Treebank.read(file) if file else Treebank.generate(quick)
    yield from _with_derivative(treebank, quick)
    yield _totals(treebank.grammar)
    yield from _sparse(1000 if quick else 100_000)
