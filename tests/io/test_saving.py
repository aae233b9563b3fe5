"""Round trips, mutated files, and what a failed save leaves behind."""

import contextlib
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

import jaxhom
from jaxhom.io import _formats
from jaxhom.io._records import Edges, dense
from jaxhom.io._source import Options, Source
from jaxhom.io._target import Target

NUMERIC = ["A.npy", "A.npz", "A.mat", "A.tns", "A.csv", "A.tsv", "A.txt", "A.tns.gz", "A.npz.gz", "A.MAT.gz"]
LABELLED = ["H.json", "H.npz", "H.csv", "H.tsv", "H.txt", "H.edges.gz", "H-nverts.txt"]
SAMPLES = Path(__file__).parent / "samples"
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(name):
    """As `load`, but short of the tensor, which would be compiled for each shape."""
    return _formats.read(Source(name, Options()))


def sparse(A):
    return jaxhom.SparseTensor(np.argwhere(A), A[A != 0], len(A))


@pytest.mark.parametrize("name", NUMERIC)
@in_one_folder
@given(
    array=arrays(float, array_shapes(max_dims=4, min_side=2, max_side=4), elements=st.just(0) | st.floats()),
    as_sparse=st.booleans(),
)
def test_numbers_come_back_exactly(name, array, as_sparse):
    jaxhom.save(name, scipy.sparse.coo_array(array) if as_sparse else array)
    assert_array_equal(dense(read(name), Source(name, Options())), array, strict=True)


@pytest.mark.parametrize("name", LABELLED)
@in_one_folder
@given(
    edges=st.lists(st.sets(st.integers(-5, 20), min_size=1, max_size=4), min_size=1, max_size=5)
    | st.lists(
        st.sets(st.text("aé=+'\",;#% |1", min_size=1, max_size=4), min_size=1, max_size=4), min_size=1, max_size=5
    )
)
def test_labels_come_back_or_are_refused(name, edges):
    try:
        _formats.write(Target(name), Edges.of_labels([sorted(edge) for edge in edges]))
    except ValueError as error:
        assert name not in ("H.json", "H.npz") and "use .json or .npz" in str(error)
        assert any(str(label) != str(label).strip(" ,;|") for edge in edges for label in edge)
        return
    back = read(name)
    assert [{str(back.labels[node]) for node in edge} for edge in back.members()] == [set(map(str, e)) for e in edges]


@pytest.mark.parametrize("name", NUMERIC[:7])
def test_every_kind_of_tensor(name, A, entries):
    rng = np.random.default_rng(0)
    cp = jaxhom.CPTensor(rng.random((3, 3, 2)), rng.random(2))
    identity = np.einsum("ij,jk->ijk", np.eye(3), np.eye(3))
    for tensor, expected, kept_by in [
        (jaxhom.DenseTensor(A), A, ()),
        (sparse(A), A, ("npz", "mat", "tns", "csv", "tsv", "txt")),
        (cp, entries(cp), ("npz", "mat", "tns")),
        (jaxhom.shifted(20, sparse(abs(A))), 20 * identity - abs(A), ()),
        (jaxhom.shifted(20, cp), 20 * identity - entries(cp), ()),
    ]:
        jaxhom.save(name, tensor)
        loaded = jaxhom.load(name)
        assert_allclose(entries(loaded), expected, rtol=1e-15)
        assert name[2:] not in kept_by or type(loaded) is type(tensor)


def test_frostt(A, entries):
    jaxhom.save("A.tns", A, frostt=True)
    assert_array_equal(np.loadtxt("A.tns"), np.column_stack([np.argwhere(A) + 1, A[A != 0]]))
    assert_array_equal(entries(jaxhom.load("A.tns")), A)


def test_weights_and_isolated_nodes_are_kept_or_refused(edge_sets):
    B = jaxhom.HypergraphTensor.from_labelled([["a", 2], [2, "c", "d"]], [0.5, 3.0], nodes=["alone"])
    for name in LABELLED[:2]:
        jaxhom.save(name, B)
        loaded = jaxhom.load(name)
        assert (loaded.labels, edge_sets(loaded), loaded.weights.tolist()) == (B.labels, edge_sets(B), [0.5, 3])
    for name in [*LABELLED[2:], "H.npy", "H.mat", "H.tns"]:
        with pytest.raises(ValueError, match=r"use \.json"):
            jaxhom.save(name, B)
    assert sorted(os.listdir()) == ["H.json", "H.npz"]


