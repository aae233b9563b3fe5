"""Tables of numbers: FROSTT files, coordinates in CSV or TSV, vectors as a row or a column, and square matrices."""

import functools
import itertools
import re

import numpy as np

from .._indices import coordinates, in_order_of
from .._numbers import meant_as_number
from .._records import Coordinates, Edges, Factors, Record, is_vector
from .._source import CHUNK, Source, count, quote
from .._target import Target, write_columns
from . import _names
from ._choice import promises_entries
from ._layout import Layout, total_in, understand
from ._lines import Line
from ._shapes import kind_of_numbers
from ._sheet import SAMPLE, SPREADSHEETS, Row, Sheet

SUFFIXES = (".csv", ".tsv", ".txt")


def read(source: Source) -> Record:
    sheet = Sheet(source)
    rows = _first_rows(sheet)
    head = [Line(sheet.line(row), _cells(sheet, row), row.text) for row in rows]
    layout = understand(source, head, of_numbers=True)
    if not rows:
        raise source.error("it is empty: there are no rows of numbers")
    if layout.start == len(rows):
        raise sheet.error(f"{quote(rows[0].text)} is not followed by any row of numbers", rows[0])
    first = rows[layout.start]

    if layout.first:  # a word among the numbers is refused anyway
        _check_no_total(sheet)
    is_keyed = layout.first > 0 and len(layout.names) == 1  # the row numbers of a vector say where its values belong
    sheet.columns = slice(layout.first - is_keyed, layout.end)
    widths = [len(sheet.fields(row)) for row in rows[layout.start :]]
    width = max(dict.fromkeys(widths), key=widths.count)
    _check_header(sheet, layout, width - is_keyed, head[layout.start].number)
    table = sheet.grid(first.start, width)
    if is_keyed:
        return in_order_of(source, table[:, 0], table[:, 1])
    if width == 1 and (gap := re.compile(r'\n[ \t,;"]*\n[ "]*[-+.\d]').search(sheet.text, first.start)):
        source.note("skipped lines without a value, such as this", sheet.text.count("\n", 0, gap.start()) + 2)

    names = layout.names if len(layout.names) == width else []
    listed = promises_entries(source, names) or (len(names) > 1 and _names.are_entries(names))
    if names and source.options.kind != "matrix":
        table = _values_last(source, table, layout)
    kind = kind_of_numbers(source, table, listed)
    if kind != "coordinates":
        return table.ravel() if kind == "vector" else table
    entries = coordinates(
        source, table[:, :-1], table[:, -1].copy(), line_of=functools.partial(sheet.line_of, first.start)
    )
    if not listed and source.options.kind != "coordinates":
        _check_entries(source, entries, head[layout.start].number)
    return entries


