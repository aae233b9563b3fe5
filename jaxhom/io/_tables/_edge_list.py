"""Hypergraphs as tables: the nodes of one edge in each row, or one edge and one of its nodes."""

import collections
import itertools
import re
import unicodedata

import numpy as np

from .._numbers import MISSING, whole_number
from .._records import Edges, Record
from .._source import Source, quote
from .._target import Target
from . import _edge_doubts
from ._cells import cell
from ._choice import EDGE_SUFFIXES
from ._edge_columns import LAST, Columns, find_columns
from ._layout import Layout, understand, without_extra_rows
from ._lines import LITERAL, Line, numbers_in, split_lines
from ._padding import without_padding
from ._python_cells import attributes, is_dictionary, is_list, items
from ._sheet import SAMPLE, SPREADSHEETS

SUFFIXES = (*EDGE_SUFFIXES, ".csv", ".tsv", ".txt")


def read(source: Source) -> Record:
    options = source.options
    rows = split_lines(source, source.text.content)
    is_overruled = options.kind == "incidence" or options.edge_column or options.weight
    if source.text.content.startswith(LITERAL) and not is_overruled:
        return _record(source, [row.cells for row in rows], None, literal=True)
    layout = understand(source, rows)
    rows = without_extra_rows(source, layout, rows)
    if layout.first or layout.end:
        rows = [Line(row.number, cells, row.text) for row in rows if (cells := layout.data(row))]
    if not rows:
        return Edges.of_labels([])

    rows, layout = _with_lists_opened(source, layout, rows)
    if any(is_dictionary(row.cells[-1]) for row in rows[:SAMPLE]):
        rows, weights = _without_attributes(source, rows)
        columns = Columns()
    else:
        columns = find_columns(source, layout, [row.cells for row in rows])
        weights = _weights(source, layout, columns, rows)
    if columns.incidence:
        record = _record(source, *_grouped(source, layout, columns.incidence, rows, weights))
    else:
        _keep_only_nodes(columns, rows)
        rows = without_padding(source, rows)
        record = _record(source, [row.cells for row in rows], weights)
        _edge_doubts.check_edges(source, layout, rows, record, is_weighted=weights is not None)
    _edge_doubts.check_labels(source, layout, rows, record)
    return record


def _record(source: Source, edges: list[list[str]], weights: np.ndarray | None, literal: bool = False) -> Edges:
    """Nodes that are all whole numbers are put in ascending order."""
    labels = set(itertools.chain.from_iterable(edges))
    if "" in labels:
        return _record(source, [list(filter(None, edge)) for edge in edges], weights, literal)
    if all(whole_number(label) is not None and not (literal and re.search("[,eE]", label)) for label in labels):
        numbers = {label: whole_number(label) for label in labels}
        nodes = np.fromiter(map(numbers.__getitem__, itertools.chain.from_iterable(edges)), np.int64)
        return Edges.of_numbers(nodes, np.fromiter(map(len, edges), np.int64), weights)
    record = Edges.of_labels(edges, weights)
    source.check_labels(record.labels)
    return record


def _with_lists_opened(source: Source, layout: Layout, rows: list[Line]) -> tuple[list[Line], Layout]:
    """Where one column holds lists such as [1, 2, 3], their items are the nodes, and the weight comes last."""
    sample = rows[:SAMPLE]
    listed = [k for k in range(len(sample[0].cells)) if all(is_list(row.cell(k)) for row in sample)]
    if len(listed) != 1:
        return rows, layout
    others = [k for k in range(max(len(row.cells) for row in sample)) if k != listed[0]]
    if broken := next((row for row in rows if not is_list(row.cell(listed[0]))), None):
        raise source.error(f"{quote(broken.text)} has no list of nodes, as the rows above it do", broken.number)
    width = max(len(items(row.cells[listed[0]])) for row in rows) if others else 0

    def opened(row: Line) -> Line:
        nodes = items(row.cells[listed[0]])
        before, after = row.cells[: listed[0]], row.cells[listed[0] + 1 :]
        return row._replace(cells=[*before, *nodes, *[""] * (width - len(nodes)), *after])

    if not others:
        return list(map(opened, rows)), layout._replace(header=[])
    names = layout.names + [""] * (len(others) + 1 - len(layout.names))
    if not layout.names and listed[0] == 0:
        names[-1] = "weight"
    names[listed[0] : listed[0] + 1] = ["node"] * width
    return list(map(opened, rows)), layout._replace(header=[""] * layout.first + names, end=None)


