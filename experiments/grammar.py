"""The total weight Z of a weighted grammar: its value, a gradient, where it becomes infinite, and as a layer.

FILE has the rules of a treebank, with their counts for weights. Its start symbol is ROOT, if it has one. Without FILE,
a treebank is generated.
"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxhom

from .tools import experiment, panels, save

_BATCH = 48  # weights in a sweep
_MOST_STEPS, _FLAT = 1000, 1e-5  # of the fit, which ends at a gradient this small


class Treebank(NamedTuple):
    """The grammar of a set of trees, with relative frequencies for weights."""

    grammar: jaxhom.Grammar
    counts: np.ndarray  # of each rule
    terminals: np.ndarray  # how many its right side has
    trees: float

    @classmethod
    def of(cls, counted: jaxhom.Grammar) -> "Treebank":
        start, symbols = "ROOT" if "ROOT" in counted.symbols else counted.start, set(counted.symbols)
        terminals = np.array([sum(symbol not in symbols for symbol in rule.right) for rule in counted.rules], float)
        trees = sum(count * ((left == start) - right.count(start)) for left, right, count in counted.rules)
        counts = np.asarray(counted.weights)
        if trees <= 0 or not (counts > 0).all():
            raise click.ClickException(f"the weights must be positive counts in trees whose root is {start}")
        return cls(jaxhom.Grammar.from_counts(counted.rules, start), counts, terminals, float(trees))

    @classmethod
    def read(cls, path: Path) -> "Treebank":
        try:
            return cls.of(jaxhom.load(path, kind="grammar"))
        except ValueError as error:
            raise click.ClickException(str(error)) from None

    @classmethod
    def generate(cls, quick: bool) -> "Treebank":
        return cls.of(_counted_in_random_trees(*((4, 6, 200) if quick else (25, 300, 10_000))))

    def weights_at(self, z: Any) -> Array:
        return self.grammar.weights * z**self.terminals

    def solve(self, z: Any) -> jaxhom.Solution:
        """With the weight z for each terminal. Z[0] is then the mean of z^length over the sentences."""
        return self.grammar.solve(self.weights_at(z))


def _counted_in_random_trees(nonterminals: int, rules_for_each: int, trees: int) -> jaxhom.Grammar:
    """Their grammar is random too, and gives a node 0.9 nonterminal children on average."""
    rng, names = np.random.default_rng(0), ["ROOT", *(f"N{k}" for k in range(1, nonterminals))]
    lengths = np.append(0, rng.geometric(0.4, rules_for_each - 1))
    sides = {
        name: [(*rng.choice(names[1:], k).tolist(), *["word"] * (1 if k == 0 else rng.integers(2))) for k in lengths]
        for name in names
    }
    shares = rng.dirichlet(np.ones(rules_for_each), nonterminals)
    shares *= np.minimum(0.9 / (shares @ lengths), 1)[:, None]
    shares[:, 0] += 1 - shares.sum(axis=1)

    counts, waiting = Counter[tuple[str, tuple[str, ...]]](), Counter({"ROOT": trees})
    while waiting:
        name, nodes = waiting.popitem()
        for side, count in zip(sides[name], rng.multinomial(nodes, shares[names.index(name)]).tolist(), strict=True):
            if count:
                counts[name, side] += count
                for child in (symbol for symbol in side if symbol in sides):
                    waiting[child] += count
    return jaxhom.Grammar([(*rule, count) for rule, count in counts.items()])


def critical_weight(sweep: Callable[[np.ndarray], jaxhom.Solution], rounds: int = 7) -> tuple[float, float]:
    """The greatest z that was found to give a finite Z, and the least that gives an infinite one."""
    finite, infinite = 1.0, 4.0
    for _ in range(rounds):
        z = np.linspace(finite, infinite, _BATCH)
        status = np.asarray(sweep(z).status)
        if not (status == jaxhom.Status.NO_FINITE_SOLUTION).any():
            raise click.ClickException(f"Z is finite even at z = {infinite:g}; this needs a recursive grammar")
        finite, infinite = z[status == jaxhom.Status.SUCCESS].max(), z[status == jaxhom.Status.NO_FINITE_SOLUTION].min()
    return finite, infinite


def fit(treebank: Treebank) -> list[float]:
    """The negative log-likelihood of a tree, as L-BFGS fits free weights that only Z normalises."""
    grammar, counts, _, trees = treebank
    scale = np.sqrt(trees / counts)  # so that the loss is about as curved in each parameter

    def loss(parameters: Array) -> Array:
        log_weights = scale * parameters
        Z = grammar.solve(jnp.exp(log_weights)).x[0]
        return jnp.log(Z) - counts @ log_weights / trees  # the line search steps back from where it is not finite

    lbfgs = optax.lbfgs()

    @jax.jit
    def step(parameters: Array, state: Any) -> tuple[Any, Any, Array]:
        value, gradient = optax.value_and_grad_from_state(loss)(parameters, state=state)
        updates, state = lbfgs.update(gradient, state, parameters, value=value, grad=gradient, value_fn=loss)
        return optax.apply_updates(parameters, updates), state, value

    # Equal weights that add up to 1/2 for each left side give a finite Z.
    rules_for = Counter(rule.left for rule in grammar.rules)
    parameters = jnp.asarray(np.log([0.5 / rules_for[rule.left] for rule in grammar.rules]) / scale)
    state, losses = lbfgs.init(parameters), []
    for _ in range(_MOST_STEPS):
        parameters, state, value = step(parameters, state)
        losses.append(float(value))
        if optax.tree.norm(optax.tree.get(state, "grad")) < _FLAT:
            break
    return losses


@experiment
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path), required=False)
def main(quick: bool, out: Path, file: Path | None) -> None:
    treebank = Treebank.read(file) if file else Treebank.generate(quick)
    (grammar, counts, terminals, trees), solve = treebank, treebank.solve
    print(grammar)
    Z, length = jax.jit(jax.value_and_grad(lambda z: solve(z).x[0]))(1.0)
    print(f"Z - 1 = {Z - 1:.1e}")
    counted = counts @ terminals / trees
    print(f"The mean sentence length is dZ/dz = {length:.10f}; counted in the trees, it is {counted:.10f}")

    sweep = jax.jit(jax.vmap(solve))
    finite, infinite = critical_weight(sweep)
    print(f"Z is finite at z = {finite:.12f}, and infinite at {infinite:.12f}")

    losses = fit(treebank)
    best = -counts @ np.log(grammar.weights) / trees
    print(f"The fit ends at a loss of {losses[-1]:.8f}; the relative frequencies have {best:.8f}")

    figure, (left, right) = panels(2)
    z = finite - 3 * (finite - 1) * np.linspace(1, -0.4, _BATCH) * np.abs(np.linspace(1, -0.4, _BATCH))
    solutions = sweep(z)
    left.plot(z, solutions.x[:, 0], ".-", label="Z")
    infinite_z = z[np.asarray(solutions.status) == jaxhom.Status.NO_FINITE_SOLUTION]
    left.axvspan(infinite_z.min(), infinite_z.max(), color="lightgrey", label="NO_FINITE_SOLUTION")
    left.set(xlabel="weight z of each terminal", ylabel="total weight", title="One batch")
    left.legend()
    right.semilogy(np.maximum(np.array(losses) - best, 1e-13))
    right.set(xlabel="step of L-BFGS", ylabel="loss above that of the relative frequencies", title="Free weights")
    save(figure, out / "grammar.png")


if __name__ == "__main__":
    main()