def _first_rows(sheet: Sheet) -> list[Row]:
    rows = itertools.islice(sheet.rows(), SAMPLE)
    first = list(itertools.islice(rows, 3))
    return first + list(itertools.takewhile(lambda row: row.start < first[-1].end + CHUNK // 16, rows))


def _cells(sheet: Sheet, row: Row) -> list[str]:
    """The fields of a row. Between tabs, the name of a column may have spaces."""
    fields = sheet.fields(row)
    if sheet.delimiter == " " and "\t" in row.text and not all(map(meant_as_number, fields)):
        return [name.strip(' "') for name in re.split(r"\t+", row.text)]
    return fields or [""]


def _check_no_total(sheet: Sheet) -> None:
    *_, last = sheet.rows(sheet.text.rfind("\n", 0, max(len(sheet.text) - CHUNK // 16, 0)) + 1)
    if word := total_in(sheet.fields(last)[:1]):
        raise sheet.error(f"the row {quote(word)} seems to be a sum of the others; remove it", last)


def _check_header(sheet: Sheet, layout: Layout, width: int, line: int) -> None:
    source, names = sheet.source, layout.names
    if len(names) == width > 1 and set(names) <= set("ijklmn"):
        advice = f"if the rows are edges, use {source.option('kind', 'hypergraph')}"
        raise source.error(f"the header names only indices, so the values are missing; {advice}", line)
    if len(names) == width or not names:
        return
    is_surely_header = layout.first > 0 or (len(names) > 1 and _names.are_entries(names))
    if is_surely_header or (len(names) > width and sheet.delimiter != " " and _names.is_value(names[-1])):
        cause = f"the header names {count(len(layout.header), 'column')}, but the rows have {layout.first + width}"
        raise source.error(cause + (", so values are missing" if width < len(names) else ""), line)


def _values_last(source: Source, table: np.ndarray, layout: Layout) -> np.ndarray:
    """The indices in the order of their names, and then the values."""
    names = layout.names
    value = _names.value_column(names)
    indices = [column for column in range(len(names)) if column != value]
    others = [names[column] for column in indices]
    if value is None or not (_names.matching(_names.INDEX, others) or _names.are_symbols(others)):
        return table  # these may be the words of a title
    if not (_names.are_entries(names) or _names.VALUE.fullmatch(names[value])):
        return table
    if unknown := [column for column in indices if not _names.INDEX.fullmatch(names[column])]:
        beyond = [column for column in unknown if column > value > 0]
        for column in beyond:
            source.warn(f"left out {layout.title(column)}, which follows the values")
        if beyond != unknown != indices:
            source.warn(f"took {layout.title(unknown[0])} for an index; if it is none, remove it")
        indices = [column for column in indices if column not in beyond]
    for pattern in _names.INDICES:
        if all(re.fullmatch(pattern, names[column]) for column in indices):
            indices.sort(key=lambda column: (names[column] != "row", len(names[column]), names[column]))
    order = [*indices, value]
    if order != sorted(order):
        source.note(f"read the columns in the order {', '.join(names[column] for column in order)}")
    return table if order == list(range(len(names))) else table[:, order]


def _check_entries(source: Source, entries: Coordinates, line: int) -> None:
    """Look for signs that a table which nothing calls a list of entries is something else."""
    indices, rows = entries.indices, len(entries.values)
    if indices.shape[1] == 1:
        if not len(np.unique(indices)) == rows == entries.shape[0]:
            doubt = "two columns are read as the indices and values of a vector, but indices are missing or repeated"
            raise source.error(f"{doubt}; use {source.option('kind', 'coordinates', 'matrix', 'hypergraph')}")
    elif rows > max(2, *entries.shape[1:]) and (np.diff(indices[:, 0]) == 1).all():
        doubt = "took column 1 for an index, though it counts the rows and goes beyond the other indices"
        source.warn(f"{doubt}; if it is none, add a header that leaves it unnamed")
    elif entries.values[0] == rows - 1 > 1 and tuple(indices[0] + 1) == entries.shape:
        doubt = "took this row for an entry, but it may give the shape and the number of entries"
        source.warn(f"{doubt}; if so, use {source.option('skip_rows', line)}", line)


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and not isinstance(record, Edges | Factors)


def write(target: Target, record: np.ndarray | Coordinates) -> None:
    """A vector as a column. A tensor as 1-based coordinates, under a header in CSV and TSV."""
    delimiter = SPREADSHEETS.get(target.suffix, " ")
    with target.open() as file:
        if isinstance(record, np.ndarray) and is_vector(record) and record.shape != (1, 1):
            write_columns(file, [record.ravel()])
            return
        entries = Coordinates.of_array(record) if isinstance(record, np.ndarray) else record
        names = delimiter.join([*(f"i{k + 1}" for k in range(len(entries.shape))), "value"])
        if target.suffix != ".tns":
            file.write(f"{'' if target.suffix in SPREADSHEETS else '# '}{names}\n".encode())
        write_columns(file, [*(entries.indices + 1).T, entries.values.astype(float)], delimiter)
        if tuple(entries.indices.max(axis=0, initial=-1) + 1) != entries.shape:  # a zero in the corner keeps the shape
            file.write(f"{delimiter.join(map(str, entries.shape))}{delimiter}0.0\n".encode())
