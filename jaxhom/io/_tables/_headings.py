"""Which rows at the top of a table are titles, and which of them names the columns."""

import collections
import itertools
import re
from collections.abc import Sequence

from .._numbers import NUMBER, counts_rows, is_fraction, meant_as_number
from .._source import Source, quote
from . import _names
from ._lines import Line
from ._sheet import SPREADSHEETS

_TOP = 12  # rows among which a header is looked for
_DIGITS = re.compile(r"\d+")
_GLANCE = 50  # rows, and cells of each, that tell whether a table holds numbers


def find_headings(source: Source, rows: Sequence[Line], of_numbers: bool) -> tuple[int, list[str]]:
    """How many rows are above the data, and the cells of the one that names the columns."""
    rows = _with_unnamed_column(rows)
    width = usual_width(rows)
    start, header = _find_header(source, rows, width)

    def is_words(row: Line) -> bool:  # a damaged row of numbers is not, and under a header only units may follow
        share = _share_of_numbers(row)
        return share == 0 if len(header) == width else share < 0.5 or (share == 0.5 and len(row.cells) != width)

    words = list(itertools.takewhile(is_words, rows[start:]))
    below = rows[start + len(words) :]
    above_numbers = len(words) <= _TOP and are_numbers(below) and not any(_recurs(row, below) for row in words)
    if words and (of_numbers or above_numbers):
        start, header = start + len(words), header if len(header) == width else words[-1].cells

    advice = "" if of_numbers else f"; if it is data, use {source.option('skip_rows', 0)}"
    for row in rows[:start]:
        has_numbers = _share_of_numbers(row) > 0 and not _names.are_positions(_after_row_names(row.cells))
        is_like_edge = row.cells != header and len(row.cells) == width and not (of_numbers or above_numbers)
        report = source.warn if has_numbers or is_like_edge else source.note
        report(f"took {quote(row.text)} for a heading{advice}", row.number)
    return start, header


def usual_width(rows: Sequence[Line]) -> int:
    return collections.Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def are_numbers(rows: Sequence[Line]) -> bool:
    """Whether most of these rows are mostly numbers."""
    return 2 * sum(_share_of_numbers(row) > 0.5 for row in rows[:_GLANCE]) > len(rows[:_GLANCE])


def _share_of_numbers(row: Line) -> float:
    cells = [cell for cell in row.cells[:_GLANCE] if cell]
    return sum(map(meant_as_number, cells)) / max(len(cells), 1)


def _recurs(row: Line, below: Sequence[Line]) -> float:
    """The share of a row's words that come again below it, perhaps with other digits. A header's do not."""

    def forms(row: Line) -> set[str]:
        return {_DIGITS.sub("0", cell) for cell in row.cells[:_GLANCE] if cell and not meant_as_number(cell)}

    words = forms(row)
    unseen = set(words)
    for other in below:
        if not unseen:
            break
        if other.cells != row.cells:
            unseen -= forms(other)
    return 1 - len(unseen) / len(words) if words else 0


def _with_unnamed_column(rows: Sequence[Line]) -> Sequence[Line]:
    """Between spaces, pandas writes the empty name of the first column as a space."""
    indented = [k for k, row in enumerate(rows[:-1]) if row.text[0].isspace()]
    if len(indented) != 1 or not rows[indented[0]].cells[0]:
        return rows
    above, header, below = rows[: indented[0]], rows[indented[0]], rows[indented[0] + 1 :]
    is_header = not any(map(NUMBER.fullmatch, header.cells)) or _names.are_positions(_after_row_names(header.cells))
    if is_header and not _recurs(header, below) and not are_numbers(above) and usual_width(below) > len(header.cells):
        return [*above, header._replace(cells=["", *header.cells]), *below]
    return rows


