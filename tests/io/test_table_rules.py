"""The rules of docs/files.md for what a table holds, on files of the kinds that people save."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import jaxhom
from jaxhom.io._tables import _words
from tests.checks import thorough

TEAMS = "elk fox owl / bat owl / bat cod fox"
INCIDENCES = np.array([[1, 0, 1], [1, 1, 0], [1, 0, 0], [0, 1, 1]])
NUMBERED_TEAMS, NAMED_TEAMS = "0 1 2 / 1 3 / 0 3", "elk fox owl / bat owl / bat fox"
TENSOR = [[[2, 0], [0, -1]], [[0, 0], [0, 3]]]
MATRIX = [[4, -1, 0], [0, 4, -1], [0, -1, 4]]


def m_matrices(n, amount):
    """Whole numbers, from diagonal to full, with a diagonal that dominates the rows or the columns."""
    rng = np.random.default_rng(n)
    for _ in range(amount):
        B = rng.integers(1, rng.choice([2, 4, 10, 2000]), (n, n)) * (rng.random((n, n)) < rng.random())
        np.fill_diagonal(B, 0)
        yield np.diag(B.sum(axis=rng.integers(2)) + rng.integers(1, 4, n)) - B


@pytest.mark.parametrize("n", [2, 3, thorough(4), thorough(5), thorough(6)])
def test_random_m_matrices(n, put, caplog):
    for A in m_matrices(n, 200):
        for name, mark in [("A.csv", ","), ("A.csv", ";"), ("A.tsv", "\t"), ("A.txt", " "), ("A.dat", "|")]:
            loaded = jaxhom.load(put(name, "".join(mark.join(map(str, row)) + "\n" for row in A)))
            assert isinstance(loaded, np.ndarray) and loaded.tolist() == A.tolist(), (A, mark)
    assert not caplog.text


@pytest.mark.parametrize("n", [2, 3, 4, thorough(250)])
def test_m_matrices_as_programs_write_them(n, reading):
    for A in m_matrices(n, 8 if n < 9 else 1):
        labels = [f"n{k}" for k in range(n)]
        writers = [
            lambda A: np.savetxt("A.txt", A),
            lambda A: np.savetxt("A.txt", A, "%6d"),
            lambda A: np.savetxt("A.txt", A, "%d", ", "),
            lambda A: Path("A.txt").write_text(str(A.tolist())),
            lambda A: pd.DataFrame(A).to_csv("A.txt"),
            lambda A: pd.DataFrame(A * 1.0).to_csv("A.txt", sep=";", decimal=",", header=False, index=False),
            lambda A: pd.DataFrame(A).add_prefix("V").to_csv("A.txt", index=False),
            lambda A, labels=labels: pd.DataFrame(A, labels).to_csv("A.txt", header=False),
            lambda A, labels=labels: pd.DataFrame(A, labels).add_prefix("c").rename_axis("name").to_csv("A.txt"),
        ]
        for write in writers:
            write(A)
            for role in (None, "tensor"):
                assert reading("A.txt", role)[0] == A.tolist(), Path("A.txt").read_text()[:200]


PLAIN = [
    # Cells
    ('source,target,note\nfox,owl,"met\n# at home,\n\nlate"\nowl,elk,x\n', "fox owl / elk owl"),
    ('i,j,k,value,note\n1,1,1,2,"a\n1,1,1,9"\n1,2,2,-1,"say ""b"""\n2,2,2,3,\n', TENSOR),
    ('fox,"Doe, Jo"\n"Doe, Jo","the ""Kid"""\n', 'Doe, Jo fox / Doe, Jo the "Kid"'),
    ('fox,"two\nlines"\nowl,fox\n', "fox two\nlines / fox owl"),
    ("fox;Room # 1\nRoom # 1;C#\nC#;#7\n", "Room # 1 fox / C# Room # 1 / #7 C#"),
    ("Paris (Texas),Rome\nRome,Nice [fr]\n", "Paris (Texas) Rome / Nice [fr] Rome"),
    ('"a" , "b"" ,c" \n(b) c, "a"\n', 'a b" ,c / (b) c a'),
    ("1 0\n0 1\n1 0\n", "0 1 / 0 1 / 0 1"),
    ("fox owl # at noon\nowl elk\n", "fox owl / elk owl"),
    ("1,2,3 # first, of two\n2,3\n", "1 2 3 / 2 3"),
    ("GO:1 GO:2\nGO:2 GO:3\n", "GO:1 GO:2 / GO:2 GO:3"),
    ("GO:1,fox\nGO:1,GO:2\nfox,GO:2\n", "GO:1 fox / GO:1 GO:2 / GO:2 fox"),
    ("http://a.org,http://b.org\nhttp://b.org,c\n", "http://a.org http://b.org / c http://b.org"),
    # Members in one cell, or after a name
    ("team,members\nred,fox;owl;elk\nblue,owl;bat\ngreen,bat;fox;cod\n", TEAMS),
    ("team;members\nred;fox, owl, elk\nblue;owl, bat\ngreen;bat, fox, cod\n", TEAMS),
    ("edge\tnodes\nred\tfox owl elk\nblue\towl bat\ngreen\tbat fox cod\n", TEAMS),
    ("paper,Authors\n1,fox|owl|elk\n2,owl|bat\n3,bat|fox|cod\n", TEAMS),
    ('members,team\n"fox\nowl\nelk",red\n"owl\nbat",blue\n"bat\nfox\ncod",green\n', TEAMS),
    ("team,members\nred,fox,owl,elk\nblue,owl,bat\ngreen,bat,fox,cod\n", TEAMS),
    ('"fox, owl, elk"\n"owl, bat"\n"bat, fox, cod"\n', TEAMS),
    ('id,members,weight\n1,"1,2,3",2\n2,"3,4",0.5\n', "1 2 3 =2 / 3 4 =0.5"),
    ('edge,members\na,"1,2"\nb,"2,3"\n', "1 2 / 2 3"),
    ('paper,authors\np,"Doe, J; Roe, R"\nq,"Roe, R; Li, K"\n', "Doe, J Roe, R / Li, K Roe, R"),
    ('team,members\nred,"R&D; Inc, owl"\nblue,"owl, bat"\ngreen,"bat, fox"\n', "R&D; Inc owl / bat owl / bat fox"),
    ("edge,nodes\na,van Dyk\na,fox\nb,fox\nb,owl\n", "fox van Dyk / fox owl"),
    ("red: fox owl elk\nblue: owl bat\ngreen: bat fox cod\n", TEAMS),
    ("Red team: fox; owl; elk\n\n# so far\nBlue team : owl; bat\nC:\tbat; fox; cod\n", TEAMS),
    ("red:fox,owl,elk\nblue:owl,bat\ngreen:bat,fox,cod\n", TEAMS),
    ("red: [fox, owl, elk]\nblue: [owl, bat]\ngreen: [bat, fox, cod]\n", TEAMS),
    ("team: members\nred: fox, owl, elk\nblue: owl, bat\ngreen: bat, fox, cod\n", TEAMS),
    ("1: 1 2 3\n2: 3 4\n3: 1 4\n", "1 2 3 / 3 4 / 1 4"),
    ("e1: 1, 2\ne2: 2, 3\n", "1 2 / 2 3"),
    ("red: Ann Lee, Bo\nblue: Bo, Cy Ng\n", "Ann Lee Bo / Bo Cy Ng"),
    # Headers
    ("a_ijk,i,j,k\n2,1,1,1\n-1,1,2,2\n3,2,2,2\n", TENSOR),
    ("A(i;j;k),k,j,i\n2,1,1,1\n-1,2,2,1\n3,2,2,2\n", TENSOR),
    ("gain,idx1,idx2,idx3\n2,1,1,1\n-1,1,2,2\n3,2,2,2\n", TENSOR),
    ("Coefficient,first,second,third\n2,1,1,1\n-1,1,2,2\n3,2,2,2\n", TENSOR),
    ("i,j,value\n1,0,-1\n0,1,-1\n0,0,2\n", [[2, -1], [-1, 0]]),
    ("source,target\n1,0\n0,2\n", "0 1 / 0 2"),
    ("gene1,gene2\nfox,owl\nowl,elk\n", "fox owl / elk owl"),
    ("V1,V2\nTP53,CDK2\nCDK2,MYC\n", "CDK2 TP53 / CDK2 MYC"),
    ("r,s,t\n1,2,3\n2,3,4\n3,4,1\n4,1,2\n", "1 2 3 / 2 3 4 / 1 3 4 / 1 2 4"),
    # Numbers
    ("4 -1 0;\n0 4 -1;\n0 -1 4;\n", MATRIX),
    ("node,a,b,c\na,4,-1,0\nb,0,4,-1\nc,0,-1,4\n", MATRIX),
    ("node,a,b\na,0,2\nb,2,0\n", "a b =2"),
    ("0,1,1\n0,0,1\n1,0,0\n", [[0, 1, 1], [0, 0, 1], [1, 0, 0]]),
    ("1,2,3,4\n2,5,-1,-1\n1,3,5,-1\n2,4,5,1\n", "1 2 3 4 / 2 5 / 1 3 5 / 1 2 4 5"),
    ("0 0 0 1\n0 1 1 1\n1 1 1 1\n", [[[1, 0], [0, 1]], [[0, 0], [0, 1]]]),
    ("1 2 3\n1 2 4\n1 3 5\n2 3 4\n3 4 5\n", "1 2 3 / 1 2 4 / 1 3 5 / 2 3 4 / 3 4 5"),
    ("fox: 1.5\nowl: 2\n", [1.5, 2]),
]


