"""Which rows at the top of a table are titles, and which of them names the columns."""

import itertools
import re
import statistics

from .._numbers import DASHES, NUMBER, are_labels, counts_rows, meant_as_number, rough_number
from .._sheets import SAMPLE, SPREADSHEETS, Row, Sheet
from .._source import Source, quote
from ._words import are_ordinals, are_positions, is_counter, is_symbol, role, stem_of_numbered

_TOP = 12  # rows among which a header is looked for


def find_header(sheet: Sheet) -> tuple[int, list[str]]:
    """How many rows are above the data, and the name of each column if there are names."""
    source, rows = sheet.source, sheet.sample
    if sheet.is_literal:
        return 0, []
    start, header = _first_header(sheet, rows)
    start += _titles(sheet, rows[start:], header)
    is_needed = source.wants("vector") or (header and "value" in map(role, header.cells))
    if source.options.skip_rows == 0 and not is_needed:
        return 0, []

    names = _aligned(sheet, header, rows[start:]) if header else []
    for row in rows[:start]:
        if row is not header or not names or not _is_sure(source, row, rows[start:]):
            source.doubt(f"took {quote(row.text)} for a heading", row.number, skip_rows=(row.number, "0 to keep it"))
    if not start and _may_be_positions(source, rows[0], rows[1:]) and source.suffix in SPREADSHEETS:
        doubt = f"took {quote(rows[0].text)} for data, but pandas writes such a header over columns without names"
        source.doubt(doubt, rows[0].number, skip_rows=(rows[0].number, "0 to keep it"))
    return start, names or _header_in_comment(sheet, rows[start:])


def usual_width(rows: list[Row]) -> int:
    return statistics.mode([len(row.cells) for row in rows] or [0])


def _first_header(sheet: Sheet, rows: list[Row]) -> tuple[int, Row | None]:
    """The number of rows down to the header. A title may pass for one too, so more header words below it win."""
    start, header = 0, None
    for k, row in enumerate(rows[:_TOP]):
        below = [other for other in rows[k + 1 :] if other.cells != row.cells]
        fits = header and (len(header.cells) == usual_width(below) or len(_known(header)) > 1)
        if header and fits and len(_known(row)) <= len(_known(header)):
            break
        if _is_header(sheet.source, row, below) and (row.cells[0] or not sheet.has_names):
            start, header = k + 1, row
        elif _share_of_numbers(row) > 0.5 or _share_below(row, below) > 0.5:
            break  # the data have begun
    return start, header


def _known(row: Row) -> list[str]:
    """The header words in a row. Single letters are also the labels of small examples, and count only in a series."""
    in_series = "".join(cell for cell in row.cells if len(cell) == 1).lower().strip("tw") in ("uv", "ij", "ijk", "ijkl")
    return [cell for cell in row.cells if (in_series if len(cell) == 1 else cell and role(cell))]


def _is_header(source: Source, row: Row, below: list[Row]) -> bool:
    words = list(filter(None, row.cells))
    unnamed = [word for word in words if role(word) not in ("edge", "weight", "value")]
    has_added_column = 1 < len(unnamed) < len(words) and are_positions(unnamed)  # to pandas' 0, 1, 2
    if _is_asked_for(source, words) or _is_over_row_names(row, below) or has_added_column:
        return True
    if any(map(meant_as_number, words)):
        return _may_be_positions(source, row, below) and _is_unlike(source, below)
    known = _known(row)
    over_numbers = any(_holds_numbers(below, column) for column in range(min(len(row.cells), _TOP)))
    if over_numbers or not below:
        return bool(known) or (over_numbers and not _share_below(row, below))
    if _share_below(row, below):
        return False
    labels = [cell for other in below for cell in other.cells]
    if stem := stem_of_numbered(words) or (known and stem_of_numbered(words[1:])):
        return not (stem[1:].isupper() and any(re.fullmatch(r"[A-Z]+\d+", label) for label in labels))  # as genes are
    are_known = (
        (known == words and max(map(len, words + labels)) > 1)
        or are_ordinals(words)
        or 2 * len(known) >= max(len(words), 4)
    )
    is_expected = (source.options.kind == "incidence" or source.options.edge_column) and len(below) > 1
    return bool(are_known or {"edge", "members"} & set(map(role, known)) or (is_expected and "".join(words).isalpha()))


