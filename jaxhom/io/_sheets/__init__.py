"""Rows of cells, from text or from a spreadsheet, for tables and for the formats that are laid out in rows."""

from .._source import Source
from ._cells import CellSheet, as_table
from ._delimiter import PADDING, SPREADSHEETS
from ._python_cells import attributes, is_dictionary, is_list, items, quoted
from ._sheet import FORMULA, LITERAL, SAMPLE, Row, Sheet
from ._text import TextSheet


def sheet_of(source: Source, start: int = 0, prefer_decimals: bool = False) -> Sheet:
    """The rows from an offset in the text on. With `prefer_decimals`, a line `1,5` is one number and not two."""
    return TextSheet(source, start, prefer_decimals) if source.cells is None else CellSheet(source, source.cells, start)
