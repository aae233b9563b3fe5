"""Classify the nodes of a hypergraph: a small network alone, with linear propagation, with HypergraphDiffusion, and a
two-layer hypergraph convolution.

DATA is a file, or a folder of files, *.npz. Each holds `words` (pairs of node and word), `labels`, the edges as `sizes`
and `members`, and `train`, a row of training nodes for each split. Without DATA, a hypergraph is generated.

The manual's figures are for Cora's co-authorship and co-citation hypergraphs and their ten splits, as prepared by
Yadati and others for HyperGCN and published at https://github.com/malllabiisc/HyperGCN under Apache-2.0.

Every model has the same two dense layers, initial values, dropout and optimiser, and works in float32. The weights of
the edges and the damping are not trained. Nothing is tuned: the accuracy is read once, after the last step.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxhom.nn import HypergraphDiffusion

from .labelled_hypergraphs import LabelledHypergraph, generate, read_all
from .tools import experiment, note, table

HIDDEN, DROPOUT, STEPS, RATE, DECAY, DAMPING = 32, 0.5, 150, 0.01, 5e-4, 0.9
PROPAGATION_SWEEPS = 100  # DAMPING to this power is 3e-5

Rows = Float[Array, "n columns"]


class Graph(NamedTuple):
    """The data on the device. Words and memberships are both lists of pairs."""

    word_nodes: Int[Array, " occurrences"]
    words: Int[Array, " occurrences"]
    members: Int[Array, " memberships"]
    edges: Int[Array, " memberships"]
    sizes: Float[Array, " edges"]
    degrees: Float[Array, " n"]
    labels: Int[Array, " n"]

    @classmethod
    def of(cls, data: LabelledHypergraph) -> "Graph":
        members, sizes = np.concatenate(data.edges), np.array([len(edge) for edge in data.edges])
        edges, degrees = np.repeat(np.arange(len(sizes)), sizes), np.bincount(members, minlength=data.n)
        arrays = (*data.words.T, members, edges, sizes.astype("f"), degrees.astype("f"), data.labels)
        return cls(*jax.device_put(arrays))

    def edge_means(self, rows: Rows) -> Rows:
        """For each node, the sum over its edges of their mean row."""
        means = jax.ops.segment_sum(rows[self.members], self.edges, len(self.sizes)) / self.sizes[:, None]
        return jax.ops.segment_sum(means[self.edges], self.members, len(rows))

    def convolve(self, rows: Rows) -> Rows:
        """D^-½ H E^-1 Hᵀ D^-½, as in HGNN. Each node gets an edge of its own, or a node in none would be lost."""
        scale = (self.degrees[:, None] + 1) ** -0.5
        return scale * (self.edge_means(scale * rows) + scale * rows)

    def propagate(self, rows: Rows) -> Rows:
        """The layer's equation at order 2, by plain sweeps, which take rows of any sign."""
        damping, degrees = DAMPING * jnp.sign(self.degrees)[:, None], jnp.maximum(self.degrees, 1)[:, None]

        def sweep(_: int, spread: Rows) -> Rows:
            return (1 - damping) * rows + damping * self.edge_means(spread) / degrees

        return jax.lax.fori_loop(0, PROPAGATION_SWEEPS, sweep, rows)


class Network(NamedTuple):
    first: Float[Array, "words hidden"]
    first_bias: Float[Array, "1 hidden"]
    second: Float[Array, "hidden classes"]
    second_bias: Float[Array, "1 classes"]

    @classmethod
    def initial(cls, words: int, classes: int, seed: int) -> "Network":
        rng = np.random.default_rng(seed)

        def glorot(*shape: int) -> np.ndarray:
            return (rng.uniform(-1, 1, shape) * (6 / sum(shape)) ** 0.5).astype("f")

        arrays = glorot(words, HIDDEN), np.zeros((1, HIDDEN), "f"), glorot(HIDDEN, classes), np.zeros((1, classes), "f")
        return cls(*jax.device_put(arrays))

    def __call__(self, graph: Graph, key: PRNGKeyArray, rate: Array, mix: Callable[[Rows], Rows] = lambda x: x) -> Rows:
        """Logits from the word counts, scaled to sum 1. `mix` follows each matrix, and `rate` is that of dropout."""
        n, (first_key, second_key) = len(graph.labels), jax.random.split(key)
        ones = jnp.ones(len(graph.words), jnp.float32)
        counts = dropout(1 / jax.ops.segment_sum(ones, graph.word_nodes, n)[graph.word_nodes], rate, first_key)
        hidden = jax.ops.segment_sum(counts[:, None] * self.first[graph.words], graph.word_nodes, n)
        hidden = dropout(jax.nn.relu(mix(hidden) + self.first_bias), rate, second_key)
        return mix(hidden @ self.second) + self.second_bias


