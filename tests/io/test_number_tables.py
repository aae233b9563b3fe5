"""Coordinates, vectors and matrices as other programs write them."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import jaxhom

TENSOR = np.array([[[2.5, 0], [0, -1]], [[0, 0], [0, 3]]])
ROWS = [[1, 1, 1, 2.5], [1, 2, 2, -1], [2, 2, 2, 3]]
OCTAVE = (
    "# Created by Octave 8.4.0\n# name: A\n# type: matrix\n# ndims: 3\n 2 2 2\n 2.5\n 0\n 0\n 0\n 0\n 0\n -1\n 3\n\n\n"
)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_coordinates_from_pandas(separator, entries):
    bare = pd.DataFrame(ROWS)
    named = bare.set_axis(["i", "j", "k", "value"], axis=1)
    for frame, index in [
        (bare, True),
        (bare, False),
        (bare.iloc[::-1].reset_index(), False),
        (named.iloc[::-1].reset_index(), True),
        (named[["value", "k", "i", "j"]].rename_axis("id"), True),
        (named.set_axis(["p", "q", "r"]), True),
        (named.set_axis(["x", "y", "z", "value"], axis=1)[["value", "x", "y", "z"]], False),
    ]:
        frame.to_csv("A.txt", sep=separator, index=index, decimal="," if separator == ";" else ".")
        assert_array_equal(entries(jaxhom.load("A.txt")), TENSOR)


@pytest.mark.parametrize(
    "text",
    [
        "% columns: k, j, i, value\n1 1 1 2.5\n2 2 1 -1\n2 2 2 3\n",
        "V1 V2 V3 V4\n1 1 1 1 2.5\n2 1 2 2 -1\n3 2 2 2 3\n",
        '"i" "j" "k" "value"\n"7" 1 1 1 2.5\n"2" 1 2 2 -1\n"4" 2 2 2 3\n',
        "X,i,j,k,value\n1,1,1,1,2.5\n2,1,2,2,-1\n3,2,2,2,3\n",
        "i,j,k,value,error\n1,1,1,2.5,0.1\n1,2,2,-1,0.1\n2,2,2,3,0.1\n",
        ",,,,,\n,,i,j,k,value\n,,1,1,1,2.5\n,,1,2,2,-1\n,,2,2,2,3\n",
        "Values of the tensor\n1 1 1 2.5\n1 2 2 -1\n2 2 2 3\n",
        OCTAVE + "# name: b\n# type: matrix\n# rows: 2\n# columns: 1\n 1\n 2\n",
    ],
)
def test_same_coordinates(text, put, entries):
    assert_array_equal(entries(jaxhom.load(put("A.txt", text))), TENSOR)


@pytest.mark.parametrize(
    "text",
    [
        ",0\n2,0.25\n0,1.5\n1,2\n",
        '"","x"\n"3",0.25\n"1",1.5\n"2",2\n',
        '"x"\n"3" 0.25\n"1" 1.5\n"2" 2\n',
        "Unnamed: 0;b\n2;0,25\n0;1,5\n1;2\n",
        "index,0\n2,0.25\n0,1.5\n1,2\n",
        ",index,b\n0,2,0.25\n1,0,1.5\n2,1,2\n",
        "node,x\n3,0.25\n1,1.5\n2,2\n",
        "node,x\n10,1.5\n30,2\n20,0.25\n",
        ",b\nfox,1.5\nowl,2\nelk,0.25\n",
        ",b\n0,1.5\n4,2\n7,0.25\n",
    ],
)
def test_an_index_column_places_the_values(text, put):
    assert_array_equal(jaxhom.load(put("b.csv", text)), [1.5, 2, 0.25], strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",b\n0,1.5\n1,2\n0,3\n", "index column does not count its 3 rows, and is not in order"),
        (",b\n0,\n1,\n2,\n", "line 2: .* values are missing"),
        ("i;value\n1;\n2;\n", "line 2: .* values are missing"),
        (",b\n0,1.5\n1,\n2,3\n", "line 3"),
        ("2,0,0,0\n0,0,0,1\n", "shape 2 × 2 × 2, unfolded"),
        ("4,-0.5,0,0,0,0,0,0,0\n0,0,0,0,4,0,0,0,0\n0,0,0,0,0,0,0,-1,4\n", "shape 3 × 3 × 3, unfolded"),
        (OCTAVE.replace(" -1\n", ""), "'A' should have 8 numbers, not 7"),
        (OCTAVE.replace("matrix", "complex matrix"), "-v7"),
        ("# name: S\n# type: scalar struct\n# ndims: 2\n 1 1\n", "-v7"),
    ],
)
def test_refusals(text, message, put):
    with pytest.raises(ValueError, match=message):
        jaxhom.load(put("A.csv", text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,1,1,2.5\n1,1,2,2,-1\n2,2,2,2,3\n3,2,1,1,-1\n", "column 1 for an index, though it counts the rows"),
        (
            "3 3 3\n1 1 2.5\n2 2 1\n3 1 -1\n",
            "may give the shape and the number of entries; to be sure, use --skip-rows 1",
        ),
        ("1 2 0.5\n2 3 1.5\n", "not as edges with weights; to be sure, use --kind"),
        ("0\n5\n6\n", "pandas writes such a header"),
        ("2,5\n1,7\n3,9\n", "with a decimal comma; to be sure, use --decimal"),
    ],
)
def test_a_fair_reading_comes_with_a_warning(text, words, put, caplog):
    jaxhom.load(put("A.csv", text), kind="vector" if "--decimal" in words else None)
    assert words in " ".join(record.message for record in caplog.records if record.levelname == "WARNING")


def test_two_entries_are_no_unfolding(put, entries):
    for text in ("1 1 1 2\n2 2 2 1\n", "0 0 0 2\n1 1 1 1\n"):
        assert entries(jaxhom.load(put("A.txt", text))).ravel().tolist() == [2, 0, 0, 0, 0, 0, 0, 1]


def test_octave_variables(put, entries):
    sparse = "# name: S\n# type: sparse matrix\n# nnz: 1\n# rows: 3\n# columns: 3\n1 2 5\n\n\n"
    put("A.mat", sparse + "# name: M\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n")
    assert_array_equal(entries(jaxhom.load("A.mat", variable="S")), [[0, 5, 0], [0, 0, 0], [0, 0, 0]])
    assert_array_equal(jaxhom.load("A.mat", variable="M"), [[1, 2], [3, 4]])


@pytest.mark.parametrize("store", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(
    "matrix",
    [
        [[2, -1.5], [0, 3]],
        [[2, -1], [-1, 3]],
        [[0, 1.5], [-1.5, 0]],
        [[1.5, 0, 2], [0, 4, 0]],
        [[1, 2, 3], [2, 4, 5], [3, 5, 6]],
        [[0, 1, 2], [-1, 0, 3], [-2, -3, 0]],
    ],
)
def test_matrix_market(matrix, store, put, entries):
    scipy.io.mmwrite(file := io.BytesIO(), store(matrix))
    text = file.getvalue().decode()
    for content in (text, text.upper().encode("utf-16"), "Title\n" + text.replace(".", ",").replace("\n", "\r\n\r\n")):
        assert_array_equal(entries(jaxhom.load(put("A.mtx", content))), matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n2 2 2\n1 1 1.5\n", "line 2: 2 entries should follow, not 1"),
        ("coordinate real general\n2 2 1\n1 1 1.5x\n", "line 3: '1.5x' is not a number"),
        ("coordinate real general\n2 2 1\n1 3 1.5\n", "line 3"),
        ("coordinate real general\n%\n%\n2 2 1\n1 3 1.5\n", "line 5: the index 3 is outside"),
        ("coordinate pattern general\n2 2 1\n1 1 1.5\n", "line 3: .* has 3 numbers instead of 2"),
        ("coordinate complex general\n2 2 1\n1 1 1 2\n", "only real ones"),
        ("array real general\n100000 100000\n1\n", "over the limit"),
        ("array real symmetric\n2 3\n1\n", "must be square"),
    ],
)
def test_damaged_matrix_market(text, message, put):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        jaxhom.load(put("A.mtx", f"%%MatrixMarket matrix {text}"))
