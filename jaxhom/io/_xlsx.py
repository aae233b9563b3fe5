"""Excel's `.xlsx`, by python-calamine. One sheet becomes text, and is then read as any other table.

The library builds every cell up to the farthest, and gives errors and formulas that were never computed as empty
cells. So the sheet's XML is searched for these first.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from ._source import CHUNK, FREE_TEXT, Source, missing_extra, quote

_FIRST_ROWS = 200  # of each sheet, by which one is chosen
_BYTES_PER_CELL = 32
_FILLED = re.compile(r"""<(?:\w+:)?c\s[^>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""")
_UNCOMPUTED = re.compile(r"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v\s*(?:/>|></[\w:]+>)\s*)?</")
_VALUE = re.compile(r"<(?:\w+:)?(?:v|is)>([^<]*)")


def is_workbook(source: Source) -> bool:
    """The list of an archive's members is at its end."""
    return source.data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in source.data[-CHUNK:]


def text_of(source: Source) -> str:
    """The sheet that the caller named, or the one called A or b, or the fullest; with tabs between its cells."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise missing_extra(f"{source.path}: reading a spreadsheet", "python-calamine", "xlsx") from None
    try:
        source.variable, xml = _choose_sheet(source, zipfile.ZipFile(io.BytesIO(source.data)))
        _check_cells(source, xml)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheet = workbook.get_sheet_by_name(source.variable, load_merged_cells=False)
    except (CalamineError, zipfile.BadZipFile, SyntaxError, OSError, EOFError, RuntimeError) as error:
        raise source.error(f"the spreadsheet is damaged or cut short ({error})") from None
    rows, (top, left) = sheet.to_python(), sheet.start or (0, 0)
    for mark in re.finditer(r"""\bt\s*=\s*["']e["']""", xml):
        if (cell := _FILLED.match(xml, xml.rfind("<", 0, mark.start()))) and (value := _VALUE.search(xml, cell.end())):
            rows[int(cell[2]) - 1 - top][_column(cell[1]) - 1 - left] = value[1]
    return "\n" * top + "".join("\t".join(map(_text, row)).rstrip("\t") + "\n" for row in rows)


def _choose_sheet(source: Source, archive: zipfile.ZipFile) -> tuple[str, str]:
    """Its name and its XML."""
    source.reserve_unpacked(sum(member.file_size for member in archive.infolist()), len(source.data), FREE_TEXT)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): "xl/" + re.sub("^/?xl/", "", link.get("Target", "")) for link in links}
    sheets, ranks = {}, {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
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


def _check_cells(source: Source, xml: str) -> None:
    cells = _FILLED.findall(xml)
    width = max(map(_column, {column for column, _ in cells}), default=0)
    height = max((int(row) for _, row in cells), default=0)
    if len(cells) < len(_VALUE.findall(xml)):  # a cell that states no place follows the one before it
        width += max(row.count("<") for row in xml.split("row>"))
        height += max(map(int, re.findall(r"\br\s*=\s*.(\d+)", xml)), default=0) + xml.count("row>")
    source.reserve_unpacked(_BYTES_PER_CELL * width * height, len(source.data), FREE_TEXT)
    for formula in _UNCOMPUTED.finditer(xml):
        cell = _FILLED.match(xml, xml.rfind("<", 0, formula.start()))
        if cell and "str" not in cell[0]:  # a formula may also give an empty text
            cause = f"the formula in column {_column(cell[1])} has never been computed"
            raise source.error(f"{cause}; open the file in a spreadsheet program and save it again", int(cell[2]))


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _text(value: object) -> str:
    if not isinstance(value, str):
        return str(value).removesuffix(".0")
    text = re.sub(r"\s", " ", value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'"|\s#|^\s*[#%]\w', text) else text