def dropout(values: Array, rate: Array, key: PRNGKeyArray) -> Array:
    return jnp.where(jax.random.bernoulli(key, 1 - rate, values.shape), values / (1 - rate), 0)


Model = str | HypergraphDiffusion
ALONE, PROPAGATION, CONVOLUTION = "the network alone", "linear propagation of its logits", "hypergraph convolution"


def predict(model: Model, network: Network, graph: Graph, key: PRNGKeyArray, rate: Array) -> tuple[Rows, Array]:
    """The logits, and how many solves failed."""
    if isinstance(model, HypergraphDiffusion):
        solution = model.solve(jax.nn.softmax(network(graph, key, rate)))
        return (model.order - 1) * jnp.log(solution.x), (~solution.success).sum()
    if model == CONVOLUTION:
        return network(graph, key, rate, graph.convolve), jnp.array(0)
    logits = network(graph, key, rate)
    return graph.propagate(logits) if model == PROPAGATION else logits, jnp.array(0)


@eqx.filter_jit
def train(
    model: Model, network: Network, graph: Graph, nodes: Int[Array, " training"], key: PRNGKeyArray, steps: int
) -> tuple[Int[Array, " n"], Array]:
    """The classes that are predicted after training on the labels of `nodes`, and how many solves failed in all."""
    optimiser = optax.chain(optax.add_decayed_weights(DECAY), optax.adam(RATE))

    def loss(network: Network, step: Array) -> tuple[Array, tuple[Array, Array]]:
        rate = jnp.where(step < steps, jnp.float32(DROPOUT), 0)
        logits, failures = predict(model, network, graph, jax.random.fold_in(key, step), rate)
        losses = optax.softmax_cross_entropy_with_integer_labels(logits[nodes], graph.labels[nodes])
        return losses.mean(), (logits.argmax(axis=1), failures)

    def update(state: tuple, step: Array) -> tuple[tuple, Any]:
        network, moments = state
        gradient, seen = jax.grad(loss, has_aux=True)(network, step)
        updates, moments = optimiser.update(gradient, moments, network)
        return (optax.apply_updates(network, updates), moments), seen

    # One more turn, without dropout, gives the predictions. So the model is compiled once.
    _, (classes, failures) = jax.lax.scan(update, (network, optimiser.init(network)), jnp.arange(steps + 1))
    return classes[-1], failures.sum()


def evaluate(model: Model, data: LabelledHypergraph, steps: int) -> tuple[np.ndarray, int]:
    """For each split, the percentage of the other nodes that are classified rightly; and the failed solves."""
    graph, accuracies, failures = Graph.of(data), [], 0
    for split, nodes in enumerate(data.splits):
        network = Network.initial(data.words[:, 1].max() + 1, data.labels.max() + 1, seed=split)
        classes, failed = train(model, network, graph, nodes, jax.random.key(split), steps)
        accuracies.append(100 * np.delete(np.asarray(classes) == data.labels, nodes).mean())
        failures += int(failed)
    return np.array(accuracies), failures


def models(data: LabelledHypergraph, orders: tuple[int, ...]) -> dict[str, Model]:
    layers = {
        f"HypergraphDiffusion, order {order}": HypergraphDiffusion(data.edges, data.n, order=order, damping=DAMPING)
        for order in orders
    }
    return {ALONE: ALONE, PROPAGATION: PROPAGATION, CONVOLUTION: CONVOLUTION, **layers}


@experiment
@click.argument("data", type=click.Path(exists=True, path_type=Path), required=False)
def main(quick: bool, out: Path, data: Path | None) -> None:
    sets = read_all(data) if data else [generate(200, splits=2) if quick else generate(2000, splits=10)]
    rows = []
    with jax.enable_x64(False):
        for labelled in sets:
            for name, model in models(labelled, (3,) if quick else (2, 3, 4)).items():
                accuracies, failures = evaluate(model, labelled, 30 if quick else STEPS)
                note(f"{labelled.name}, {name}: {np.round(accuracies, 1)}")
                accuracy = f"{accuracies.mean():.1f} ± {accuracies.std():.1f}"
                rows.append([labelled.name, name, accuracy, "" if isinstance(model, str) else failures])
    print(table(["hypergraph", "model", "accuracy, %: mean ± standard deviation", "failed solves"], rows))


if __name__ == "__main__":
    main()