def _is_sure(source: Source, header: Row, body: list[Row]) -> bool:
    """Whether a header is one beyond doubt, rather than a title or a row of data."""
    if _known(header) or _is_asked_for(source, header.cells) or _is_over_row_names(header, body):
        return True
    has_digits = any(re.search(r"[^\W\d]\d", row.text) for row in body)
    over_numbers = bool(body) and statistics.fmean(map(_share_of_numbers, body)) > 0.5
    stem = stem_of_numbered(header.cells) or ""
    is_usual = stem in ("V", "X", "Var") or (stem.islower() and not has_digits)
    return is_usual or over_numbers != are_positions(header.cells) or len(header.cells) < usual_width(body)


def _is_asked_for(source: Source, words: list[str]) -> bool:
    """Whether an option names one of these as a column."""
    asked = {name.lower() for name in (*(source.options.columns or ()), source.options.weight or "none")}
    return any(name in map(str.lower, words) for name in asked - {"none", "last"} if not name.isdecimal())


def _is_over_row_names(row: Row, below: list[Row]) -> bool:
    """Whether a row is that of a data frame or a labelled matrix, which has a first column of row names."""
    corner, *names = ["", *row.cells] if _is_indented(row, below) else row.cells
    side = [other.cells[0] for other in below]
    if (
        not below
        or not names
        or not all(side)
        or meant_as_number(corner)
        or (corner in DASHES and not are_labels(names))
    ):
        return False
    are_names = not any(map(meant_as_number, names)) or (len(set(side)) == len(side) and all(map(str.isalnum, names)))
    shared = len(set(side) & set(names)) if are_labels(names) else 0
    are_both_sides = 2 * shared > len(side) or side in (names[: len(side)], row.cells[: len(side)])
    if (
        are_names
        and len(side) > 1
        and (are_both_sides or (shared and 2 < max(len(other.cells) for other in below) == len(names) + 1))
    ):
        inside = [cell for other in below for cell in other.cells[1:] if cell not in DASHES]
        return (are_both_sides and not corner) or _are_numbers(inside)
    numbers = list(itertools.dropwhile(is_counter, names)) or [""]
    is_named = is_counter(corner) or (role(corner) in ("node", "edge") and len(numbers) > 1 < len(corner))
    fits = len(names) + 1 >= usual_width(below) and not _share_below(row, below)
    return fits and ((not corner and are_names) or (is_named and counts_rows(numbers)))


def _is_indented(row: Row, below: list[Row]) -> bool:
    """Between spaces, pandas writes the empty name of its index as one space before the other names."""
    is_short = max((len(other.cells) for other in below), default=0) == len(row.cells) + 1
    return is_short and row.text[0] == " " and not any(other.text[0] == " " for other in below)


def _may_be_positions(source: Source, row: Row, below: list[Row]) -> bool:
    """Whether a row may be the 0, 1, 2 that pandas writes over columns without names."""
    fits = max((len(other.cells) for other in below), default=0) == len(row.cells)
    return fits and are_positions(row.cells) and source.options.skip_rows is None


def _is_unlike(source: Source, rows: list[Row]) -> bool:
    """Whether the rows below 0, 1, 2 hold words, or end in floats, or are a Z-matrix."""
    width = max(len(row.cells) for row in rows)
    off_diagonal = (cell for k, row in enumerate(rows) for cell in row.cells[:k] + row.cells[k + 1 :])
    if len(rows) == width > 1 and not source.wants("vector") and all(rough_number(cell) <= 0 for cell in off_diagonal):
        return True
    in_floats = width > 2 and all(re.search(r"\d[.,]\d", row.cells[-1]) for row in rows)
    return in_floats or not any(_holds_numbers(rows, column) for column in range(width))


