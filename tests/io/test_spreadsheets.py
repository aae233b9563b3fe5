"""The cells of `.xlsx` files, which are taken as they are stored."""

import sys
import zipfile
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

import jaxhom

TENSOR = [[[2.5, 0], [0, -1]], [[0, 0], [0, 3]]]
ROWS = [[1, 1, 1, 2.5], [1, 2, 2, -1], [2, 2, 2, 3]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def test_spreadsheets(entries, edge_sets, caplog):
    pd.DataFrame(ROWS, columns=["i", "j", "k", "value"]).to_excel("A.xlsx", startrow=2, startcol=1)
    assert_array_equal(entries(jaxhom.load("A.xlsx")), TENSOR)
    edges = [["Survey"], [], ["node 1", "node 2", "weight"], ["van Dyk", "#1, a", 0.5], ["#1, a", 'say "b"', "1,5"]]
    with pytest.raises(ValueError, match="line 4: the row has no weight"):
        jaxhom.load(workbook(edges=[*edges[:3], ["a", "b", "many"]]))
    B = jaxhom.load(workbook(edges=edges, rhs=[[1 / 3], [2]]))
    assert (edge_sets(B), B.weights.tolist()) == ([{"van Dyk", "#1, a"}, {"#1, a", 'say "b"'}], [0.5, 1.5])
    assert "read only the sheet 'edges', of 'edges', 'rhs'; to be sure, use --variable" in caplog.text
    assert jaxhom.load("book.xlsx", variable="rhs").tolist() == [1 / 3, 2]


def test_what_a_sheet_holds_besides_numbers(reading):
    with pytest.raises(ValueError, match="line 3: '#DIV/0!' is not a number"):
        jaxhom.load(workbook(b=[[], [None, 1.5], [None, "#DIV/0!"], [None, 3]]))
    assert reading(workbook(H=[["fox", 7], [7, "owl\nlet"], [10**15 + 1, "fox"]]))[0] == (
        "7 fox / 7 owl let / 1000000000000001 fox"
    )
    assert reading(workbook(A=[[4, -1, 0], [-1, 4, -1], [0, -1, 4]])) == ([[4, -1, 0], [-1, 4, -1], [0, -1, 4]], "")
    assert reading(workbook(H=[["team", "members"], ["red", "a, b, c"], ["blue", "b, d"]])) == ("a b c / b d", "")


def test_a_far_cell_is_refused_unless_it_is_empty():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["XFD1000000"].number_format = 1.5, 2, "0.00"
    book.save("styled.xlsx")
    assert jaxhom.load("styled.xlsx").tolist() == [1.5, 2]
    book.active["XFD1000000"] = 1
    book.save("far.xlsx")
    with pytest.raises(ValueError, match="over the limit"):
        jaxhom.load("far.xlsx")


def test_spreadsheets_that_cannot_be_read(put, monkeypatch):
    with pytest.raises(ValueError, match="line 2: the formula in column 1 has never been computed"):
        jaxhom.load(workbook(b=[[1], ["=A1+1"], [3]]))
    with (
        zipfile.ZipFile("book.xlsx") as whole,
        zipfile.ZipFile("cut.xlsx", "w") as cut,
        zipfile.ZipFile("done.xlsx", "w") as done,
    ):
        for name in whole.namelist():
            computed = whole.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>")
            cut.writestr(name, computed.partition(b'<row r="3"')[0])
            done.writestr(name, computed)
    assert jaxhom.load("done.xlsx").tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match=r"^cut\.xlsx: the spreadsheet is damaged"):
        jaxhom.load("cut.xlsx")
    with pytest.raises(ValueError, match="no sheet 'c' with values; its sheets are 'b'"):
        jaxhom.load("done.xlsx", variable="c")
    with pytest.raises(ValueError, match="old or password-protected"):
        jaxhom.load(put("old.xls", b"\xd0\xcf\x11\xe0" + bytes(100)))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r'pip install ".\[xlsx\]"'):
        jaxhom.load("done.xlsx")


