"""Hypergraphs, against XGI and published centralities."""

import numpy as np
import pytest
import xgi

import jaxhom
from jaxhom import HypergraphTensor, Status
from tests.checks import relative_error


def random_edges(nodes, count, largest):
    rng = np.random.default_rng(0)
    return [rng.choice(nodes, rng.integers(2, largest + 1), replace=False).tolist() for _ in range(count)]


def test_uniform_edges_multiply_the_other_nodes():
    B = HypergraphTensor(np.array([[0, 1, 2], [1, 2, 3]]), [1, 10])
    assert relative_error(B([2, 3, 5, 7]), [15, 10 + 350, 6 + 210, 150]) < 1e-15


def test_repeats_lone_nodes_and_isolated_nodes():
    x = np.array([2.0, 3, 5, 7, 11])
    messy = HypergraphTensor([[0, 1, 2], [2, 1, 0], [0, 1, 1], [3]], n=5)
    assert messy.edges == [(0, 1, 2), (0, 1, 2), (0, 1), (3,)]
    # The edge {0, 1} is the gradient of (x0² x1 + x0 x1²) / 3.
    assert relative_error(messy(x), [2 * 15 + (12 + 9) / 3, 2 * 10 + (4 + 12) / 3, 2 * 6, 49, 0]) < 1e-15


def test_mixed_sizes_match_xgi_and_keep_labels():
    H = xgi.Hypergraph([[f"node {k}" for k in edge] for edge in random_edges(20, 50, 5)])
    expected = xgi.h_eigenvector_centrality(H, max_iter=1000, tol=1e-12)
    B = HypergraphTensor.from_xgi(H)
    assert relative_error(jaxhom.perron(B).vector, [expected[label] for label in B.labels]) < 1e-8


def test_weights_from_xgi_and_directed_input():
    H = xgi.Hypergraph()
    H.add_edge("ab", strength=3)
    H.add_edge("bc")
    assert HypergraphTensor.from_xgi(H, "strength").weights.tolist() == [3, 1]
    with pytest.raises(TypeError, match="directed"):
        HypergraphTensor.from_xgi(xgi.DiHypergraph([([0], [1])]))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_edges_of_25_nodes(dtype):
    edges = random_edges(200, 300, 25)
    B = HypergraphTensor(edges, np.ones(300, dtype))
    degrees = np.bincount(np.concatenate(edges))
    assert B.order == 25
    assert relative_error(B(np.ones(200, dtype)), degrees) < 100 * np.finfo(dtype).eps
    pair = jaxhom.perron(B)
    assert pair.success and degrees.min() < float(pair.value) < degrees.max()
    x = np.asarray(pair.vector, float) * 200
    assert relative_error(B(x), float(pair.value) * x**24) < 1000 * np.finfo(dtype).eps


def test_katz_centrality_serves_disconnected_hypergraphs():
    B = HypergraphTensor([[0, 1, 2], [3, 4, 5]], [1, 2], n=7)
    pair = jaxhom.perron(B)
    assert pair.status == Status.REDUCIBLE and pair.lower <= 2 <= pair.upper < 2 + 1e-12
    assert relative_error(jaxhom.solve(jaxhom.shifted(3, B), np.ones(7)).x ** -2, [2, 2, 2, 1, 1, 1, 3]) < 1e-14


def test_slow_ring():
    edges = (2 * np.arange(300)[:, None] + np.arange(3)) % 600
    pair = jaxhom.perron(HypergraphTensor(edges, np.where(np.arange(300) == 0, 1.0001, 1)))
    assert pair.success and pair.upper - pair.lower < 1e-10
    assert 4 ** (1 / 3) < pair.lower < 1.0001 * 4 ** (1 / 3)


@pytest.mark.parametrize(("size", "value"), [(3, 1957.6602382139), (5, 513.44626469115)])
def test_bensons_centralities(shared, size, value):
    stem = shared / "data" / "hypergraphs" / f"tags-ask-ubuntu-{size}"
    pair, published = jaxhom.perron(HypergraphTensor(np.load(f"{stem}-edges.npy"))), np.load(f"{stem}-hec.npy")
    assert relative_error(pair.value, value) < 1e-10
    assert relative_error(pair.vector, published / published.sum()) < 2e-5


@pytest.mark.parametrize(
    ("edges", "options", "error", "words"),
    [
        ([], {}, ValueError, "no edges"),
        ([[0, 1], []], {}, ValueError, "edge 1 is empty"),
        ([[0, -1]], {}, ValueError, "out of range"),
        ([[0, 5]], {"n": 3}, ValueError, "node 5"),
        ([["a", "b"]], {}, TypeError, "from_labelled"),
        ([[0, 1]], {"weights": [1, 2]}, ValueError, "1 edges"),
    ],
)
def test_wrong_edges(edges, options, error, words):
    with pytest.raises(error, match=words):
        HypergraphTensor(edges, **options)