def _without_attributes(source: Source, rows: list[Line]) -> tuple[list[Line], np.ndarray | None]:
    """NetworkX ends each row with a dictionary, and takes 1 for a weight that is not in it."""
    name = (source.options.weight or "weight").lower()
    found = [attributes(row.cells[-1]) if is_dictionary(row.cells[-1]) else None for row in rows]
    rows = [row if data is None else row._replace(cells=row.cells[:-1]) for row, data in zip(rows, found, strict=True)]
    keys = {key: None for data in found for key in data or ()}
    if name not in keys:
        present = f"its edges have the attributes {', '.join(map(quote, keys))}" if keys else "its edges have none"
        if source.options.weight and name != "none":
            raise source.error(f"no edge has the attribute {quote(source.options.weight)}; {present}")
        if keys and name != "none":
            source.warn(f"{present}; if one is their weight, use {source.option('weight', 'NAME')}")
        return rows, None
    source.details.append(f"weights from the attribute {quote(name)}")
    cells = [row._replace(cells=[(data or {}).get(name, "1")]) for row, data in zip(rows, found, strict=True)]
    return rows, _finite(source, cells, 0)


def _weights(source: Source, layout: Layout, columns: Columns, rows: list[Line]) -> np.ndarray | None:
    if layout.header and (columns.weight not in (None, LAST) or columns.incidence):
        width = max(len(layout.names), min(len(row.cells) for row in rows))
        if longer := next((row for row in rows if len(row.cells) > width), None):
            raise source.error("the row has more cells than the header", longer.number)
    if columns.weight is None:
        return None
    column = "the last column" if columns.weight == LAST else layout.title(columns.weight)
    source.details.append(f"weights from {column}")
    return _finite(source, rows, columns.weight)


def _finite(source: Source, rows: list[Line], column: int) -> np.ndarray:
    weights = numbers_in(source, rows, column, "weight")
    if not np.isfinite(weights).all():
        row = rows[np.argmin(np.isfinite(weights))]
        raise source.error(f"the row has no weight: {quote(row.cell(column))} is not a finite number", row.number)
    return weights


def _keep_only_nodes(columns: Columns, rows: list[Line]) -> None:
    others = [column for column in (*columns.left_out, columns.weight) if column is not None and column != LAST]
    if columns.weight == LAST:
        for row in rows:
            row.cells.pop()
    for column in sorted(others, reverse=True):
        for row in rows:
            del row.cells[column : column + 1]


def _grouped(
    source: Source, layout: Layout, columns: tuple[int, int], rows: list[Line], weights: np.ndarray | None
) -> tuple[list[list[str]], np.ndarray | None]:
    """The edges of a table in which each row puts one node into one edge."""
    of_edge, of_node = columns
    pairs = [(row.cell(of_edge), row.cell(of_node)) for row in rows]
    is_settled = layout.header or source.options.skip_rows is not None
    start = 0 if is_settled else _edge_doubts.headings_of_incidences(source, rows, pairs)
    members: dict[str, list[str]] = collections.defaultdict(list)
    for row, (edge, node) in zip(rows[start:], pairs[start:], strict=True):
        if not (edge and node):
            raise source.error("each row must name one edge and one node", row.number)
        members[edge].append(node)
    for mark in filter(MISSING.fullmatch, dict.fromkeys(itertools.chain(members, *members.values()))):
        source.warn(f"took {quote(mark)} for a label; if it marks a missing one, remove its rows")
    source.details.insert(0, f"edges from {layout.title(of_edge)} and nodes from {layout.title(of_node)}")
    if weights is None:
        return list(members.values()), None

    of_edges: dict[str, float] = {}
    for row, (edge, _), weight in zip(rows[start:], pairs[start:], weights[start:].tolist(), strict=True):
        if of_edges.setdefault(edge, weight) != weight:
            cause = f"the rows of the edge {quote(edge)} have different weights, and only a whole edge can have one"
            raise source.error(f"{cause}; to leave them out, use {source.option('weight', 'none')}", row.number)
    return list(members.values()), np.array(list(of_edges.values()))


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and isinstance(record, Edges)


def write(target: Target, record: Edges) -> None:
    if record.isolated or (record.weights != 1).any():
        raise target.error("an edge list holds neither weights nor nodes that are in no edge; use .json or .npz")
    texts = [unicodedata.normalize("NFC", str(label)) for label in record.labels]
    if len(set(texts)) < len(texts) or not all(text and text == text.strip() and text.isprintable() for text in texts):
        raise target.error("some labels would not read back from an edge list as they are; use .json or .npz")
    cells = [cell(label, target.suffix in SPREADSHEETS) for label in record.labels]
    delimiter = SPREADSHEETS.get(target.suffix, " ")
    lines = (delimiter.join(cells[node] for node in edge) + "\n" for edge in record.members())
    target.write_text(LITERAL + "".join(lines))
