"""Hypergraphs, against XGI and published centralities."""

import itertools
from fractions import Fraction

import jax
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


def by_inclusion_and_exclusion(edge, x, m):
    """What an edge gives its nodes, in exact arithmetic."""
    subsets = [part for size in range(len(edge) + 1) for part in itertools.combinations(edge, size)]
    ways = sum((-1) ** len(part) * len(part) ** m for part in subsets)
    sums = {part: (-1) ** len(part) * sum(Fraction(x[u]) for u in part) ** (m - 1) for part in subsets}
    return [float(len(edge) * sum(value for part, value in sums.items() if v in part) / ways) for v in edge]


@pytest.mark.parametrize(("dtype", "m"), [(np.float32, 25), (np.float64, 60)])
def test_small_edges_beside_a_huge_one(dtype, m):
    x = np.random.default_rng(0).uniform(0.2, 2, 9 + m).astype(dtype)
    edges = [[0], [1, 2], [3, 4, 5, 6, 7, 8], list(range(9, 9 + m))]
    expected = [value for edge in edges[:3] for value in by_inclusion_and_exclusion(edge, x.tolist(), m)]
    expected += list(x[9:].prod(dtype=float) / x[9:])
    B = HypergraphTensor(edges, np.ones(4, dtype))
    assert relative_error(jax.jit(lambda B: B(x))(B), expected) < 2 * m * np.finfo(dtype).eps


@pytest.mark.thorough
def test_edges_of_25_nodes():
    edges = random_edges(200, 300, 25)
    degrees, pair = np.bincount(np.concatenate(edges)), jaxhom.perron(HypergraphTensor(edges, np.ones(300, "f")))
    assert pair.success and degrees.min() < float(pair.value) < degrees.max()
    assert pair.upper < 1.001 * pair.lower


def test_two_communities_joined_by_a_weak_edge():
    """Power steps crawl here, and the last of Noda's matrices are singular to rounding."""
    half = np.random.default_rng(0).integers(300, size=(9000, 3))
    half = half[[len(set(edge)) == 3 for edge in half.tolist()]]
    weights = np.concatenate([np.ones(len(half)), np.full(len(half), 1.001), [0.01]])
    pair = jaxhom.perron(HypergraphTensor(np.vstack([half, half + 300, [0, 1, 300]]), weights))
    assert pair.success and pair.upper < pair.lower * (1 + 1e-12)


def test_katz_centrality_serves_disconnected_hypergraphs():
    B = HypergraphTensor([[0, 1, 2], [3, 4, 5]], [1, 2], n=7)
    pair = jaxhom.perron(B)
    assert pair.status == Status.REDUCIBLE and pair.lower <= 2 <= pair.upper < 2 + 1e-12
    assert relative_error(jaxhom.solve(jaxhom.shifted(3, B), np.ones(7)).x ** -2, [2, 2, 2, 1, 1, 1, 3]) < 1e-14


def test_edges_of_weight_zero_connect_nothing():
    edges = [[0, 1, 2], [2, 3, 4], [4, 5, 0], [1, 3, 5]]
    assert jaxhom.perron(HypergraphTensor(edges, [1, 1, 1, 0])).success
    assert jaxhom.perron(HypergraphTensor(edges, [1, 1, 0, 0])).status == Status.REDUCIBLE
    halves = jaxhom.perron(HypergraphTensor([[0, 1, 2], [3, 4, 5], [0, 1, 5], [2, 3, 4]], [1, 1, 0, 0]))
    assert halves.status == Status.REDUCIBLE and relative_error(halves.value, 1) < 1e-14


def test_connectedness_against_xgi():
    rng, answers = np.random.default_rng(0), []
    for count in rng.integers(15, 70, 60):
        H = xgi.Hypergraph([rng.choice(30, rng.integers(2, 4), replace=False).tolist() for _ in range(count)])
        answers.append(xgi.is_connected(H))
        assert HypergraphTensor.from_xgi(H).traits.connected == answers[-1]
    assert 5 < sum(answers) < 55


def test_slow_ring():
    edges = (2 * np.arange(300)[:, None] + np.arange(3)) % 600
    pair = jaxhom.perron(HypergraphTensor(edges, np.where(np.arange(300) == 0, 1.0001, 1)))
    assert pair.success and pair.upper - pair.lower < 1e-10
    assert 4 ** (1 / 3) < pair.lower < 1.0001 * 4 ** (1 / 3)


@pytest.mark.parametrize(("size", "value"), [(3, 1957.6602382139), (5, 513.44626469115)])
@pytest.mark.thorough
def test_bensons_centralities(shared, size, value):
    stem = shared / "data" / "hypergraphs" / f"tags-ask-ubuntu-{size}"
    pair, published = jaxhom.perron(HypergraphTensor(np.load(f"{stem}-edges.npy"))), np.load(f"{stem}-hec.npy")
    assert relative_error(pair.value, value) < 1e-10
    assert relative_error(pair.vector, published / published.sum()) < 2e-5


@pytest.mark.thorough
def test_school_contacts(shared):
    pair = jaxhom.perron(jaxhom.load(shared / "data" / "hypergraphs" / "contact-primary-school-nverts.txt.gz"))
    assert pair.success and pair.upper < pair.lower * (1 + 1e-12)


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


@pytest.mark.thorough
def test_many_large_edges_in_tiles():
    """B 1 is the degree, and an edge gives the same among many as among few."""
    edges, x = random_edges(500, 20_001, 20), np.random.default_rng(1).uniform(0.5, 1, 500)
    B, few = HypergraphTensor(edges), HypergraphTensor([*edges[::20], range(20)], n=500)
    assert relative_error(B(np.ones(500)), np.bincount(np.concatenate(edges))) < 1e-13
    only_some = HypergraphTensor([*edges, range(20)], [*(np.arange(len(edges)) % 20 == 0), 1.0])
    assert relative_error(only_some(x), few(x)) < 1e-13
    along_x = jax.jit(lambda B: jax.jvp(B, (x,), (x,))[1])(only_some)
    assert relative_error(along_x, 19 * few(x)) < 1e-13


@pytest.mark.thorough
def test_gradient_through_a_long_series():
    """B x^p is symmetric, so the gradient of x · B x^p is m B x^p."""
    B, x = HypergraphTensor([[0, 1], range(1, 16)]), np.linspace(0.5, 1.5, 16)
    assert relative_error(jax.jit(jax.grad(lambda x: x @ B(x)))(x), 15 * B(x)) < 1e-13
