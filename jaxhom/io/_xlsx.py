"""Excel's `.xlsx`, by python-calamine.

The library builds every cell up to the farthest, and does not say which cells are formulas. So the sheet's XML is
searched for these first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ._numbers import UNCOMPUTED, Typed, complaint
from ._source import CHUNK, FREE_TEXT, Source, missing_extra, quote

_FIRST_ROWS = 200  # of each sheet, by which one is chosen
_BYTES_PER_CELL = 32
_FILLED = re.compile(r"""<(?:\w+:)?c\s[^>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""")
_FORMULA = re.compile(r"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*))?")  # and its value
_VALUE = re.compile(r"<(?:\w+:)?(?:v|is)>([^<]*)")


def is_workbook(source: Source) -> bool:
    """The list of an archive's members is at its end."""
    return source.data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in source.data[-CHUNK:]


def cells_of(source: Source) -> list[list[Any]]:
    """The rows of the sheet that the caller named, or of the one called A or b, or of the fullest."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook, CellError
    except ImportError:
        raise missing_extra(f"{source.path}: reading a spreadsheet", "python-calamine", "xlsx") from None
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        source.reserve_unpacked(sum(member.file_size for member in archive.infolist()), len(source.data), FREE_TEXT)
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        source.variable, xml = _choose_sheet(source, archive, book)
        _check_size(source, xml)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheet = workbook.get_sheet_by_name(source.variable, load_merged_cells=False)
    except (CalamineError, zipfile.BadZipFile, SyntaxError, OSError, EOFError, RuntimeError) as error:
        raise source.error(f"the spreadsheet is damaged or cut short ({error})") from None
    stored = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    rows: list[list[Any]] = [[cell.value if isinstance(cell, CellError) else cell for cell in row] for row in stored]
    margin = sheet.start[1] if sheet.start else 0
    for row, column in _uncomputed(source, book, xml):
        rows.extend([] for _ in range(len(rows), row + 1))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column], margin = Typed(UNCOMPUTED, column + 1), min(margin, column)
    return [row[margin:] for row in rows]


def _choose_sheet(source: Source, archive: zipfile.ZipFile, book: ElementTree.Element) -> tuple[str, str]:
    """Its name and its XML."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): "xl/" + re.sub("^/?xl/", "", link.get("Target", "")) for link in links}
    sheets, ranks = {}, {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        name, link = sheet.attrib["name"], next(value for key, value in sheet.items() if key.endswith("}id"))
        xml = archive.read(paths[link]).decode()
        if "sheetData" in xml and (cells := len(_VALUE.findall("".join(xml.split("row>", _FIRST_ROWS)[:_FIRST_ROWS])))):
            sheets[name], ranks[name] = xml, (sheet.get("state", "visible") == "visible", cells)
    if not sheets:
        raise source.error("it is empty: no sheet has a cell with a value")
    wanted, listing = source.options.variable or ("b" if source.wants("vector") else "A"), ", ".join(map(quote, sheets))
    chosen = next((name for name in sheets if name.lower() == wanted.lower()), None)
    if not chosen and source.options.variable:
        raise source.error(f"it has no sheet {quote(wanted)} with values; its sheets are {listing}")
    fullest = max(sheets, key=ranks.__getitem__)
    if not chosen and len(sheets) > 1:
        source.doubt(f"read only the sheet {quote(fullest)}, of {listing}", variable="NAME")
    return chosen or fullest, sheets[chosen or fullest]


def _check_size(source: Source, xml: str) -> None:
    cells = _FILLED.findall(xml)
    width = max(map(_column, {column for column, _ in cells}), default=0)
    height = max((int(row) for _, row in cells), default=0)
    if len(cells) < len(_VALUE.findall(xml)):  # a cell that states no place follows the one before it
        width += max(row.count("<") for row in xml.split("row>"))
        height += max(map(int, re.findall(r"\br\s*=\s*.(\d+)", xml)), default=0) + xml.count("row>")
    source.reserve_unpacked(_BYTES_PER_CELL * width * height, len(source.data), FREE_TEXT)


def _uncomputed(source: Source, book: ElementTree.Element, xml: str) -> Iterator[tuple[int, int]]:
    """The row and the column, from 0, of each formula without a value.

    A program that cannot compute stores nothing or 0, and asks for all formulas to be computed when the file is opened.
    """
    is_asked = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book.iterfind("{*}calcPr"))
    for formula in _FORMULA.finditer(xml):
        start = xml.rfind("<", 0, formula.start())
        may_be_empty = not is_asked and "str" in xml[start : formula.start()]  # a formula may give an empty text
        if (is_asked and formula[1] == "0") or not (formula[1] or may_be_empty):
            if not (cell := _FILLED.match(xml, start)):
                raise source.error(complaint(UNCOMPUTED, "a value"))
            yield int(cell[2]) - 1, _column(cell[1]) - 1


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters.upper())))
