import logging

import numpy as np
import pytest

import jaxhom


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "jaxhom")


@pytest.fixture
def A():
    """An M-tensor with some zeros, which no swap of axes leaves as it is."""
    rng = np.random.default_rng(0)
    A = -rng.random((3, 3, 3)) * (rng.random((3, 3, 3)) < 0.7)
    A[np.diag_indices(3, 3)] = 9 + rng.random(3)
    return A


@pytest.fixture
def put(tmp_path):
    """Write text or bytes to a file."""

    def put(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return put


@pytest.fixture(scope="session")
def entries():
    """Every entry of whatever `load` returns."""

    def entries(tensor):
        if isinstance(tensor, jaxhom.SparseTensor):
            array = np.zeros((tensor.n,) * tensor.order)
            array[tuple(np.asarray(tensor.indices).T)] = tensor.values
            return array
        if isinstance(tensor, jaxhom.CPTensor):
            return np.einsum("r,ir,jr,kr->ijk", tensor.weights, *tensor.factors)
        return tensor.toarray() if hasattr(tensor, "toarray") else tensor

    return entries


@pytest.fixture(scope="session")
def edge_sets():
    """The edges of a hypergraph, as sets of labels."""
    return lambda B: [{B.labels[node] for node in edge} for edge in B.edges]