def _titles(sheet: Sheet, rows: list[Row], header: Row | None) -> int:
    """How many further rows of words stand above rows of numbers, or lack the `name:` that the others have."""
    if sheet.has_names:
        return next((k for k, row in enumerate(rows) if row.cells[0]), 0)
    width = usual_width(rows)

    def is_title(row: Row) -> bool:  # a damaged row of numbers is not, and under a header only units may follow
        share = _share_of_numbers(row)
        if header and len(header.cells) in (width, max(len(other.cells) for other in rows)):
            return share == 0 and not (row.cells[0] and row.cells[0] in header.cells[1:])
        return share < 0.5 or (share == 0.5 and len(row.cells) != width)

    titles = list(itertools.takewhile(is_title, rows[:_TOP]))
    below = rows[len(titles) :]
    if not titles or 2 * sum(_share_of_numbers(row) > 0.5 for row in below) <= len(below):
        return 0
    return len(titles) if sheet.source.suffix == ".tns" or not any(_share_below(row, below) for row in titles) else 0


def _share_of_numbers(row: Row) -> float:
    return statistics.fmean(map(meant_as_number, itertools.islice(filter(None, row.cells), SAMPLE)))


def _holds_numbers(rows: list[Row], column: int) -> bool:
    return _are_numbers([row.cell(column) for row in rows])


def _are_numbers(cells: list[str]) -> bool:
    cells = list(filter(None, cells))
    return 2 * sum(map(meant_as_number, cells)) > len(cells) and any(map(NUMBER.fullmatch, cells))


def _share_below(row: Row, below: list[Row]) -> float:
    """The share of a row's words that come again below it, perhaps with other digits. A header's do not."""

    def forms(rows: list[Row]) -> set[str]:
        cells = {cell for row in rows for cell in row.cells}
        return {re.sub(r"\d+", "0", cell) for cell in cells if cell and not meant_as_number(cell)}

    words = forms([row])
    return len(words & forms(below)) / len(words) if words else 0


def _aligned(sheet: Sheet, header: Row, body: list[Row]) -> list[str]:
    """The name of each column, or none if the row was a title. R and pandas may give none to the row names."""
    names, side = header.cells, [row.cells[0] for row in body]
    if _is_indented(header, body):
        return ["", *names]
    if len(names) >= min((len(row.cells) for row in body), default=0):
        return names if _known(header) or not names[0] or any(len(row.cells) >= len(names) for row in body) else []
    is_name = len(names) == 1 and (" " not in names[0] or sheet.source.wants("vector"))
    is_one_column = is_name and sheet.delimiter == "," and usual_width(body) == 2  # with decimal commas
    if all(len(row.cells) == len(names) + 1 for row in body) and len(set(side)) == len(side):
        is_quoted = header.text[0] == '"' == body[0].text[0]
        is_whole = stem_of_numbered(names) or names == ["x"] or role(names[-1]) == "value"
        is_counted = counts_rows(side) and (is_whole or not _holds_numbers(body, 1)) and not is_one_column
        if is_quoted or is_counted or side == names[: len(side)]:
            return ["", *names]
    is_header = len(names) > 1 and all(map(role, names))
    return names if is_header or is_one_column or role(names[-1]) == "members" else []


def _header_in_comment(sheet: Sheet, body: list[Row]) -> list[str]:
    """The names in a comment above the data, such as `# value i j k`."""
    above = sheet.text[: body[0].start].splitlines() if body and sheet.source.options.skip_rows != 0 else []
    for line in reversed(above):
        names = re.findall(r"^#(?=[,;])|\w+", line.rpartition(":")[2])
        is_known = all(role(name) or is_symbol(name) for name in names) or _is_asked_for(sheet.source, names)
        if len(names) == usual_width(body) > 1 and is_known:
            return names
    return []
