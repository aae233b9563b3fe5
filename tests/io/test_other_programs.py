"""Files that other programs write, and other programs reading ours."""

import gzip
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyttb
import scipy.io
import scipy.sparse
import xgi
from numpy.testing import assert_allclose, assert_array_equal

import jaxhom


def sparse(A):
    return jaxhom.SparseTensor(np.argwhere(A), A[A != 0], len(A))


@pytest.fixture
def cp():
    rng = np.random.default_rng(1)
    return pyttb.ktensor([rng.random((3, 2)) for _ in range(3)], rng.random(2))


def test_pyttb_writes(A, cp, entries):
    for written, kind, expected in [
        (pyttb.tensor(A), np.ndarray, A),
        (pyttb.tensor(A).to_sptensor(), jaxhom.SparseTensor, A),
        (cp, jaxhom.CPTensor, cp.full().data),
        (A, np.ndarray, A),
        (A[0, 0], np.ndarray, A[0, 0]),
        (A[0, :, :1], np.ndarray, A[0, :, 0]),
    ]:
        pyttb.export_data(written, "A.tns")
        loaded = jaxhom.load("A.tns")
        assert isinstance(loaded, kind)
        assert_allclose(entries(loaded), expected, rtol=1e-15, strict=True)


def test_pyttb_reads(A, cp):
    factors = jaxhom.CPTensor(cp.factor_matrices, cp.weights)
    for saved, expected in [(A, A), (A[0], A[0]), (A[0, 0], A[0, 0]), (sparse(A), A), (factors, cp.full().data)]:
        jaxhom.save("A.tns", saved)
        assert_array_equal(pyttb.import_data("A.tns").full().data, expected)


def test_lone_matrix_needs_its_order(A):
    pyttb.export_data(A[0], "A.tns")
    with pytest.raises(ValueError, match=r"by rows if pyttb.*--matrix-order rows or columns"):
        jaxhom.load("A.tns")
    assert_array_equal(jaxhom.load("A.tns", matrix_order="rows"), A[0])
    assert_array_equal(jaxhom.load("A.tns", matrix_order="columns"), A[0].T)


@pytest.mark.parametrize("compressed", [False, True])
def test_savemat_writes(A, cp, entries, compressed):
    cells = np.empty(3, object)
    cells[:] = cp.factor_matrices
    variables = {
        "plain": (A, A),
        "single": (A.astype(np.float32), A.astype(np.float32)),
        "row": (A[0, :1], A[0, 0]),
        "matrix": (scipy.sparse.csc_array(A[0]), A[0]),
        "tensor": ({"data": A, "size": A.shape}, A),
        "sptensor": ({"subs": np.argwhere(A) + 1, "vals": A[A != 0], "size": A.shape}, A),
        "ktensor": ({"lambda": cp.weights, "u": cells}, cp.full().data),
    }
    scipy.io.savemat("all.mat", {name: pair[0] for name, pair in variables.items()}, do_compression=compressed)
    for name, (_, expected) in variables.items():
        assert_allclose(entries(jaxhom.load("all.mat", variable=name)), expected, rtol=1e-15, strict=True)
    with pytest.raises(ValueError, match=r"more than one.*'plain', 'single'.*--variable"):
        jaxhom.load("all.mat")
    with pytest.raises(ValueError, match="no variable 'Z'"):
        jaxhom.load("all.mat", variable="Z")


def test_loadmat_reads(A, cp):
    jaxhom.save("A.mat", A)
    assert_array_equal(scipy.io.loadmat("A.mat")["A"], A)
    jaxhom.save("A.mat", sparse(A))
    stored = scipy.io.loadmat("A.mat")["A"]
    assert stored.classname == "sptensor"
    subs, vals, size = stored[0, 0]
    assert_array_equal(pyttb.sptensor(subs.astype(int) - 1, vals, tuple(size[0].astype(int))).full().data, A)
    jaxhom.save("A.mat", jaxhom.CPTensor(cp.factor_matrices, cp.weights))
    stored = scipy.io.loadmat("A.mat")["A"]
    assert stored.classname == "ktensor"
    assert_array_equal(stored[0, 0]["u"][2, 0], cp.factor_matrices[2])


