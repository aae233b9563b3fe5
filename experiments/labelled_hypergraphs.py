"""Hypergraphs whose nodes have words and a class, read from files or generated."""

import zipfile
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

_ARRAYS = ("words", "labels", "sizes", "members", "train")
_CLASSES, _VOCABULARY, _WORDS_OF_A_NODE, _TRAINING_NODES_OF_A_CLASS = 5, 500, 20, 10
_TYPICAL_WORDS, _TYPICAL_MEMBERS = 0.3, 0.8  # the shares that are drawn from the class, and not from all


class LabelledHypergraph(NamedTuple):
    name: str
    edges: list[np.ndarray]
    words: np.ndarray  # pairs of node and word
    labels: np.ndarray
    splits: np.ndarray  # a row of training nodes for each; all other nodes are the test set

    @property
    def n(self) -> int:
        return len(self.labels)


def read_all(path: Path) -> list[LabelledHypergraph]:
    """One file, or those in a folder."""
    files = sorted(path.glob("*.npz")) if path.is_dir() else [path]
    if not files:
        raise click.ClickException(f"{path} holds no .npz file; --help describes the format")
    return [read(file) for file in files]


def read(path: Path) -> LabelledHypergraph:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            words, labels, sizes, members, splits = (stored[name].astype(np.int32) for name in _ARRAYS)
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise click.ClickException(f"{path} must be an .npz file with {', '.join(_ARRAYS)}: {error}") from None
    return LabelledHypergraph(path.stem, np.split(members, np.cumsum(sizes)[:-1]), words, labels, splits)


def generate(n: int, splits: int) -> LabelledHypergraph:
    """Most members of an edge are of one class, and each class favours its own part of the vocabulary."""
    rng = np.random.default_rng(0)

    def draw(classes: np.ndarray, count: int, typical: float) -> np.ndarray:
        """For each class given, a number below about `count`. Number k belongs to class k mod `_CLASSES`."""
        chosen = np.where(rng.random(classes.shape) < typical, classes, rng.integers(_CLASSES, size=classes.shape))
        return chosen + _CLASSES * rng.integers(count // _CLASSES, size=classes.shape)

    labels, nodes = np.arange(n) % _CLASSES, np.repeat(np.arange(n), _WORDS_OF_A_NODE)
    words = np.column_stack([nodes, draw(labels[nodes], _VOCABULARY, _TYPICAL_WORDS)])
    sizes = 1 + rng.geometric(0.3, n // 2)
    edges = [np.unique(draw(np.full(size, k % _CLASSES), n, _TYPICAL_MEMBERS)) for k, size in enumerate(sizes)]

    def split() -> np.ndarray:
        of_classes = (np.flatnonzero(labels == label) for label in range(_CLASSES))
        return np.concatenate([rng.permutation(nodes)[:_TRAINING_NODES_OF_A_CLASS] for nodes in of_classes])

    return LabelledHypergraph("generated", edges, words, labels, np.stack([split() for _ in range(splits)]))