@pytest.mark.parametrize(
    ("rows", "meaning"),
    [
        ([["Smith, J.", "Lee, K."], ["Wu, A."], ["Lee, K.", "Wu, A."]], "Lee, K. Smith, J. / Wu, A. / Lee, K. Wu, A."),
        ([["a;b", "c|d"], ["c|d"], ["a;b"], ['"e', "a;b"]], 'a;b c|d / c|d / a;b / "e a;b'),
        ([["Smith, J.; Lee, K."], ["Wu, A."], ["Lee, K.; Wu, A."]], "Lee, K. Smith, J. / Wu, A. / Lee, K. Wu, A."),
        ([["team", "members"], ["red", "Ann Lee\nBo"], ["blue", "Bo\nCy Ng"]], "Ann Lee Bo / Bo Cy Ng"),
        ([["#jax", "Room # 1"], ["Room", "#jax"]], "#jax Room # 1 / #jax Room"),
        ([["red: fox", "owl"], ["blue:", "owl", "elk"]], "fox owl / elk owl"),
        ([["# of May"], [1.5, -1, "# another"], [-1, 2]], [[1.5, -1], [-1, 2]]),
        ([[1.234], ["2,5"], [0.1 + 0.2]], [1.234, 2.5, 0.3]),
        # Text files that a spreadsheet program has opened
        ([["i,j,value"], ["1,1,2.5"], ["2,2,3"]], [[2.5, 0], [0, 3]]),
        ([["source;target;weight"], ["a;b;0,5"], ["b;c;2"]], "a b =0.5 / b c =2"),
        ([["tensor"], [2], ["2 2"], [1.234], [0], [0], [3]], [[1.234, 0], [0, 3]]),
        ([["[1", 2, "3]"], ["[3", "4]"]], "1 2 3 / 3 4"),
    ],
)
def test_cells_keep_their_boundaries(rows, meaning, reading):
    assert reading(workbook(A=rows))[0] == meaning


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_number_is_the_same_under_any_decimal_mark(decimal):
    A = jaxhom.load(workbook(A=[["i", "j", "value"], [1, 1, 1.234], [1, 2, "-0,5"], [2, 2, 2.5]]), decimal=decimal)
    assert A.values.tolist() == [1.234, -0.5, 2.5]
    B = jaxhom.load(workbook(A=[["u", "v", "weight"], ["a", 1.234, 1.234], ["b", 1.234, "0,5"]]), decimal=decimal)
    assert B.weights.tolist() == [1.234, 0.5] and B.labels == ("a", "1.234", "b")
    assert {type(label) for label in B.labels} == {str}
    grammar = jaxhom.load(workbook(A=[[1.234, "S", 'S "a"'], ["0,5", "S", '"a"']]), kind="grammar", decimal=decimal)
    assert [rule.weight for rule in grammar.rules] == [Fraction("1.234"), 0.5]


def written(rows, **results):
    """By XlsxWriter, which stores 0 for a formula unless it is given the result."""
    with xlsxwriter.Workbook("written.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for place, result in results.items():
            sheet.write_formula(place, "=-1/2", None, result)
    return "written.xlsx"


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([["i", "j", "value"], [1, 1, 2], [1, 2, "=-1/2"]], "line 3: the formula in column 3"),
        ([[1.5], ["=A1"]], "line 2: the formula in column 1"),
        ([["fox", "owl"], ['="e"&"lk"', "owl"]], "line 2: the formula in column 1"),
        ([["", "a", "b"], ["a", "", "=1"], ["b", 1, ""]], "line 2: the formula in column 3"),
    ],
)
def test_a_formula_that_was_never_computed_is_no_zero(rows, place):
    for name in (written(rows), workbook(A=rows)):
        with pytest.raises(ValueError, match=f"{place} has never been computed"):
            jaxhom.load(name)


def test_formulas_with_a_result_or_outside_the_data(reading):
    assert reading(written([[2, 0], [0, 1]], B1=-0.5)) == ([[2, -0.5], [0, 1]], "")
    rows = [["u", "v", "weight"], ["a", "b", 2], ["b", "c", 3], ["Total", "", "=SUM(C2:C3)"]]
    assert reading(written(rows))[0] == "a b =2 / b c =3"
    with zipfile.ZipFile(written([[2, "=1-1"], [-1, 1]])) as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():  # as a spreadsheet program saves it, once it has computed that 0
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert reading("saved.xlsx") == ([[2, 0], [-1, 1]], "")