def test_formulas_stay_text():
    jaxhom.save("H.csv", jaxhom.HypergraphTensor.from_labelled([["=1+1", "@a", "b"]]))
    assert Path("H.csv").read_text().splitlines()[1] == "'=1+1,'@a,b"


def test_what_cannot_be_saved(A):
    for tensor in (A * 1j, "text", jaxhom.FunctionTensor(lambda x: x, 3, 2)):
        with pytest.raises(TypeError):
            jaxhom.save("A.npz", tensor)
    for name, message in {"A.xlsx": "must end in one of", "absent/A.npy": "does not exist"}.items():
        with pytest.raises(ValueError, match=message):
            jaxhom.save(name, A)
    assert not os.listdir()


@pytest.mark.parametrize("name", NUMERIC)
def test_a_failed_save_leaves_the_old_file(name, A, put, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    put(name, "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=f"No space left on device: '{name}'"):
        jaxhom.save(name, A)
    assert os.listdir() == [name]
    assert Path(name).read_text() == "old"


def test_version_1_of_our_npz_layouts(edge_sets):
    S, K, H = (jaxhom.load(SAMPLES / f"{kind}-1.npz") for kind in ("sparse", "cp", "hypergraph"))
    assert (S.indices.tolist(), S.values.tolist(), S.n) == ([[0, 0, 1], [1, 1, 1]], [-0.5, 2], 3)
    assert ([u.tolist() for u in K.factors], K.weights.tolist()) == ([[[1], [2]], [[3], [4]]], [0.5])
    assert (edge_sets(H), H.weights.tolist()) == ([{"a", 2}, {2, "c", "d"}], [0.5, 3])
    with np.load(SAMPLES / "sparse-1.npz") as arrays:
        np.savez("future.npz", **{**arrays, "jaxhom_version": 2})
    with pytest.raises(ValueError, match="needs a newer jaxhom"):
        jaxhom.load("future.npz")


@pytest.mark.parametrize("name", [*NUMERIC[:5], "A.tns.gz", "K.tns", "K.mat", "H.json", "H.npz", "H.csv"])
def test_a_mutated_file_loads_or_is_refused_by_name(name, A, put):
    rng = np.random.default_rng(list(name.encode()))
    kinds = {"A": sparse(A), "K": jaxhom.CPTensor(A), "H": jaxhom.HypergraphTensor([[0, 1], [1, 2, 3]], labels="abcd")}
    jaxhom.save(name, kinds[name[0]])
    whole, refusals = Path(name).read_bytes(), []
    for _ in range(300):
        start = rng.integers(len(whole))
        pieces = [rng.bytes(1), rng.bytes(4), b"", b"\xff" * 4, b"\n", b'"', b",", b"-", b"9" * 12]
        piece = pieces[rng.integers(len(pieces))]
        removed = rng.choice([len(piece), 0, 3, len(whole)], p=[0.7, 0.1, 0.1, 0.1])
        try:
            read(put(name, whole[:start] + piece + whole[start + removed :]))
        except ValueError as error:
            refusals.append(str(error))
    assert refusals
    assert all(refusal.startswith(name) for refusal in refusals)


@pytest.mark.parametrize("name", ["A.csv", "A.tns", "A.txt"])
@in_one_folder
@given(data=st.data())
def test_a_mutated_row_is_never_dropped_silently(name, A, put, caplog, data):
    delimiter = "," if name == "A.csv" else " "
    lines = [delimiter.join(map(str, [*(index + 1), A[tuple(index)]])) for index in np.argwhere(A)]
    row = data.draw(st.sampled_from([0, 0, 1, len(lines) - 1]))
    start = data.draw(st.integers(0, 8))
    lines[row] = lines[row][:start] + data.draw(st.text('x-.,; "1', max_size=3)) + lines[row][start + 1 :]
    caplog.clear()
    with contextlib.suppress(ValueError):
        record = read(put(name, "\n".join(lines)))
        assert len(record.values) == len(lines) or "for a heading" in caplog.text