@pytest.mark.parametrize(("text", "meaning"), PLAIN)
def test_read_without_a_doubt_and_alike_for_all(text, meaning, put, reading):
    assert reading(put("T.csv", text)) == reading("T.csv", "hypergraph") == (meaning, "")


CONTACTS = [(20, 11, 12), (20, 13, 14), (40, 11, 12), (40, 12, 13), (60, 11, 14), (80, 12, 14)]
PAIRS = "11 12 / 13 14 / 11 12 / 12 13 / 11 14 / 12 14"


def contacts(form, header=""):
    return header + "".join(form.format(*row) + "\n" for row in CONTACTS)


DOUBTFUL = [  # the text, the option that the warning names, and the meaning under it
    (contacts("{0} {1} {2}"), {"columns": "2-"}, PAIRS),
    (contacts("{1},{2},17000000{0}"), {"columns": "1,2"}, PAIRS),
    (contacts("{1}\t{0}\t{2}"), {"columns": "1,3"}, PAIRS),
    (contacts("{1} {2} 1 9{0}"), {"columns": "1,2"}, PAIRS),
    (contacts("{0} {1} {2} 5A 5B"), {"columns": "2,3"}, PAIRS),
    (contacts("2024-05-01 10:{0}:00,{1},{2}"), {"columns": [2, 3]}, PAIRS),
    (contacts("{1},{2},1/5/20{0}"), {"columns": "1-2"}, PAIRS),
    (contacts("{0},{1},{2}", "time,first,second\n"), {"columns": ["First", "second"]}, PAIRS),
    (contacts("{0},{1},{2}", "day,p,q\n"), {"columns": "p,q"}, PAIRS),
    (contacts("{1},{2},{0}", "source,target,timestamp\n"), {"columns": "source,target"}, PAIRS),
    (contacts("{0} {1} {2}", "# t i j\n"), {"columns": "i,j"}, PAIRS),
    (contacts("{1} binds {2}"), {"columns": "1,3"}, PAIRS),
    ("100 1 2 3\n120 2 3\n140 1 3 4\n160 2 4\n", {"columns": "2-"}, "1 2 3 / 2 3 / 1 3 4 / 2 4"),
    ("fox owl 1700000020\nowl elk 1700000040\n", {"columns": "1,2"}, "fox owl / elk owl"),
    ('red,"fox, owl, elk"\nblue,"owl, bat"\ngreen,"bat, fox, cod"\n', {"columns": 2}, TEAMS),
    ('group,people\nred,"fox, owl, elk"\nblue,"owl, bat"\ngreen,"bat, fox, cod"\n', {"columns": "people"}, TEAMS),
    ("fox: owl elk\nowl: bat\n", {"columns": "1-"}, "elk fox owl / bat owl"),
    ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", {"skip_rows": 1}, "1 2 / 2 3 / 3 4 / 1 4 / 1 3"),
    ("4\n1 2 3\n2 3 4\n3 4\n1 4\n", {"skip_rows": 1}, "1 2 3 / 2 3 4 / 3 4 / 1 4"),
    ("Our teams\nred: fox, owl, elk\nblue: owl, bat\ngreen: bat, fox, cod\n", {"skip_rows": 1}, TEAMS),
    ("Loads, May\n\nb\n1.5\n2\n", {"skip_rows": 1}, [1.5, 2]),
    ("Loads, May\n1.5\n2\n", {"skip_rows": 1}, [1.5, 2]),
    ("Stiffness matrix\n4,-1,0\n0,4,-1\n0,-1,4\n", {"skip_rows": 1}, MATRIX),
    ("0,1,2\n4,-1,0\n0,4,-1\n0,-1,4\n", {"skip_rows": 1}, MATRIX),
    ("Cdk1 Cdk2\nTp53 Myc\nMyc Egfr\n", {"skip_rows": 0}, "Cdk1 Cdk2 / Myc Tp53 / Egfr Myc"),
    ("fox,owl\nowl,elk\nTotal,2\n", {"skip_rows": 0}, "fox owl / elk owl / 2 Total"),
    ("12,5\n3,25\n7,5\n", {"kind": "vector"}, [12.5, 3.25, 7.5]),
    ("-1,5\n2,25\n3,5\n", {"decimal": ","}, [-1.5, 2.25, 3.5]),
    ("2 1 0\n0 3 1\n1 0 2\n", {"kind": "matrix"}, [[2, 1, 0], [0, 3, 1], [1, 0, 2]]),
    ("2 1\n1 2\n", {"kind": "matrix"}, [[2, 1], [1, 2]]),
    ("1 1 2\n1 2 -1\n2 2 1\n", {"kind": "coordinates"}, [[2, -1], [0, 1]]),
    ("i,j,weight\n1,2,3\n2,1,4\n", {"kind": "coordinates"}, [[0, 3], [4, 0]]),
    ("1 0 1\n1 1 0\n1 0 0\n0 1 1\n", {"kind": "incidence"}, NUMBERED_TEAMS),
    ("1 0 1\n1 1 0\n0 1 1\n", {"kind": "incidence"}, "0 1 / 1 2 / 0 2"),
    (",a,b,c\nfox,x,,x\nowl,x,x,\nelk,X,,\nbat,,x,x\n", {"kind": "incidence"}, NAMED_TEAMS),
    ("node,1,2,3\nfox,1,0,1\nowl,1,1,0\nelk,1,0,0\nbat,0,1,1\n", {"kind": "incidence"}, NAMED_TEAMS),
    ("fox 1 0 1\nowl 1 1 0\nelk 1 0 0\nbat 0 1 1\n", {"kind": "incidence"}, NAMED_TEAMS),
    ("edge,fox,owl,elk,bat\na,1,1,1,0\nb,0,1,0,1\nc,1,0,0,1\n", {"kind": "incidence"}, NAMED_TEAMS),
    (",a,b\nfox,True,False\nowl,True,True\nelk,False,True\n", {"kind": "incidence"}, "fox owl / elk owl"),
]


