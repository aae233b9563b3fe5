"""Tables of numbers: FROSTT files, coordinates in CSV or TSV, vectors as a row or a column, and square matrices."""

import collections
import functools
import itertools
import re
from collections.abc import Callable

import numpy as np

from ._indices import coordinates, is_whole
from ._records import Coordinates, Edges, Factors, Record, is_vector
from ._sheet import REMARKS, SAMPLE, SPREADSHEETS, Row, Sheet, meant_as_number
from ._source import CHUNK, Source, quote
from ._target import Target, write_columns

SUFFIXES = (".csv", ".tsv", ".txt")
_VALUE_NAME = re.compile(r"(?:val(?:ue)?s?|entry|coef+(?:icient)?|data|weight|[ab]|rhs)(?: *\(.*\))?", re.IGNORECASE)
_INDEX_NAMES = (r"[i-n]", r"(?:i|idx|index|mode|dim|sub)[ _]?\d*", r"row|col(?:umn)?")  # each sorts in its own way


def claims(source: Source) -> bool:
    return True


def _is_header(names: list[str]) -> bool:
    """Whether these are the names of a value and its indices, rather than the words of a title."""
    others = [name.lower() for name in names if name and not _VALUE_NAME.fullmatch(name)]
    indices = all(re.fullmatch("|".join(_INDEX_NAMES), name) for name in others)
    return indices and sum(map(bool, names)) == len(others) + 1


def has_header(source: Source) -> bool:
    """Whether one of the first lines, even a comment, is like `i,j,k,value`."""
    for line in source.text.content[:CHUNK].split("\n", 10)[:10]:
        names = [name for name in re.findall(r"\w+", line.lower()) if not REMARKS.fullmatch(name)]
        if _is_header(names) and (any(name.startswith("val") for name in names) or REMARKS.search(line)):
            return True
    return False


def read(source: Source) -> Record:
    if source.text.content.startswith("%%MatrixMarket"):  # its line of sizes would pass for an entry
        raise source.error("Matrix Market files are not supported; pass scipy.io.mmread's result to jaxhom.save")
    sheet = Sheet(source)
    _cut_remarks(sheet)
    widths = collections.Counter(len(sheet.fields(row)) for row in sheet.sample)
    width = widths.most_common(1)[0][0] if widths else 0
    first, names = _skip_headings(sheet, width)
    table = sheet.grid(first.start, width or len(sheet.fields(first)))
    if table.shape[1] == 1 and (gap := re.compile(r'\n[ \t,;"]*\n[ "]*[-+.\d]').search(sheet.text, first.start)):
        source.note("skipped lines without a value, such as this", sheet.text.count("\n", 0, gap.start()) + 2)
    if len(names) == table.shape[1] > 1 and set(map(str.lower, names)) <= set("ijklmn"):
        raise sheet.error("the header names only indices, so the values are missing", first)
    if len(names) == table.shape[1]:
        table = _arrange(source, table, names)
    elif len(names) > 1 and _is_header(names):
        raise sheet.error(f"the header names {len(names)} columns, but the rows have {table.shape[1]}", first)
    listed = source.suffix == ".tns" or has_header(source)
    listed |= len(names) >= table.shape[1] and any(_VALUE_NAME.fullmatch(name) and len(name) > 1 for name in names)
    return _interpret(source, table, listed, functools.partial(sheet.line_of, first.start))


def _cut_remarks(sheet: Sheet) -> None:
    for row in itertools.islice(sheet.rows(), 10):
        *names, last = sheet.fields(row) or [""]
        if REMARKS.fullmatch(last) and _is_header(names):
            sheet.source.note(f"left out the column {quote(last)}", sheet.line(row))
            sheet.columns = len(names)


