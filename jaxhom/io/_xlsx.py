"""Excel's `.xlsx`, by openpyxl. One sheet becomes text, and is then read as any other table."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ._source import FREE_TEXT, FileError, Source, missing_extra, quote

_FIRST_ROWS = 200  # of each sheet, by which one is chosen
_BYTES_PER_CELL = 8  # a cell far to the right costs the file nothing, but all cells before it are built


def is_workbook(source: Source) -> bool:
    if not source.data.startswith(b"PK\x03\x04"):
        return False
    with (
        contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
        zipfile.ZipFile(io.BytesIO(source.data)) as archive,
    ):
        return "xl/workbook.xml" in archive.namelist()
    return False


def text_of(source: Source) -> str:
    """The sheet that the caller named, or the one called A or b, or the fullest; with tabs between its cells."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        source.reserve_unpacked(sum(member.file_size for member in archive.infolist()), len(source.data), FREE_TEXT)
    with _workbook(source, computed=False) as book:
        source.variable = name = _choose_sheet(source, book)
        rows = _cells(source, book[name])
    formulas = [(r, c) for r, row in enumerate(rows) for c, cell in enumerate(row) if _is_formula(cell)]
    if formulas:
        with _workbook(source, computed=True) as book:
            rows = _cells(source, book[name], formulas)
    margin = min((next(c for c, cell in enumerate(row) if cell is not None) for row in rows if row), default=0)
    return "".join("\t".join(map(_text, row[margin:])) + "\n" for row in rows)


@contextlib.contextmanager
def _workbook(source: Source, computed: bool) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(f"{source.path}: reading a spreadsheet", "openpyxl", "xlsx") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=computed, keep_links=False)
            with contextlib.closing(book):
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs state them wrongly
                yield book
    except FileError:
        raise
    except (zipfile.BadZipFile, SyntaxError, OSError, EOFError, RuntimeError) as error:  # bad XML is a SyntaxError
        raise source.error(f"the spreadsheet is damaged or cut short ({error})") from None


def _choose_sheet(source: Source, book: Any) -> str:
    cells = {
        sheet.title: sum(cell is not None for row in itertools.islice(sheet.values, _FIRST_ROWS) for cell in row)
        for sheet in book.worksheets
    }
    names = [name for name in cells if cells[name]]
    listing = ", ".join(map(quote, names))
    if not names:
        raise source.error("it is empty: no sheet has a cell with a value")
    wanted = source.options.variable or ("b" if source.wants("vector") else "A")
    if named := [name for name in names if name.lower() == wanted.lower()]:
        return named[0]
    if source.options.variable:
        raise source.error(f"it has no sheet {quote(wanted)} with values; its sheets are {listing}")
    fullest = max(names, key=lambda name: (book[name].sheet_state == "visible", cells[name]))
    if len(names) > 1:
        advice = f"choose with {source.option('variable', 'NAME')}"
        source.warn(f"read only the sheet {quote(fullest)}, of {listing}; {advice}")
    return fullest


def _cells(source: Source, sheet: Any, formulas: list[tuple[int, int]] | None = None) -> list[list[Any]]:
    """The values of each row, without the empty cells at its end. Those at `formulas` must have been computed."""
    rows, size, needed = [], 0, set(formulas or ())
    for r, cells in enumerate(sheet.rows):
        size += _BYTES_PER_CELL * (len(cells) + 1)
        source.reserve_unpacked(size, len(source.data), FREE_TEXT)
        for c, cell in enumerate(cells if needed else ()):
            if (r, c) in needed and cell.value is None and cell.data_type == "n":
                advice = "open the file in a spreadsheet program and save it again"
                raise source.error(f"the formula in column {c + 1} has never been computed; {advice}", r + 1)
        row = [cell.value for cell in cells]
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
    return rows


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else type(value).__name__.endswith("Formula")


def _text(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = re.sub(r"\s", " ", value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'"|\s#|^\s*[#%]\w', text) else text