@pytest.mark.parametrize(("text", "option", "meaning"), DOUBTFUL)
def test_a_warning_names_the_option_that_settles_it(text, option, meaning, put, reading):
    found, warnings = reading(put("T.txt", text))
    assert (found, warnings) == reading("T.txt", "hypergraph")
    ((name, value),) = option.items()
    assert re.search(rf"--{name.replace('_', '-')} [^(]*{value if name in ('kind', 'skip_rows') else ''}", warnings)
    assert reading("T.txt", **option) == (meaning, "")


@pytest.mark.parametrize(("first_time", "step"), [(28820, 20), (20, 20), (1, 1)])
@pytest.mark.parametrize("kind", [None, "hypergraph"])
def test_a_long_file_of_timed_contacts(first_time, step, kind, reading):
    rng = np.random.default_rng(0)
    people = rng.choice(np.arange(15, 1000), 92, replace=False)
    pairs = [rng.choice(people, 2, replace=False) for _ in range(2000)]
    np.savetxt("tij.dat", np.column_stack([first_time + step * (np.arange(2000) // 3), pairs]), "%d")
    assert re.search("took column 1 for nodes.* times.* --columns 2-", reading("tij.dat", kind=kind)[1])
    assert jaxhom.load("tij.dat", kind=kind, columns=[2, 3]).labels == tuple(sorted(people))


@pytest.mark.parametrize(
    ("text", "options", "meaning"),
    [
        ("a 1 1 1 2 0.5\nb 1 2 2 -1 0.5\nc 2 2 2 3 0.5\n", {"columns": "2-4"}, TENSOR),
        ("7 1 1 1 2\n8 1 2 2 -1\n9 2 2 2 3\n", {"columns": "2-5"}, TENSOR),
        ("2 1 1 1\n-1 2 2 1\n3 2 2 2\n", {"columns": "4,3,2"}, TENSOR),
        ("value,p,q,r,s\n2,1,1,1,9\n-1,1,2,2,9\n3,2,2,2,9\n", {"columns": "p,q,r"}, TENSOR),
        ("7 1 2 5\n7 2 1 6\n", {"columns": "2,3", "kind": "coordinates"}, [[0, 5], [6, 0]]),
        ("9,4,-1,0\n9,0,4,-1\n9,0,-1,4\n", {"columns": "2-"}, MATRIX),
        ("bus,type,load\n2,3,4.5\n1,1,1\n", {"columns": "load"}, [4.5, 1]),
        ("bus,type,load\n2,3,4.5\n1,1,1\n", {"columns": "bus,load", "kind": "vector"}, [1, 4.5]),
        ("hunter,prey,site\nfox,owl,wood\nowl,elk,wood\n", {"columns": "hunter,prey"}, "fox owl / elk owl"),
        ("t,p,q,weight\n20,1,2,5\n40,2,3,6\n", {"columns": "p,q"}, "1 2 =5 / 2 3 =6"),
        ("20 1 2 5\n40 2 3 6\n", {"columns": "2,3", "weight": "4"}, "1 2 =5 / 2 3 =6"),
        ("20 1 2 5\n40 2 3 6\n", {"columns": "2-", "weight": "last"}, "1 2 =5 / 2 3 =6"),
        ("x a 1\nx a 2\ny b 2\ny b 3\n", {"columns": "2,3", "kind": "incidence"}, "1 2 / 2 3"),
        ("x a 1\nx a 2\ny b 2\ny b 3\n", {"columns": 3, "edge_column": 2}, "1 2 / 2 3"),
        ("edge,node,name\na,1,fox\na,2,owl\nb,2,owl\nb,3,elk\n", {"columns": "name"}, "fox owl / elk owl"),
        ("team,fox,owl,elk\na,1,1,0\nb,0,1,1\n", {"edge_column": 1}, "fox owl / elk owl"),
        ("1 0\n1 0\n1 1\n0 1\n", {"kind": "incidence"}, "0 1 2 / 2 3"),
        ("3,0\n-1,2\n", {"role": "vector"}, [3, -1.2]),
        ("2 2 2 5\n", {"role": "tensor"}, [[[0, 0], [0, 0]], [[0, 0], [0, 5]]]),
    ],
)
def test_options_and_what_the_caller_needs(text, options, meaning, put, reading):
    assert reading(put("T.txt", text), **options) == (meaning, "")


def test_times_that_end_rows_of_any_length(put, reading):
    text = "".join(f"{edge} {1700000000 + 20 * k}\n" for k, edge in enumerate(["1 2 3", "2 3", "1 4"] * 2))
    assert "took the last cell of each row for a node" in reading(put("T.txt", text))[1]


def test_totals_below_an_incidence_matrix(put, reading):
    found, warnings = reading(put("T.csv", "node,a,b\nfox,1,0\nowl,1,1\nelk,0,1\nTotal,2,2\n"), kind="incidence")
    assert found == "fox owl / elk owl" and "line 5: left out the row 'Total,2,2'" in warnings


@pytest.mark.parametrize("cell", ["inf", "NaN"])
def test_a_matrix_with_an_entry_that_is_not_finite(cell, put):
    A = jaxhom.load(put("A.csv", f"{cell},-1,0\n-1,4,-1\n0,-1,4\n"))
    np.testing.assert_array_equal(A, [[float(cell), -1, 0], [-1, 4, -1], [0, -1, 4]])


def test_a_lone_row_is_an_edge_only_where_it_must_be_ranked(put, reading):
    assert reading(put("T.txt", "1 2 3\n")) == ([1, 2, 3], "")
    found, warnings = reading("T.txt", "hypergraph")
    assert found == "1 2 3" and "--kind hypergraph" in warnings


def test_a_comment_after_a_known_label(put, reading):
    found, warnings = reading(put("T.csv", "fox,owl # at noon\nowl,elk # later\n"))
    assert found == "fox owl / elk owl" and "line 1: took ' # ' for the start of comments" in warnings


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("T.csv", 'a,b\nb,"c\nc,d\n', {}, "line 2: the quotes are damaged"),
        ("T.csv", 'a,b\nb,"c"d\n', {}, "line 2: the quotes are damaged"),
        ("T.csv", 'from,to,note\na,b,"x\nb,c,"y"\n', {}, "line 2: the quotes are damaged"),
        ("T.csv", 'i,value,note\n1,2,"a\nb"\n2,x,\n3,4,\n', {}, "line 4: 'x' is not a number"),
        ("T.csv", "4,-1,0\n-1,x,-1\n0,-1,4\n", {}, "line 2: 'x' is not a number"),
        ("T.csv", "x,-1,0\n-1,4,-1\n0,-1,4\n", {}, "line 1: 'x' is not a number"),
        ("T.csv", ",-1,0\n-1,4,-1\n0,-1,4\n", {}, "line 1: a cell is empty"),
        ("T.csv", "i,j,value\n1,1,2\n1,2,(1)\n2,1,(1)\n", {}, r"line 3: '\(1\)' is not a number"),
        ("T.csv", "node,a,b,c\nfox,1,0,1\nowl,1,?,0\n", {"kind": "incidence"}, r"line 3: '\?' is not a number"),
        ("T.csv", "4,-1,0\n-1,4\n0,-1,4\n", {}, "line 2: '-1,4' has 2 numbers instead of 3"),
        ("T.csv", "4,-1,0\n-1,4,-1\n0,-1,4\n1,1,1\n", {}, "neither a square matrix nor entries"),
        ("T.csv", ",i,j,value\n0,1,1,2\n1,2,2,3\nTotal,3,3,5\n", {}, "line 4: the row 'Total' seems to be a sum"),
        ("T.csv", "a,b\nb,c\n", {"columns": "0,1"}, "names no column; it has the columns 1 to 2"),
        ("T.csv", "a,b\nb,c\n", {"columns": "1,1"}, "names a column twice"),
        ("T.csv", "a,b\nb,c\n", {"columns": "2-1"}, "the lower column first"),
        ("T.csv", "from,to\nb,c\n", {"columns": "from,too"}, "no column 'too': its columns are 'from', 'to'"),
        ("T.csv", "p,p,q\n1,2,3\n", {"columns": "p,q"}, "more than one column 'p'"),
        ("T.csv", "a,b\nb,c\n", {"columns": []}, "columns must list"),
        ("T.hgr", "1 2\n1 2\n", {"columns": 1}, "its format has no columns"),
        ("T.csv", ",a,b,c\nfox,1,0,1\nfox,1,1,0\n", {"kind": "incidence"}, "a label of its own, unlike 'fox'"),
        (
            "T.csv",
            "node,a,b\nfox,1,0\nowl,-1,1\nelk,0,-1\n",
            {"kind": "incidence"},
            "the incidence -1 in row 2 is not 0 or 1",
        ),
    ],
)
def test_refusals(name, text, options, message, put):
    with pytest.raises(ValueError, match=message):
        jaxhom.load(put(name, text), **options)


def test_a_line_break_in_a_cell_where_a_long_file_is_cut_into_blocks(put, reading):
    text = "b,note\n" + '1.5,"' + "x\n" * 40_000 + '"\n'
    assert reading(put("b.csv", text + text.partition("\n")[2] * 15)) == ([1.5] * 16, "")


@pytest.mark.parametrize("columns", [3, 2])
def test_incidence_matrices_in_every_format(columns, reading):
    matrix, meaning = INCIDENCES[:, :columns], NUMBERED_TEAMS[: 17 if columns == 3 else 11]
    matrix = np.vstack([matrix, [0] * columns])  # a node in no edge
    np.save("int.npy", matrix)
    np.save("bool.npy", matrix > 0)
    np.savetxt("float.csv", matrix, delimiter=",")
    scipy.io.mmwrite("dense.mtx", matrix)
    scipy.io.mmwrite("sparse.mtx", scipy.sparse.coo_array(matrix))
    scipy.io.savemat("sparse.mat", {"H": scipy.sparse.csc_array(matrix * 1.0)})
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.csr_array(matrix))
    for path in Path().iterdir():
        assert reading(path, kind="incidence") == (meaning, ""), path
    assert jaxhom.load("sparse.mtx", kind="incidence").labels == (0, 1, 2, 3, 4)
    np.save("counts.npy", 2 * INCIDENCES)
    found, warnings = reading("counts.npy", kind="incidence")
    assert found == NUMBERED_TEAMS and "took 7 incidences other than 0 and 1 for 1" in warnings


def test_columns_of_an_array(reading):
    np.save("tij.npy", np.array(CONTACTS, float))
    assert reading("tij.npy", columns="2,3") == (PAIRS, "")
    np.save("A.npy", np.ones((2, 2, 2)))
    with pytest.raises(ValueError, match="no columns to pick"):
        jaxhom.load("A.npy", columns=1)


def test_the_manual_has_every_header_word():
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    for words in _words.WORDS.values():
        assert f"| {' '.join(f'`{word}`' for word in words.split())} |" in page
