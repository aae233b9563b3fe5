"""Nothing is taken for edges without evidence, labels go by their column, and no row vanishes."""

import concurrent.futures
import csv
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxhom

TIES = "ann bob =2 / ann cy / bob cy =3 / cy dee =5"
CLUBS = ",chess,choir,darts\nann,1,0,1\nbob,1,1,\nNan,1,0,0\n3M,,1,2\n"
COUNTS = [[12, 45, 7], [3, 0, 9], [8, 2, 31], [5, 6, 77]]


@pytest.mark.parametrize(
    ("text", "line", "cell"),
    [
        ("4.5,(1.25),(0.5)\n(1.5),3.5,(2.5)\n(0.25),(0.75),6.5\n", 1, r"'\(1.25\)' is not a node \(write -1.25"),
        ("4,0,0,0\n0,4,(1),0\n(1),(1),4,0\n(1),0,0,4\n", 2, r"'\(1\)'"),
        ("4,5;(1,25);(1,5)\n(1,5);3,5;(1,5)\n(1,5);(1,5);6\n", 1, r"'\(1,25\)'"),
        ("$4.50,$1.00\n$2.00,$3.50\n", 1, r"'\$4.50'"),
        ("50%,25%,25%\n10%,80%,10%\n", 1, "'50%'"),
        ("-,1,2\n1,-,3\n2,3,-\n", 1, "'-'"),
        ("fox,0.5,owl\nowl,1.5,elk\n", 1, "'0.5'"),
        ("length,width,species\n5.1,3.5,setosa\n4.9,3.0,setosa\n7.0,3.2,versicolor\n", 2, "'5.1'"),
        ("c,b,a,name\n0,-1.25,2.5,a\n-1,3.5,-0.5,b\n12.5,-0.25,0,c\n", 2, "'-1.25'"),
        ("name,a,b,c\n,-,-,-\na,2.5,-1.25,0\nb,-0.5,3.5,-1\nc,0,-0.25,12.5\n", 2, "'-'"),
        ("ann,1,0,0,2\nbob,0,0,3,1\ncy,2,2,0,1\n", 1, "'0' is not a node, as most rows"),
        ("a -> b\nb -> c\n", 1, "'->'"),
        ("S -> NP VP\nNP -> dogs\nVP -> run\n", 1, "'->'"),
        ("0.7 S NP VP\n0.3 S VP\n0.5 NP dogs\n", 1, "'0.7'"),
        ("7 S NP VP\n3 S VP\n5 NP dogs\n", 1, "'7' is not a node, as its column"),
        ("1 2 3\n2 3\n" * 150 + "3 4 0.5\n", 301, "'0.5'"),
    ],
)
def test_the_cell_that_speaks_against_edges_is_named(text, line, cell, put):
    with pytest.raises(ValueError, match=f"line {line}: {cell}.*--kind hypergraph.*--columns"):
        jaxhom.load(put("T.txt", text))
    assert isinstance(jaxhom.load("T.txt", kind="hypergraph"), jaxhom.HypergraphTensor)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (
            "apt,12.04,boot\nboot,grub\ngrub,apt,14.04\napt,wifi\n",
            "12.04 apt boot / boot grub / 14.04 apt grub / apt wifi",
        ),
        ("source,target\n1.1,1.2\n1.2,2.1\n", "1.1 1.2 / 1.2 2.1"),
        ("10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.3\n", "10.0.0.1 10.0.0.2 / 10.0.0.2 10.0.0.3"),
        ("007,008,a\n008,009,b\n", "007 008 a / 008 009 b"),
        ("🦊,🦉\n🦉,🦌\n", "🦉 🦊 / 🦉 🦌"),
        ("edge,left,right\nred,1,2\nblue,2,3\n", "1 2 / 2 3"),
        (",first,second\nred,1,2\nblue,2,3\n", "1 2 / 2 3"),
        ("0,1,weight\nfox,owl,2\nowl,elk,3\n", "fox owl =2 / elk owl =3"),
        ("1,Y,4\n2,Y,1,4\n", "1 4 Y / 1 2 4 Y"),
        (",V1,V2\nred,1,2\nblue,2,3\n", "1 2 / 2 3"),
    ],
)
def test_odd_labels_are_still_edges(text, meaning, put, reading):
    assert reading(put("T.csv", text))[0] == meaning


