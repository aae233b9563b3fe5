"""Hypergraphs as tables: the nodes of one edge in each row, or one edge and one of its nodes."""

import collections
import dataclasses
import itertools
import re

import numpy as np

from .._numbers import MISSING, whole_number
from .._records import Edges
from .._sheets import Row, attributes, is_dictionary
from .._source import quote
from . import _doubts
from ._edge_columns import LAST, Columns, find_columns
from ._evidence import require_nodes
from ._members import members
from ._padding import remove_padding
from ._rules import EDGE_SUFFIXES
from ._table import Table


def read(table: Table) -> Edges:
    options, rows = table.source.options, table.rows()
    is_overruled = options.kind == "incidence" or options.edge_column or options.weight or options.columns
    if table.sheet.is_literal and not is_overruled:
        return _record(table, [row.cells for row in rows], None)
    has_attributes = any(is_dictionary(row.cells[-1]) for row in table.sample)
    columns = find_columns(table, has_attributes)
    _cut_comments(table, rows)
    weights = _pop_attributes(table, rows) if has_attributes else _weights(table, rows, columns)

    if columns.edge is not None:
        record = _grouped(table, rows, columns.edge, columns.nodes.columns[0], weights)
    elif columns.has_lists:
        table.source.details.insert(0, f"members from {table.title(columns.nodes.columns[0])}")
        record = _record(table, members(table, rows, columns.nodes.columns[0]), weights)
    else:
        columns.nodes.keep_in(row.cells for row in rows)
        remove_padding(table.source, rows)
        if not (options.asks_for_edges or table.picked or table.names_edges or table.source.suffix in EDGE_SUFFIXES):
            require_nodes(table.source, rows)
        record = _record(table, [row.cells for row in rows], weights)
    if len(record.nodes):
        _doubts.check(table, rows, record, columns)
    return record


def _record(table: Table, edges: list[list[str]], weights: np.ndarray | None) -> Edges:
    """Nodes that are all whole numbers are put in ascending order."""
    labels = set(itertools.chain.from_iterable(edges))
    if "" in labels:
        return _record(table, [list(filter(None, edge)) for edge in edges], weights)
    numbers = {label: whole_number(label) for label in labels}
    if None not in numbers.values() and not (table.sheet.is_literal and re.search("[,eE]", "".join(labels))):
        nodes = np.fromiter(map(numbers.__getitem__, itertools.chain.from_iterable(edges)), np.int64)
        return Edges.of_numbers(nodes, np.fromiter(map(len, edges), np.int64), weights)
    record = Edges.of_labels(edges, weights)
    table.sheet.check_labels(record.labels)
    return dataclasses.replace(record, labels=tuple(map(str, record.labels)))  # without the values of typed cells


def _cut_comments(table: Table, rows: list[Row]) -> None:
    """`owl # seen twice` is a label, as `Room # 1` is, unless `owl` alone is one too."""
    if " # " not in table.sheet.text or table.source.cells:
        return
    marked = [row for row in rows if " # " in row.cell(-1) and row.text[-1] != '"']
    starts = [row.cells[-1].partition(" # ")[0].rstrip() for row in marked]
    if marked and not set(starts).isdisjoint(cell for row in rows for cell in row.cells):
        table.source.warn("took ' # ' for the start of comments; if it is in labels, quote them", marked[0].number)
        for row, start in zip(marked, starts, strict=True):
            row.cells[-1] = start


def _pop_attributes(table: Table, rows: list[Row]) -> np.ndarray | None:
    """NetworkX ends each row with a dictionary, and takes 1 for a weight that is not in it."""
    source = table.source
    name = (source.options.weight or "weight").lower()
    found = [attributes(row.cells.pop()) if is_dictionary(row.cells[-1]) else {} for row in rows]
    keys = dict.fromkeys(itertools.chain.from_iterable(found))
    if name not in keys:
        present = f"the edges' attributes are {', '.join(map(quote, keys)) or 'none'}"
        if source.options.weight and name != "none":
            raise source.error(f"no edge has the attribute {quote(source.options.weight)}; {present}")
        if keys and name != "none":
            source.doubt(f"{present}, and one may be their weight", weight=("NAME", "none"))
        return None
    source.details.append(f"weights from the attribute {quote(name)}")
    return _finite(table, [row._replace(cells=[data.get(name, "1")]) for row, data in zip(rows, found, strict=True)], 0)


def _weights(table: Table, rows: list[Row], columns: Columns) -> np.ndarray | None:
    """The weights. Those that end the rows are taken off them."""
    if table.header and (columns.weight not in (None, LAST) or columns.edge is not None) and not columns.has_lists:
        width = max(len(table.header), min(len(row.cells) for row in rows))
        if longer := next((row for row in rows if len(row.cells) > width), None):
            raise table.sheet.error("the row has more cells than the header", longer)
    if columns.weight is None:
        return None
    weights = _finite(table, rows, columns.weight)
    if columns.weight == LAST:
        for row in rows:
            row.cells.pop()
    title = "the last column" if columns.weight == LAST else table.title(columns.weight)
    table.source.details.append(f"weights from {title}")
    return weights


def _finite(table: Table, rows: list[Row], column: int) -> np.ndarray:
    weights = table.sheet.column(rows, column, "weight")
    if not np.isfinite(weights).all():
        row = rows[np.argmin(np.isfinite(weights))]
        raise table.sheet.error(f"the row has no weight: {quote(row.cell(column))} is not a finite number", row)
    return weights


def _grouped(table: Table, rows: list[Row], of_edge: int, of_node: int, weights: np.ndarray | None) -> Edges:
    """The edges of a table in which each row puts one node into one edge."""
    source, pairs = table.source, [(row.cell(of_edge), row.cell(of_node)) for row in rows]
    edges: dict[str, list[str]] = collections.defaultdict(list)
    for row, (edge, node) in zip(rows, pairs, strict=True):
        if not (edge and node):
            raise source.error("each row must name one edge and one node", row.number)
        edges[edge].append(node)
    for mark in filter(MISSING.fullmatch, dict.fromkeys(itertools.chain(edges, *edges.values()))):
        source.warn(f"took {quote(mark)} for a label; if it marks a missing one, remove its rows")
    source.details.insert(0, f"edges from {table.title(of_edge)} and nodes from {table.title(of_node)}")
    if weights is None:
        return _record(table, list(edges.values()), None)

    of_edges: dict[str, float] = {}
    for row, (edge, _), weight in zip(rows, pairs, weights.tolist(), strict=True):
        if of_edges.setdefault(edge, weight) != weight:
            cause = f"the rows of the edge {quote(edge)} have different weights, and only a whole edge can have one"
            raise source.error(f"{cause}; to leave them out, use {source.option('weight', 'none')}", row.number)
    return _record(table, list(edges.values()), np.array(list(of_edges.values())))
