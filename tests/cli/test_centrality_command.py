import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xgi
from numpy.testing import assert_allclose

TRIANGLES = "a b c\nb c d\nc d e\n"


def test_files_from_xgi_rank_as_in_xgi(run, same_keys):
    H = xgi.Hypergraph([["a", "b", "c"], ["c", "d"], ["c", "d"], ["b", "d", "e"], ["e"]])
    H.set_edge_attributes({0: {"weight": 7}})
    expected = xgi.h_eigenvector_centrality(H, max_iter=1000, tol=1e-12, seed=0)
    xgi.write_hif(H, "H.json")
    xgi.write_edgelist(H, "H.txt")
    for name in ("H.json", "H.txt"):
        result = run("centrality", name, "--json")
        assert result.json["centrality"] == pytest.approx(expected, rel=1e-9)
        assert list(result.json["centrality"]) == sorted(expected, key=expected.get, reverse=True)
        assert "merged 5 edges into 4 distinct" in result.stderr
    assert same_keys(result.json, "centrality")


def test_scores_without_correct_digits_get_a_warning(run):
    np.save("B.npy", [[1, 1e-16], [1e-18, 1]])
    result = run("centrality", "B.npy", "--json")
    assert "may have no correct digit" in result.stderr and result.json["vector_error"] is None
    np.save("B.npy", [[1, 1e-2], [1e-4, 1]])
    result = run("centrality", "B.npy", "--json")
    assert "Warning" not in result.stderr and result.json["vector_error"] < 1e-10


def test_disconnected(run):
    Path("H.txt").write_text(TRIANGLES)
    connected = run("centrality", "H.txt", "--json").json["centrality"]
    Path("H.txt").write_text("p q r s\n" + TRIANGLES + "y z\n")
    result = run("centrality", "H.txt", "--json")
    assert result.json["centrality"] == connected
    assert result.json["nodes_left_out"] == 6
    assert "3 components; used the largest component, of 5 nodes, and left out 6 nodes and 2 edges" in result.stderr


def test_katz_ranks_all_nodes(run):
    Path("H.txt").write_text("a b\na c\ny z\n")
    result = run("centrality", "H.txt", "--method", "katz", "--damping", 0.5, "--json").json
    B = np.zeros((5, 5))
    B[[0, 0, 3], [1, 2, 4]] = 1
    x = np.linalg.solve(np.sqrt(2) / 0.5 * np.eye(5) - B - B.T, np.ones(5))
    assert result["centrality"] == pytest.approx(dict(zip("abcyz", x / x.sum(), strict=True)), rel=1e-9)


def test_a_tensor_is_ranked_by_its_indices(run, system):
    np.save("B.npy", abs(system[0]))
    result = run("centrality", "B.npy", "--json").json
    x = np.array([result["centrality"][index] for index in "012"])
    assert_allclose(abs(system[0]) @ x @ x, result["eigenvalue"] * x**2, rtol=1e-10)
    assert run("centrality", "A.npy", "--json", status=1).json["centrality"] is None


def test_labels_stay_text(run):
    labels = dict(zip("abcde", ["=1+1", "[bold]x[/]", r"$\frac$", "\x1b[31m名", "a,:smile:"], strict=True))
    incidences = [{"edge": edge, "node": labels[node]} for edge in TRIANGLES.splitlines() for node in edge.split()]
    Path("H.json").write_text(json.dumps({"incidences": incidences}))
    table = run("centrality", "H.json", "-o", "ranks.csv", "--plot", "ranks.svg").stdout
    for label in ("[bold]x[/]", r"\x1b[31m名", "a,:smile:"):
        assert label in table
    with open("ranks.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["node"] for row in rows} == set(labels.values()) - {"=1+1"} | {"'=1+1"}
    assert sum(float(row["centrality"]) for row in rows) == pytest.approx(1)
    assert r"$\frac$" in Path("ranks.svg").read_text(encoding="utf-8")  # as mathematics, it would not have parsed


def test_top(run):
    Path("H.txt").write_text(TRIANGLES)
    assert list(run("centrality", "H.txt", "--top", 3, "--json").json["centrality"]) == ["c", "b", "d"]


def test_a_number_and_a_string_keep_apart(run):
    Path("H.json").write_text('{"incidences": [{"edge": 0, "node": 1}, {"edge": 0, "node": "1"}]}')
    assert run("centrality", "H.json", "--json").json["centrality"] == pytest.approx({"1": 0.5, '"1"': 0.5})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1.5\n2\n", "", "it holds a vector of length 2"),
        ("1 1 1 2\n100000000 1 1 1\n", "", "it declares n = 100,000,000"),
        (TRIANGLES, "--columns 4", "--columns 4 (columns= in Python) names no column"),
        (TRIANGLES, "--columns 1,,2", "columns must list numbers from 1 or names"),
        ("source,target,weight\na,b,-1\na,b,2\n", "", "the edge 'a b' has the negative weight -1"),
        pytest.param("1 2\n" + " ".join(map(str, range(999))), "", "mixing edges of 2 to 999 nodes", id="huge edge"),
        ("# nothing\n", "", "is empty"),
        (TRIANGLES, "--damping 0.5", "needs --method katz"),
        (TRIANGLES, "-o H.txt", "it is an input"),
        (TRIANGLES, "-o ranks.npy", "must end in .csv"),
    ],
)
def test_refusals(run, text, options, message):
    Path("H.txt").write_text(text)
    assert message in run("centrality", "H.txt", *options.split(), status=2).stderr


def test_the_other_file_of_a_pair_is_an_input_too(run):
    Path("X-nverts.txt").write_text("2\n")
    Path("X-simplices.txt").write_text("1\n2\n")
    assert "it is an input" in run("centrality", "X-nverts.txt", "-o", "X-simplices.txt", status=2).stderr


def test_published_values(run, shared):
    folder = shared / "data" / "hypergraphs"
    result = run("centrality", folder / "tags-ask-ubuntu-5-edges.npy", "--json").json
    published = np.load(folder / "tags-ask-ubuntu-5-hec.npy")
    assert result["eigenvalue"] == pytest.approx(513.44626469115, rel=1e-11)
    assert_allclose([result["centrality"][str(i)] for i in range(2564)], published / published.sum(), rtol=2e-5)


def test_large_edges_can_be_left_out(run):
    Path("H.txt").write_text(TRIANGLES + "a " + " ".join(f"n{k}" for k in range(1783)))
    assert "--max-edge-size 182 leaves out the 1 edge" in run("centrality", "H.txt", status=2).stderr
    result = run("centrality", "H.txt", "--max-edge-size", 182, "--top", 3, "--json")
    assert list(result.json["centrality"]) == ["c", "b", "d"]
    assert "left out 1 edge of more than 182 nodes, and 1,783 nodes" in result.stderr


def test_an_empty_row_is_named_without_a_step(run):
    Path("B.tns").write_text("1 2 2 1\n3 1 1 1\n")
    result = run("centrality", "B.tns", "--json", status=1)
    assert result.json["status"] == "reducible" and "row 2 is empty (indices count from 1" in result.stderr


def test_a_label_that_the_font_lacks_is_reported(run):
    Path("H.txt").write_text(TRIANGLES)
    assert "Warning" not in run("centrality", "H.txt", "--plot", "plain.png").stderr
    Path("H.txt").write_text(TRIANGLES.replace("c", "名前"), encoding="utf-8")
    said = run("centrality", "H.txt", "--plot", "ranks.png").stderr
    assert "Warning: ranks.png: the font lacks characters of 1 label, such as '名前'" in said
    assert Path("ranks.png").stat().st_size
