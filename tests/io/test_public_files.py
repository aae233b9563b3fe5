"""Every public sample loads, or is refused for a true reason."""

import json

import numpy as np
import pytest
import pyttb
import scipy.io
from numpy.testing import assert_array_equal

import jaxhom


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "largest"),
    [
        ("tags-ask-ubuntu-3-edges.npy", 2981, 279_369, 3),
        ("tags-ask-ubuntu-5-edges.npy", 2564, 25_475, 5),
        ("contact-primary-school-nverts.txt.gz", 242, 106_879, 5),
        ("email-Enron-simplices.txt.gz", 143, 10_883, 18),
        ("lesmis.hif.json", 80, 402, 9),
        ("publications.hif.json", 1960, 533, 17),
    ],
)
def test_hypergraphs(shared, name, nodes, edges, largest):
    B = jaxhom.load(shared / "data" / "hypergraphs" / name)
    assert (B.n, len(B.weights), B.order) == (nodes, edges, largest)


def test_hif_conformance(shared):
    paths = [*(shared / "data" / "hif-conformance").iterdir(), shared / "data" / "hypergraphs" / "e-coli.json"]
    for path in paths:
        document = json.loads(path.read_text())
        if document.get("network-type") == "directed" or not document["incidences"]:
            with pytest.raises(ValueError, match="is directed" if document["incidences"] else "is empty"):
                jaxhom.load(path)
        else:
            assert document["incidences"][0]["node"] in jaxhom.load(path).labels


def test_tensor_files(shared, entries):
    folder = shared / "data" / "tensor-files"
    for path in folder.glob("pyttb-*"):
        expected = pyttb.import_data(str(path), index_base=0 if "0_based" in path.name else 1).full().data
        assert_array_equal(entries(jaxhom.load(path)), expected)
    for name, base in {"splatt-small4.tns": 1, "splatt-small4_zeroidx.tns": 0}.items():
        table = np.loadtxt(folder / name)
        assert_array_equal(entries(jaxhom.load(folder / name))[tuple(table[:, :4].T.astype(int) - base)], table[:, 4])
    expected = scipy.io.loadmat(folder / "aminoacids.mat")["X"][0, 0]["data"]
    assert_array_equal(jaxhom.load(folder / "aminoacids.mat"), expected)