@pytest.mark.parametrize("corner", ["", "person", "Name", "who / what"])
def test_labelled_incidences_whatever_the_corner(corner, put, reading):
    for options in ({}, {"kind": "incidence"}):
        found, doubts = reading(put("T.csv", corner + CLUBS), **options)
        assert found == "Nan ann bob / 3M bob / 3M ann" and "1 incidence other than 0 and 1" in doubts
    assert reading("T.csv", kind="matrix") == ([[1, 0, 1], [1, 1, 0], [1, 0, 0], [0, 1, 2]], "")


@pytest.mark.parametrize("corner", [None, "fruit"])
@pytest.mark.parametrize("name", ["T.csv", "T.xlsx"])
@pytest.mark.parametrize("side", [["figs", "Na", "pears", "plums"], ["0-4", "5-9", "10-14", "15+"]])
def test_labelled_counts_are_a_matrix(corner, name, side, reading):
    frame = pd.DataFrame(COUNTS, side, ["Na", "Cl", "Mg"]).rename_axis(corner)
    (frame.to_csv if name == "T.csv" else frame.to_excel)(name)
    found, doubts = reading(name, "hypergraph")
    assert found == COUNTS and "--kind incidence or matrix" in doubts
    assert reading(name, kind="incidence")[0].count("/") == 2


def test_counts_under_numbered_columns(put, reading):
    assert reading(put("T.csv", ",E1,E2,E3\nann,3,0,0\nbob,2,2,5\n"))[0] == [[3, 0, 0], [2, 2, 5]]
    assert "took the numbers beside the rows' labels" in reading(put("T.csv", ",E1,E2\nann,3,4\nbob,2,5\n"))[1]


@pytest.mark.parametrize("corner", ["", "who"])
@pytest.mark.parametrize("diagonal", ["", "0", "NA", "-", "–", "NaN"])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_blanks_and_the_diagonal_are_zero(corner, diagonal, mark, put, reading):
    text = corner + ",ann,bob,cy,dee\nann,?,2,1,\nbob,2,?,3,\ncy,1,3,?,5\ndee,,,5,?\n".replace("?", diagonal)
    assert reading(put("T.csv", text.replace(",", mark))) == (TIES, "")
    assert reading("T.csv", kind="matrix") == ([[0, 2, 1, 0], [2, 0, 3, 0], [1, 3, 0, 5], [0, 0, 5, 0]], "")


@pytest.mark.parametrize(
    ("text", "meaning", "doubt"),
    [
        (",cy,ann,bob\nann,-1,4,\nbob,,-2,5\ncy,6,,-3\n", [[4, 0, -1], [-2, 5, 0], [0, -3, 6]], ""),
        (",ann,bob,cy\nann,,,\nbob,,,2\ncy,,2,\n", "bob cy =2", ""),
        (",ann,bob,cy\nann,,x,\nbob,x,,X\ncy,,x,\n", "ann bob / bob cy", ""),
        (",ann,bob,Total\nann,,2,2\nbob,2,,2\nTotal,2,2,4\n", "ann bob =2", "left out the column 'Total'"),
        (",ann,bob,cy\nann,,2,1\nbob,,,3\ncy,,,\n", [[0, 2, 1], [0, 0, 3], [0, 0, 0]], "one triangle is empty"),
        (
            ",ann,bob,cy\nann,4,-1,-1\nbob,-1,4\ncy,0,-1,4\n",
            [[4, -1, -1], [-1, 4, 0], [0, -1, 4]],
            "line 3: the row ends",
        ),
    ],
)
def test_labelled_squares(text, meaning, doubt, put, reading):
    found, doubts = reading(put("T.csv", text))
    assert found == meaning and doubt in doubts and bool(doubts) == bool(doubt)


@pytest.mark.parametrize("cell", ["NA", "-"])
def test_off_the_diagonal_a_missing_number_is_refused(cell, put):
    with pytest.raises(ValueError, match=f"line 2: '{cell}' is not a number"):
        jaxhom.load(put("T.csv", f",ann,bob,cy\nann,,{cell},1\nbob,2,,3\ncy,1,3,\n"))