def _find_header(source: Source, rows: Sequence[Line], width: int) -> tuple[int, list[str]]:
    """The number of rows down to a header that is recognised, and its cells. A title may look like one too."""
    start = 0
    header: list[str] = []
    for k, row in enumerate(rows[:_TOP]):
        below = rows[k + 1 :]
        is_plain_header = k == start and all(len(cell) > 1 and _names.is_known(cell.lower()) for cell in row.cells)
        if row.cells == header or (len(header) == width > 1 and not is_plain_header):
            break
        if _is_over_row_names(row, below) or _has_positions(source, row, below) or _has_names(source, row, below):
            start, header = k + 1, row.cells
        elif _share_of_numbers(row) > 0.5 or _recurs(row, below) > 0.5:
            break  # the data have begun
    return start, header


def _is_over_row_names(row: Line, below: Sequence[Line]) -> bool:
    """Whether a row leaves a first column without a name, as that of a data frame does."""
    row_names, names = [other.cells[0] for other in below], row.cells[1:]
    if row.cells[0] or not below or not all(row_names) or len(row.cells) < usual_width(below):
        return False
    if names[: len(below)] == row_names or _names.are_positions(names):  # a labelled matrix, or pandas' default
        return True
    if any(map(NUMBER.fullmatch, names)):
        return len(below) > 1 and counts_rows(row_names) and not any(map(is_fraction, names))
    return not _recurs(row, below)


def _has_positions(source: Source, row: Line, below: Sequence[Line]) -> bool:
    """Whether a row is the 0, 1, 2 that pandas writes over columns without names. Alone, that could be data."""
    numbers = _after_row_names(row.cells)
    if not below or not _names.are_positions(numbers) or len(row.cells) < usual_width(below):
        return False
    if len(numbers) < len(row.cells):
        return all(other.cells[0] for other in below)
    if source.options.skip_rows is not None or any(len(other.cells) > len(numbers) for other in below):
        return False
    over_floats = all(re.search(r"\d[.,]\d", other.cells[-1]) for other in below)
    if not are_numbers(below) or (over_floats and len(numbers) > 2):
        return True
    if over_floats or source.suffix in SPREADSHEETS:
        doubt = f"took {quote(row.text)} for data, but pandas writes such a header over columns without names"
        source.warn(f"{doubt}; if it is one, skip it with {source.option('skip_rows', row.number)}", row.number)
    return False


def _after_row_names(header: list[str]) -> list[str]:
    return list(itertools.dropwhile(lambda name: _names.is_row_name(name.lower()), header))


def _has_names(source: Source, row: Line, below: Sequence[Line]) -> bool:
    """Whether the words of a row name the columns: by being usual names, or by being unlike what is below them."""
    names = [cell.lower() for cell in row.cells if cell and not _names.REMARKS.fullmatch(cell.lower())]
    if not names or any(map(NUMBER.fullmatch, names)):
        return False
    if (source.options.weight or "").lower() in names:
        return True
    is_full = not below or len(row.cells) >= usual_width(below) - 1
    known = sum(map(_names.is_known, names))
    is_known = (known == len(names) and is_full) or 2 * known >= max(len(names), 4)
    columns = [[other.cell(column) for other in below[:_GLANCE]] for column in range(min(len(row.cells), _TOP))]
    of_numbers = [cells for cells in columns if 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)]
    if is_known and of_numbers:
        return True
    if _recurs(row, below):
        return False
    if letters := "".join(name for name in names if len(name) == 1):  # they are also the labels of small examples
        are_usual = len(letters) > 1 and ("ijklmn".startswith(letters) or "uvw".startswith(letters))
        is_known &= are_usual and (not below or any(len(cell) > 1 for cells in columns for cell in cells))
    only_numbers = any(all(map(meant_as_number, filter(None, cells))) for cells in of_numbers)
    is_typical = _names.are_numbered(names) or _names.matching(_names.EDGE, names) or (only_numbers and len(names) > 1)
    return is_known or bool(below and is_full and is_typical)