def _skip_headings(sheet: Sheet, width: int) -> tuple[Row, list[str]]:
    """The first row of data, and the fields of the heading just above it. A damaged row is no heading."""
    names: list[str] = []
    skipped: list[tuple[Row, bool]] = []
    for row in itertools.islice(sheet.rows(), SAMPLE):
        fields = sheet.fields(row)
        numeric = sum(map(meant_as_number, fields))
        from_pandas = not skipped and len(fields) > 1 and fields == ["", *map(str, range(len(fields) - 1))]
        under_header = len(names) == width and _is_header(names)  # only a row of units may come between
        mostly_numbers = 2 * numeric > len(fields) or 2 * numeric == len(fields) == width
        if not from_pandas and (mostly_numbers or (numeric and under_header)):
            for heading, has_number in skipped:
                report = sheet.source.warn if has_number else sheet.source.note
                report(f"took {quote(heading.text)} for a heading", sheet.line(heading))
            return row, names
        skipped.append((row, numeric > 0))
        if not under_header:
            names = [name.strip() for name in row.text.split("\t")] if "\t" in row.text else fields
    if skipped:
        raise sheet.error(f"{quote(skipped[0][0].text)} is not followed by any row of numbers", skipped[0][0])
    raise sheet.source.error("it is empty: there are no rows of numbers")


def _arrange(source: Source, table: np.ndarray, names: list[str]) -> np.ndarray:
    """Put the indices in the order of their names and the values last, and drop the row numbers of a data frame."""
    columns = list(range(len(names)))
    if len(names) > 1 and names[0].lower() in ("", "unnamed: 0") and is_whole(table[:, 0]).all():
        source.note("left out the first column, which has no name and numbers the rows")
        columns.pop(0)
    named = _is_header([names[column] for column in columns])
    value = next(column for column in columns if _VALUE_NAME.fullmatch(names[column])) if named else columns[-1]
    indices = [column for column in columns if column != value]
    keys = [name.lower() for name in names]
    for pattern in _INDEX_NAMES:
        if all(re.fullmatch(pattern, keys[column]) for column in indices):
            indices.sort(key=lambda column: (keys[column] != "row", len(keys[column]), keys[column]))
    if [*indices, value] != columns:
        source.note(f"read the columns in the order {', '.join(names[column] for column in [*indices, value])}")
    return table if [*indices, value] == list(range(len(names))) else table[:, [*indices, value]]


def _interpret(source: Source, table: np.ndarray, listed: bool, line_of: Callable[[int], int]) -> Record:
    """What the numbers stand for. `listed` says that the name or the header promises a list of entries."""
    rows, width = table.shape
    kind = source.options.kind
    if kind == "matrix":
        return table
    if kind != "coordinates":
        one_entry = is_whole(table[0, :-1]).all() and (listed or source.role == "tensor")
        if width == 1 or (rows == 1 and (source.wants("vector") or not one_entry) and not (listed and width == 2)):
            return table.ravel()
        if rows == width and not listed and not source.wants("vector") and _is_matrix(source, table):
            return table
    entries = coordinates(source, table[:, :-1], table[:, -1].copy(), line_of=line_of)
    if width == 2 and not (
        listed or kind == "coordinates" or len(np.unique(entries.indices)) == rows == entries.shape[0]
    ):
        doubt = "two columns are read as the indices and values of a vector, but indices are missing or repeated"
        raise source.error(f"{doubt}; use {source.option('kind', 'coordinates', 'matrix', 'hypergraph')}")
    return entries


def _is_matrix(source: Source, table: np.ndarray) -> bool:
    """Whether a square table is a matrix rather than a list of entries."""
    not_indices = int(np.sum(~is_whole(table[:, :-1])))
    z_matrix = (table[~np.eye(len(table), dtype=bool)] <= 0).all() and (np.diag(table) > 0).all()
    if not_indices:
        return bool(z_matrix) or not_indices > 1  # one alone is more likely a damaged index
    advice = source.option("kind", "matrix", "coordinates")
    if z_matrix or np.array_equal(table, table.T):
        raise source.error(f"this square table may be a matrix or a list of entries; use {advice}")
    source.warn(f"read this square table as a list of entries, not as a matrix; to be sure, use {advice}")
    return False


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