@pytest.mark.parametrize("name", ["Nan", "Na", "NA", "None", "null"])
def test_a_name_like_a_missing_value_in_a_pair(name, put, reading):
    found, doubts = reading(put("T.csv", f"Source,Target,Weight\nAda,Ben,5\nAda,{name},14\nCy,{name},4\n"))
    assert found == f"Ada Ben =5 / Ada {name} =14 / Cy {name} =4"
    assert bool(doubts) == (name not in ("Nan", "Na"))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Ada,Ben,Cy\nAda,Ben,Nan\n", "Ada Ben Cy / Ada Ben Nan"),
        ("Ada,Ben,Cy\nAda,Ben,NaN\n", "Ada Ben Cy / Ada Ben"),
        ("Ada,Ben,Cy,Dee\nAda,Ben,Nan,Nan\n", "Ada Ben Cy Dee / Ada Ben"),
        ("1,2,3\n2,4,Nan\n", "1 2 3 / 2 4"),
        ('"Ada","Ben"\n"Ben",NA\n', "Ada Ben / Ben"),
        ("1,Ada,Nan\n2,Ben,Ada\n", "Ada Nan / Ada Ben"),
    ],
)
def test_only_plain_padding_is_removed(text, meaning, put, reading):
    assert reading(put("T.csv", text))[0] == meaning


@pytest.mark.parametrize("error", ["#N/A", "#SPILL!", "#CALC!", "#ERROR!", "#GETTING_DATA", "#WERT!", "#¡REF!", "#NV"])
@pytest.mark.parametrize(
    "text",
    ["i,j,value\n1,1,2\n{},2,-1\n2,2,1\n", "1.5\n2\n{}\n", "a,b\nb,c\n{},c\n", "# one edge on each line\na,b\n{},c\n"],
)
def test_a_row_that_starts_with_an_error_is_no_comment(error, text, put):
    with pytest.raises(ValueError, match=f"line 3: '{error}' is not"):
        jaxhom.load(put("T.csv", text.format(error)))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("i,j,value\n1,1,2\n#2,2,-1\n2,2,1\n", 3),
        ("i,j,value\n####,2,-1\n2,2,1\n1,1,1\n", 2),
        ("1 1 2.5\n%2 2 -1\n2 2 1\n", 2),
        ("1.5\n#Fehler\n2\n", 2),
        ("a,b\n# of legs,b\nb,c\n", 2),
    ],
)
def test_a_comment_that_may_be_a_row_is_reported(text, line, put, reading):
    assert f"line {line}: took 1 line like this for comments" in reading(put("T.csv", text))[1]


def test_points_between_semicolons_may_group_thousands(put, reading):
    assert "'1.071' for the start of decimals" in reading(put("A.csv", "2;-1\n-1.071;1.073\n"))[1]
    assert reading("A.csv", decimal=",") == ([[2, -1], [-1071, 1073]], "")
    assert reading(put("A.csv", "2.5;-1\n-1.071;1.073\n"))[1] == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["a,°\n", "€,c\n", "São,É\n", "µ,café\n2,É\nÇa,½\n", "fox,owl\n"])
def test_short_texts_in_every_encoding(text, encoding, put):
    labels = jaxhom.load(put("T.csv", text.encode(encoding)), kind="hypergraph", skip_rows=0).labels
    assert list(labels) == text.replace("\n", ",").split(",")[:-1]


def test_a_mark_outweighs_the_option_and_the_option_a_guess(put):
    assert jaxhom.load(put("T.csv", "é,b\n".encode("utf-16")), encoding="cp1251").labels == ("é", "b")
    assert jaxhom.load(put("T.csv", "Г©,b\n".encode("cp1251")), encoding="cp1251").labels == ("Г©", "b")


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_cell_has_no_limit(quote, put):
    limit, genes = csv.field_size_limit(), [f"gene{k}" for k in range(20_000)]
    B = jaxhom.load(put("T.csv", f"edge,members\na,g1;g2\nb,{quote}{';'.join(genes)}{quote}\n"), max_edge_size=10)
    assert B.labels == ("g1", "g2") and csv.field_size_limit() == limit


def test_loading_never_touches_the_filters_of_warnings(put, monkeypatch):
    """To change them for a while is not safe in threads."""
    import scipy.io

    np.save("A.npy", np.eye(2))
    scipy.io.savemat("A.mat", {"A": np.eye(2)}, format="4")
    names = ["A.npy", "A.mat", put("A.csv", "1.0,0\n0,1.0\n")]
    jaxhom.load("A.csv")  # imports may use them
    with monkeypatch.context() as patch, concurrent.futures.ThreadPoolExecutor(3) as pool:
        patch.delattr(warnings, "catch_warnings")
        assert [A.tolist() for A in pool.map(jaxhom.load, names)] == [[[1, 0], [0, 1]]] * 3
