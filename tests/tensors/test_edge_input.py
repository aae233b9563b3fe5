"""What the hypergraph constructors take for edges, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xgi

from jaxhom import HypergraphTensor
from jaxhom.nn import HypergraphDiffusion

EDGES = [(0, 1, 2), (1, 2, 3), (3, 4)]
INCIDENCE = np.array([[node in edge for edge in EDGES] for node in range(5)], int)
CONSTRUCTORS = [HypergraphTensor, HypergraphTensor.from_labelled, lambda edges: HypergraphDiffusion(edges, 5)]


def test_labels_may_be_tuples():
    a, b, c = ("a", 1), ((0, 1), 2), (3, 4)
    for edges in ([[a, b], [b, c]], ((a, b), (b, c)), {"x": [a, b], "y": [b, c]}):
        B = HypergraphTensor.from_labelled(edges)
        assert B.labels == (a, b, c) and B.edges == [(0, 1), (1, 2)]


def test_a_dict_of_edges_and_of_weights():
    named, weights = dict(zip(["x", "yy", 7], EDGES, strict=True)), {7: 3.0, "x": 1.0, "yy": 2.0}
    for B in (HypergraphTensor(named, weights), HypergraphTensor.from_labelled(named, weights)):
        assert B.edges == EDGES and B.weights.tolist() == [1, 2, 3]
    assert HypergraphTensor(xgi.Hypergraph(list(map(list, EDGES))).edges.members(dtype=dict)).edges == EDGES
    assert HypergraphTensor.from_labelled({"paper": ["ab", "cd"], "book": {"cd": 1, "ef": 1}}).labels == (
        "ab",
        "cd",
        "ef",
    )
    np.testing.assert_allclose(HypergraphDiffusion(named, 5, weights=weights).weights, [1, 2, 3])
    with pytest.raises(ValueError, match="same keys"):
        HypergraphTensor(named, {"x": 1.0})


@pytest.mark.parametrize("construct", CONSTRUCTORS)
def test_strings_and_incidence_matrices_are_refused_by_name(construct):
    for edges in (["ab cd", "cd ef"], "abc", {"paper": "ab"}, np.array(["ab", "cd"]), [[0, 1], b"12"]):
        with pytest.raises(TypeError, match="is the string"):
            construct(edges)
    forms = [INCIDENCE, INCIDENCE.T, INCIDENCE[:, :2], INCIDENCE > 0, INCIDENCE / 1, INCIDENCE.tolist()]
    for matrix in [*forms, scipy.sparse.csr_array(INCIDENCE), pd.DataFrame(INCIDENCE)]:
        with pytest.raises((TypeError, ValueError), match=r"incidence matrix.*flatnonzero"):
            construct(matrix)
    assert HypergraphTensor([np.flatnonzero(column) for column in INCIDENCE.T]).edges == EDGES


def test_edges_on_two_nodes_are_still_edges():
    assert HypergraphTensor([[0, 1], [1, 0], [0, 1]]).edges == [(0, 1)] * 3
    assert HypergraphTensor([[0, 1], [1, 1]]).edges == [(0, 1), (1,)]
    assert HypergraphTensor([[0, 1, 1], [1, 1, 1]], n=2).edges == [(0, 1), (1,)]
