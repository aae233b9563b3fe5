"""Small files as pandas, R, NetworkX, XGI, hMETIS, MATLAB and Octave write them, and what each means."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxhom
from jaxhom.cli import _centrality
from jaxhom.io._records import Edges, dense

FOLDER = Path(__file__).parents[1] / "io" / "samples" / "typed"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def weighted(edges, weights):
    return sorted((sorted(map(str, edge)), weight) for edge, weight in zip(edges, weights, strict=True))


@pytest.fixture
def ranked(run, monkeypatch):
    """The edges that `centrality` is about to rank. Ranking each would compile for seconds."""

    def ranked(*arguments):
        found = []

        def stop(record, source):
            if isinstance(record, Edges):
                found.extend(weighted(([record.labels[k] for k in edge] for edge in record.members()), record.weights))
            else:
                matrix = dense(record, source)
                assert np.array_equal(matrix, matrix.T)
                found.extend(weighted(np.argwhere(np.triu(matrix)), matrix[np.nonzero(np.triu(matrix))]))
            raise source.error("stopped")

        monkeypatch.setattr(_centrality, "tensor_of", stop)
        return found, run("centrality", *arguments, status=2).stderr.replace(str(FOLDER), "")

    return ranked


@pytest.mark.parametrize("name", [name for name in EXPECTED if "edges" in EXPECTED[name]])
def test_hypergraphs(name, ranked):
    expected = EXPECTED[name]
    meaning = weighted(expected["edges"], expected.get("weights", [1] * len(expected["edges"])))
    found, printed = ranked(FOLDER / name)
    doubts = [line for line in printed.splitlines() if line.startswith(("Warning", "Error")) and "stopped" not in line]
    if "ambiguous" in expected:
        assert expected["ambiguous"] in " ".join(doubts)
    elif "options" not in expected:
        assert (found, doubts) == (meaning, [])
    if "options" in expected:
        assert ranked(FOLDER / name, *expected["options"])[0] == meaning


@pytest.mark.parametrize("name", [name for name in EXPECTED if "edges" not in EXPECTED[name]])
def test_tensors_and_vectors(name, caplog):
    expected = EXPECTED[name]
    try:
        loaded = jaxhom.load(FOLDER / name)
    except ValueError as error:
        assert expected["ambiguous"] in str(error).replace(name, "")
        return
    if isinstance(loaded, jaxhom.SparseTensor):
        found = np.column_stack([loaded.indices, loaded.values]).tolist()
    else:
        found = (
            loaded.tolist()
            if loaded.ndim == 1
            else np.column_stack([np.argwhere(loaded), loaded[loaded != 0]]).tolist()
        )
    assert found == expected.get("entries", expected.get("vector")) or expected["ambiguous"] in caplog.text


@pytest.mark.parametrize("name", [name for name in EXPECTED if {*EXPECTED[name]} <= {"edges", "weights"}])
def test_convert_reads_a_file_as_centrality_does(name, run, ranked):
    said = run("convert", FOLDER / name, "out.npz").stderr.replace(str(FOLDER), "").splitlines()[-1]
    assert said.startswith("Read") and said in ranked(FOLDER / name)[1]
