"""A vector as a table: a row, a column, or a column beside indices or labels."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from .._indices import in_order_of
from .._numbers import counts_rows, meant_as_number, whole_number
from .._records import Record
from .._sheets import Row, sheet_of
from .._source import count, quote
from . import _entries
from ._header import usual_width
from ._table import Table

_ONE_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?")
_NO_PAIR = re.compile(r"^[^,]*$|[-−eEdD]|,0\d|^\d{1,6},\d{10}")


def read(table: Table) -> Record:
    source = table.source
    columns = table.columns if table.picked and not table.names_values else table.entry_columns
    width = table.width if table.picked else max(usual_width(table.sample), len(table.header))
    columns = [column for column in columns if column < width]
    if len(columns) == 1 and table.side is not None and table.side not in columns and not table.picked:
        columns.insert(0, table.side)
    if len(columns) == 2 and _has_labels(table, columns[0]):
        return _by_label(table, *columns)
    if has_decimal_commas(table):
        return _with_decimal_commas(table)
    _entries.check_header(table)
    is_listed = table.names_values or source.suffix == ".tns" or source.options.kind == "coordinates"
    if len(table.sample) == 1 and not (len(columns) == 2 and (is_listed or table.side is not None)):
        return table.grid(table.columns).ravel()
    if len(columns) == 1:
        if gap := re.compile(r'\n[ \t,;"]*\n[ "]*[-+.\d]').search(table.sheet.text, table.start):
            report = source.warn if '""' in gap[0] else source.note  # pandas writes that for NaN
            report("skipped lines without a value, such as this", table.sheet.text.count("\n", 0, gap.start()) + 2)
        return table.grid(columns).ravel()
    if len(columns) == 2 and (columns[0] in table.row_names or not is_listed):
        return in_order_of(source, *table.grid(columns).T)
    if not is_listed:
        raise source.error(f"it has {len(columns)} columns, not a vector; use {source.option('columns', 'LIST')}")
    return _entries.read(table)


def has_decimal_commas(table: Table) -> bool:
    """Whether lines such as `1,5` are one column of numbers, and not pairs."""
    source, lines = table.source, [row.text.strip() for row in table.sample]
    is_settled = table.picked or source.options.delimiter or source.options.decimal or source.wants("coordinates")
    if is_settled or len(table.header) > 1 or table.width < 2 or not all(map(_ONE_NUMBER.fullmatch, lines)):
        return False
    if table.header and not table.named("edge", "members"):
        return True
    return len(lines) > 1 and (source.wants("vector") or any(map(_NO_PAIR.search, lines)))


def _with_decimal_commas(table: Table) -> np.ndarray:
    source, row = table.source, next(row for row in table.sample if len(row.cells) > 1)
    may_be_pairs = not table.header and not any(_NO_PAIR.search(row.text.strip()) for row in table.sample)
    if may_be_pairs and counts_rows(table.cells(0)):
        doubt = f"{quote(row.text)} may be one number with a decimal comma, or an index and a value"
        raise table.sheet.error(f"{doubt}; use {source.option('decimal', ',', '.')}", row)
    if counts_rows(sorted(table.cells(0), key=int)) if may_be_pairs else not (source.role == "vector" or table.header):
        source.doubt(f"read {quote(row.text)} as one number with a decimal comma", decimal=(",", "."))
    return sheet_of(source, table.start, prefer_decimals=True).grid(0, 1).ravel()


def _has_labels(table: Table, column: int) -> bool:
    """Whether a column names nodes, and does not count."""
    labels, nodes = table.cells(column), table.source.nodes
    if table.role(column) == "node" or (all(labels) and 2 * sum(map(meant_as_number, labels)) <= len(labels)):
        return True
    numbers = {str(whole_number(label)) for label in labels}
    are_all = len(numbers) == len(labels) and (table.is_cut or len(labels) == len(nodes or ()))
    return nodes is not None and are_all and numbers <= set(map(str, nodes))


def _by_label(table: Table, keys: int, column: int) -> np.ndarray:
    """The values in the order of `source.nodes` if there are such, and otherwise in that of the file."""
    source, rows = table.source, table.rows()
    width = max(keys + 1, column + 1, len(table.header))
    if not table.picked and (longer := next((row for row in rows if len(row.cells) > width), None)):
        raise table.sheet.error(f"{quote(longer.text)} has more cells than a label and a value", longer)
    values, labels = table.sheet.column(rows, column, "value"), [row.cell(keys) for row in rows]
    if source.nodes is None:
        if set(numbers := list(map(whole_number, labels))) in ({*range(len(rows))}, {*range(1, len(rows) + 1)}):
            return in_order_of(source, np.array(numbers), values)
        report = source.warn if source.role == "vector" else source.note
        report("only a hypergraph has labels to go by, so the values are in the order of the rows")
        return values

    if not table.header and not source.options.decimal and all(re.fullmatch(r"\d+,\d+", row.text) for row in rows):
        source.doubt(f"read {quote(rows[0].text)} as a node and its value, not as one number", decimal=(".", ","))
    places = _places(table, source.nodes, rows, keys)
    if keys in table.row_names and counts_rows(labels) and places != sorted(places):
        source.doubt("took the row numbers for the nodes' labels", columns=column + 1)
    source.details.append("by label")
    return values[np.argsort(places)]


def _places(table: Table, nodes: Sequence[Hashable], rows: list[Row], column: int) -> list[int]:
    """The number of the node that each row names. Each node must be named once."""
    source, numbers = table.source, {str(label): number for number, label in enumerate(nodes)}
    if len(numbers) < len(nodes):
        raise source.error("some nodes have the same label as text; give the values in the order of the nodes instead")
    lines: dict[int, int] = {}
    for row in rows:
        label = row.cell(column)
        number = numbers.get(label, numbers.get(str(whole_number(label))) if label[:1].isdigit() else None)
        if number is None:
            raise source.error(f"the hypergraph has no node {quote(label)}", row.number)
        if lines.setdefault(number, row.number) != row.number:
            raise source.error(f"the node {quote(label)} already has a value, on line {lines[number]}", row.number)
    if missing := [label for number, label in enumerate(nodes) if number not in lines]:
        raise source.error(f"it has no value for {count(len(missing), 'node')}, such as {quote(missing[0])}")
    return list(lines)