def test_files_from_matlab_itself(entries):
    """SciPy ships files from MATLAB 4 to 7.4, in both byte orders."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [path for stem in ("3dmatrix", "matrix", "double", "sparse") for path in folder.glob(f"test{stem}_*.mat")]
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        expected = scipy.io.loadmat(path, spmatrix=False)[path.name.partition("_")[0]]
        assert_array_equal(entries(jaxhom.load(path)), np.squeeze(entries(expected)))
    assert_allclose(jaxhom.load(folder / "testhdf5_7.4_GLNX86.mat"), np.arange(9) * np.pi / 4)


@pytest.fixture
def version_73(A, cp):
    def add(group, name, array, matlab_class="double"):
        dataset = group.create_dataset(name, data=np.atleast_2d(array).T, compression="gzip")
        dataset.attrs["MATLAB_class"] = np.bytes_(matlab_class)
        return dataset

    with h5py.File("new.mat", "w", userblock_size=512) as file:
        add(file, "A", A)
        add(file, "title", np.array([72, 105], np.uint16), "char")
        for name, array in {"subs": np.argwhere(A) + 1.0, "vals": A[A != 0][:, None], "size": A.shape}.items():
            add(file.require_group("S"), name, array)
        add(file.require_group("K"), "lambda", cp.weights)
        cells = [add(file.require_group("#refs#"), f"u{k}", u).ref for k, u in enumerate(cp.factor_matrices)]
        file["K"].create_dataset("u", data=[cells], dtype=h5py.ref_dtype)
        matrix = scipy.sparse.csc_array(A[0])
        file.require_group("M").attrs["MATLAB_sparse"] = np.uint64(3)
        file["M"].update(ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"), data=matrix.data)
        file.create_dataset("huge", (10**4,) * 3, "f8", chunks=(10, 10, 10))
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/A")
    return "new.mat"


def test_version_73(version_73, A, cp, entries):
    for name, expected in {None: A, "S": A, "K": cp.full().data, "M": A[0]}.items():
        assert_allclose(entries(jaxhom.load(version_73, variable=name)), expected, rtol=1e-15)
    for name, cause in {"title": "not an array of numbers", "huge": "over the limit", "elsewhere": "no var"}.items():
        with pytest.raises(ValueError, match=cause):
            jaxhom.load(version_73, variable=name)


def test_other_hdf5_files_are_refused(A):
    with h5py.File("A.mat", "w") as file:
        file["A"] = A
    with pytest.raises(ValueError, match="not from MATLAB"):
        jaxhom.load("A.mat")


def test_version_73_without_h5py(version_73, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[hdf5\]".*pip install h5py'):
        jaxhom.load(version_73)


def test_numpy_and_scipy_write(A, entries):
    np.save("A.npy", np.asfortranarray(A).astype(">f8"))
    np.savez_compressed("named.npz", T=A, rhs=A[0, 0], note="text")
    np.savez("loose.npz", indices=np.argwhere(A), values=A[A != 0], n=3)
    np.savetxt("A.txt", np.column_stack([np.argwhere(A) + 1, A[A != 0]]), header="entries")
    Path("A.npy.gz").write_bytes(gzip.compress(Path("A.npy").read_bytes()))
    for name in ("A.npy", "named.npz", "loose.npz", "A.txt", "A.npy.gz"):
        assert_array_equal(entries(jaxhom.load(name)), A, strict=True)
    assert jaxhom.load("A.npy").flags.writeable
    for layout in ("coo", "csr", "csc"):
        scipy.sparse.save_npz("M.npz", scipy.sparse.coo_array(A[0, :2]).asformat(layout))
        assert_array_equal(jaxhom.load("M.npz").toarray(), A[0, :2])


@pytest.mark.parametrize("labels", [[0, 1, 2, 7], ["Zoë", "b", "C#", "d"]])
def test_xgi_both_ways(labels, edge_sets):
    a, b, c, d = labels
    edges = [{a, b, c}, {c, d}, {b, c, d}, {a, d}]
    H = xgi.Hypergraph(edges)
    xgi.write_hif(H, "H.json")
    xgi.write_edgelist(H, "H.txt")
    xgi.write_edgelist(H, "H.csv", delimiter=",")
    for name in ("H.json", "H.txt", "H.csv"):
        assert edge_sets(jaxhom.load(name)) == edges
    Path("old.json").write_text(json.dumps(xgi.to_hypergraph_dict(H)))
    assert edge_sets(jaxhom.load("old.json")) == [set(map(str, edge)) for edge in edges]
    jaxhom.save("ours.json", jaxhom.load("H.json"))
    assert xgi.read_hif("ours.json").edges.members() == edges


def test_suitesparse(entries, reading):
    matrix = scipy.sparse.csc_array([[2.0, -1], [-1, 3]])
    problem = {"name": "demo/m", "A": matrix, "Zeros": 0 * matrix, "b": [[1.0], [2]], "aux": {"x": [[3.0], [4]]}}
    scipy.io.savemat("m.mat", {"Problem": problem})
    for variable in (None, "Problem", "Problem.A"):
        assert_array_equal(entries(jaxhom.load("m.mat", variable=variable)), matrix.toarray())
    assert reading("m.mat", "vector") == ([1, 2], "")
    assert jaxhom.load("m.mat", variable="Problem.aux.x").tolist() == [3, 4]
    for variable, message in [
        ("Problem.B", r"no variable 'Problem.B'; its variables are 'Problem.name', 'Problem.A'"),
        ("Problem.A.x", "no variable 'Problem.A.x'"),
        ("Problem.aux", "pick one of its fields 'x' with --variable Problem.aux.FIELD"),
    ]:
        with pytest.raises(ValueError, match=message):
            jaxhom.load("m.mat", variable=variable)


@pytest.mark.parametrize(
    "text",
    [
        "3\n3 3 3\n1 1 1 2.0\n1 2 2 -1\n",
        "# from ParTI\n3\n3\t3\t3\n0\t0\t0\t2\n0\t1\t1\t-1\n",
        "sptensor indices-start-at-one\n3\n3 3 3\n2\n1 1 1 2\n1 2 2 -1\n",
        "sptensor indices-start-at-zero\n3\n3 3 3\n2\n0 0 0 2\n0 1 1 -1\n",
    ],
)
def test_parti_and_genten_state_their_shape(text, put):
    A = jaxhom.load(put("A.tns", text))
    assert (A.n, A.indices.tolist(), A.values.tolist()) == (3, [[0, 0, 0], [0, 1, 1]], [2, -1])


def test_what_parti_and_genten_state_is_believed(put):
    assert jaxhom.load(put("A.txt", "sptensor indices-start-at-zero\n2\n3 3\n1\n1 2 5\n")).indices.tolist() == [[1, 2]]
    assert jaxhom.load(put("A.tns", "2\n2 5\n1 1 7\n")).shape == (2, 5)
    with pytest.raises(ValueError, match="line 3: the index 3 is outside the shape 2 × 2"):
        jaxhom.load(put("A.tns", "2\n2 2\n1 3 7\n"))


def test_factors_from_genten(put):
    K = jaxhom.load(put("K.txt", "ktensor\n3\n2 2 2\n1\n2.0\n" + "facmatrix\n2\n2 1\n1.0\n3.0\n" * 3))
    assert K(np.ones(2)).tolist() == [32, 96]


def hypergraphx(*edges, kind="Hypergraph", weighted=True):
    head = {"hypergraph_type": kind, "hypergraph_metadata": {"weighted": weighted}}
    nodes = [{"type": "node", "idx": node, "metadata": {}} for node in (4, 3, 2, 1, 9)]
    return [head, *nodes, *({"type": "edge", "metadata": {}} | edge for edge in edges)]


EDGES = {"interaction": [1, 2, 3], "metadata": {"weight": 2.5}}, {"interaction": [3, 4], "weight": 2}


@pytest.mark.parametrize(
    ("document", "meaning", "doubt"),
    [
        ([[10, 2, 3], [3, 4]], "10 2 3 / 3 4", ""),
        ([["Zoe\u0308", "NA"], ["Zoë", "#b", 7]], "NA Zoë / #b 7 Zoë", ""),
        ([[1, 2], [2, 3]], "1 2 / 2 3", "not as a matrix"),
        (hypergraphx(*EDGES), "1 2 3 =2.5 / 3 4 =2", ""),
        (hypergraphx(*EDGES, weighted=False), "1 2 3 / 3 4", "--weight weight"),
        (hypergraphx(*EDGES, kind="TemporalHypergraph"), "1 2 3 =2.5 / 3 4 =2", "whatever their times"),
    ],
)
def test_lists_in_json(document, meaning, doubt, put, reading):
    found, doubts = reading(put("H.json", json.dumps(document)))
    assert found == meaning and doubt in doubts and bool(doubts) == bool(doubt)


def test_the_order_of_nodes_in_json_lists(put):
    assert jaxhom.load(put("H.json", "[[10, 2, 3], [3, 4]]")).labels == (2, 3, 4, 10)
    assert jaxhom.load(put("H.json", json.dumps(hypergraphx(*EDGES)))).labels == (4, 3, 2, 1, 9)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([[4, -1], [-1, 4]], "it holds -1, so it seems to be no list of edges"),
        ([[0, 1, 1], [1, 0, 0], [1, 0, 0]], "most of its lists repeat a number"),
        ([[1, 2, 0.5]], "a node of edge 1 is '0.5'"),
        ([1, 2, 3], "nor a list of edges"),
        ([{"source": 1, "target": 2}], "nor a list of edges"),
        (hypergraphx({"interaction": [[1], [2]]}, kind="DirectedHypergraph"), "is directed"),
        (hypergraphx(EDGES[0] | {"type": "Edge"}), "of record 7 is 'Edge'"),
    ],
)
def test_lists_in_json_that_are_no_edges(document, message, put):
    with pytest.raises(ValueError, match=message):
        jaxhom.load(put("H.json", json.dumps(document)))
