"""How a table is laid out: its titles, its header, and the columns that only name the rows or remark on them.

Edges, coordinates and vectors all pass through `understand`. It looks at the first rows, and changes nothing.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._numbers import counts_rows, meant_as_number, whole_number
from .._source import CHUNK, Source, quote
from . import _names
from ._headings import are_numbers, find_headings, usual_width
from ._lines import Line
from ._sheet import SAMPLE

_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|(?:gesamt)?summe|sum|gesamt):?", re.IGNORECASE)


class Layout(NamedTuple):
    start: int  # how many rows are above the data
    header: list[str]  # a name for each column, as it is written; empty if there is none
    first: int  # how many columns at the left only name the rows
    end: int | None  # where the remarks at the right begin

    @property
    def names(self) -> list[str]:
        """Those of the columns of data, in lower case."""
        return [name.lower() for name in self.header[self.first : self.end]]

    @property
    def label_and_value(self) -> tuple[int, int]:
        """The columns of the file that hold them, if it is a vector with labels."""
        names, first = self.names, self.first
        if len(names) == 1:
            return first - 1, first
        is_swapped = len(names) == 2 and _names.is_value(names[0]) and not _names.is_value(names[1])
        return (first + 1, first) if is_swapped else (first, first + 1)

    def data(self, row: Line) -> list[str]:
        return row.cells[self.first : self.end]

    def title(self, column: int) -> str:
        """How messages refer to a column of data."""
        name = self.header[self.first + column] if column < len(self.names) else ""
        return f"column {self.first + column + 1}" + (f" ({quote(name)})" if name else "")


def understand(source: Source, rows: Sequence[Line], of_numbers: bool = False) -> Layout:
    """The layout of these rows. If they are known to be `of_numbers`, all words above the numbers are headings."""
    rows = rows[:SAMPLE]
    if not rows or (source.options.skip_rows == 0 and not of_numbers):
        return Layout(0, [], 0, None)
    headings, header = find_headings(source, rows, of_numbers)
    body = rows[headings:]
    if not body:
        return Layout(headings, header, 0, None)
    header = _aligned(header, body, rows[headings - 1]) if header else _header_in_comment(source, body)
    end = _end_of_data(source, header, body)
    return Layout(headings, header, _row_name_columns(source, header[:end], body), end)


def _aligned(header: list[str], body: Sequence[Line], above: Line) -> list[str]:
    """The header with a name for each column. R's write.table gives none to the row names."""
    if any(len(row.cells) != len(header) + 1 for row in body) or len({row.cells[0] for row in body}) < len(body):
        return header
    names = [name.lower() for name in header]
    is_quoted = above.text.startswith('"') and all(row.text.startswith('"') for row in body)
    is_complete = _names.are_numbered(names) or _names.are_entries(names) or names == ["x"] or not are_numbers(body)
    is_counted = is_complete and counts_rows([row.cells[0] for row in body])
    return ["", *header] if is_quoted or is_counted else header


def _header_in_comment(source: Source, body: Sequence[Line]) -> list[str]:
    """The names in a comment above the data, such as `# value i j k`."""
    above = source.text.content[:CHUNK].split("\n", body[0].number - 1)[:-1]
    for line in reversed(above):
        header = re.findall(r"\w+", line.rpartition(":")[2])
        if len(header) == usual_width(body) > 1 and all(_names.is_known(name.lower()) for name in header):
            return header
    return []


def _end_of_data(source: Source, header: list[str], body: Sequence[Line]) -> int | None:
    """Where a last column of remarks or of row numbers stands."""
    if len(header) > 1 and _names.REMARKS.fullmatch(header[-1].lower()):
        source.note(f"left out the column {quote(header[-1])}")
        return len(header) - 1
    last = usual_width(body) - 1
    name = [*header, ""][last].lower() if 1 < last <= len(header) else None
    others_are_named = _names.are_symbols(header[:last]) or all(_names.is_known(other.lower()) for other in header)
    if (
        name in ("", "index", "id")
        and others_are_named
        and len(body) > 2
        and counts_rows([row.cell(last) for row in body])
    ):
        source.warn(f"left out column {last + 1}, which counts the rows; if it holds data, give it a name")
        return last
    return None


def _row_name_columns(source: Source, header: list[str], body: Sequence[Line]) -> int:
    """How many columns at the left number or name the rows."""
    names = [name.lower() for name in header]
    if not names:
        others = [cell for row in body for cell in row.cells[1:SAMPLE]]
        before_words = len(body) > 1 and usual_width(body) > 2 and all(whole_number(cell) is None for cell in others)
        if before_words and not are_numbers(body) and counts_rows([row.cells[0] for row in body]):
            source.note("left out column 1, which numbers the rows")
            return 1
        return 0
    for column, name in enumerate(names[:-1]):
        cells, rest = [row.cell(column) for row in body], names[column + 1 :]
        is_unnamed, is_counted = _names.UNNAMED.fullmatch(name), counts_rows(cells)
        is_counter = _names.COUNTER.fullmatch(name) or (name == "x" and is_counted and "y" not in rest)  # R's read.csv
        is_index = (name == "row" and any(other.startswith("col") for other in rest)) or f"{name}2" in rest
        has_data = len(rest) > 1 or _names.are_positions(rest)
        if not is_unnamed and not (is_counter and has_data and not is_index and len(set(cells)) == len(cells)):
            return column
        report = source.note if is_unnamed or is_counted else source.warn
        if len(rest) > 1:  # otherwise it may place the values of a vector
            report(f"left out column {column + 1}{f' ({quote(header[column])})' if name else ''}, which names the rows")
    return len(names) - 1


def without_extra_rows(source: Source, layout: Layout, rows: Sequence[Line]) -> list[Line]:
    """The rows of data, without a header that comes again where files were joined, and without a row of totals."""
    body = [row for row in rows[layout.start :] if row.cells != layout.header]
    if len(body) < len(rows) - layout.start:
        source.note("left out the rows that repeat the header")
    while len(body) > 2 and (word := total_in(body[-1].cells[: layout.end])):
        if any(word in row.cells for row in body[:-2]):
            break
        total = body.pop()
        source.warn(
            f"left out the row {quote(total.text)}, as a sum of the others; if it is data, move it up", total.number
        )
    return body


def total_in(cells: list[str]) -> str | None:
    """The word, such as Total, that stands beside the numbers of a row of sums."""
    words = [cell for cell in cells if cell and not meant_as_number(cell)]
    return words[0] if len(words) == 1 and _TOTAL.fullmatch(words[0]) else None
