"""Numbers whose rows have labels: a value for each node, or a matrix with the same labels on both sides."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from .._indices import in_order_of
from .._numbers import counts_rows, whole_number
from .._records import Edges, Record
from .._source import Source, count, quote
from .._target import Target
from ._cells import cell
from ._layout import understand, without_extra_rows
from ._lines import Line, numbers_in, split_lines
from ._sheet import SPREADSHEETS


def read_values(source: Source) -> np.ndarray:
    """The values in the order of `source.nodes` if there are such, and otherwise in that of the file."""
    rows = split_lines(source, source.text.content)
    layout = understand(source, rows)
    rows = without_extra_rows(source, layout, rows)
    keys, column = layout.label_and_value
    if longer := next((row for row in rows if len(row.cells[min(keys, column) : layout.end]) > 2), None):
        raise source.error(f"{quote(longer.text)} has more cells than a label and a value", longer.number)
    values, labels = numbers_in(source, rows, column, "value"), [row.cell(keys) for row in rows]
    numbers = list(map(whole_number, labels))
    if source.nodes is None:
        if set(numbers) in ({*range(len(rows))}, {*range(1, len(rows) + 1)}):
            return in_order_of(source, np.array(numbers), values)
        report = source.warn if source.role == "vector" else source.note
        report("only a hypergraph has labels to go by, so the values are in the order of the rows")
        return values

    if not layout.header and not source.options.decimal and all(re.fullmatch(r"\d+,\d+", row.text) for row in rows):
        doubt = f"read {quote(rows[0].text)} as a node and its value, not as one number with a decimal comma"
        source.warn(f"{doubt}; to be sure, use {source.option('decimal', '.', ',')}")
    places = _places(source, source.nodes, rows, keys)
    if keys < layout.first and counts_rows(labels) and places != sorted(places):
        source.warn("took the row numbers for the nodes' labels; if they are none, remove them")
    source.details.append("by label")
    return values[np.argsort(places)]


def _places(source: Source, nodes: Sequence[Hashable], rows: list[Line], column: int) -> list[int]:
    """The number of the node that each row names. Each node must be named once."""
    numbers = {str(label): number for number, label in enumerate(nodes)}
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


def read_matrix(source: Source) -> Record:
    """A graph with these labels if the matrix can be one's, and otherwise only the numbers."""
    rows = split_lines(source, source.text.content)
    layout = understand(source, rows)
    rows, labels = rows[layout.start :], layout.header[layout.first : layout.end]
    if [row.cell(layout.first - 1) for row in rows] != labels or any(
        len(layout.data(row)) > len(labels) for row in rows
    ):
        raise source.error("it starts as a square matrix with labels, but its rows do not match its columns")
    matrix = np.column_stack([numbers_in(source, rows, layout.first + k, "value") for k in range(len(labels))])
    numbers = list(map(whole_number, labels))
    is_graph = np.array_equal(matrix, matrix.T) and (matrix >= 0).all() and len(set(labels)) == len(labels)
    if not is_graph or source.options.kind == "matrix":
        source.note("left out the labels of the matrix; its indices count its rows from 0")
        return matrix
    source.details.append("from an adjacency matrix")
    ends = np.argwhere(np.triu(matrix))
    edges = Edges.of_labels([set(pair) for pair in ends.tolist()], matrix[tuple(ends.T)], range(len(labels)))  # type: ignore[misc]
    return Edges(edges.nodes, edges.sizes, tuple(labels if None in numbers else numbers), edges.weights)


def write_values(target: Target, name: str, labels: Sequence[Hashable], values: Sequence[float]) -> None:
    """A column of nodes and one of values, under a header."""
    delimiter = SPREADSHEETS.get(target.suffix, "\t")
    rows = zip(["node", *labels], [name, *values], strict=True)
    target.write_text("".join(f"{cell(label)}{delimiter}{value}\n" for label, value in rows))
