"""Tables that are a matrix: of numbers, of a graph's adjacencies, or of a hypergraph's incidences."""

import dataclasses
from collections.abc import Hashable

import numpy as np

from .._incidences import MARKS, of_matrix
from .._numbers import DASHES, MISSING, whole_number
from .._records import Coordinates, Edges, Record
from .._sheets import Row
from .._source import quote
from ._header import usual_width
from ._table import TOTAL, Table


def read(table: Table) -> Record:
    """A graph if both sides have the same labels and the matrix can be one's, and otherwise only the numbers."""
    source = table.source
    if not table.has_two_sides:
        width = table.width if table.header or table.picked else usual_width(table.sample)
        return table.grid([column for column in table.inside if column < width])
    has_marks = not any(row.cell(column)[-1:].isdigit() for row in table.sample for column in table.inside)
    matrix, side, top = _with_labels(table, MARKS if has_marks else {"": "0"})
    if sorted(side) != sorted(top):
        if table.repeats_header(table.side):
            raise source.error("it starts as a square matrix with labels, but its rows do not match its columns")
        return matrix
    are_distinct = len(set(top)) == len(top)
    if are_distinct and side != top:
        source.note("put the columns in the order of the rows")
        matrix = matrix[:, np.argsort(top)[np.argsort(np.argsort(side))]]
    if are_distinct and source.options.kind != "matrix" and np.array_equal(matrix, matrix.T) and (matrix >= 0).all():
        source.details.append("from an adjacency matrix")
        ends = np.argwhere(np.triu(matrix))
        graph = Edges.of_labels([sorted(set(pair)) for pair in ends.tolist()], matrix[tuple(ends.T)], range(len(side)))
        return dataclasses.replace(graph, labels=_as_labels(table, side))
    if (matrix >= 0).all() and np.triu(matrix, 1).any() != np.tril(matrix, -1).any() and not source.options.kind:
        source.doubt("one triangle is empty, and was read as zeros, not as the mirror of the other", kind="matrix")
    return matrix


def read_incidences(table: Table) -> Edges:
    """A row for each node and a column for each edge, or the other way round if the first column names edges."""
    source, (matrix, side, top) = table.source, _with_labels(table, MARKS)
    rows_are_edges = source.options.edge_column or table.side in table.named("edge") or table.named("node")[1:]
    matrix, names, axis = (matrix.T, top, "column") if rows_are_edges else (matrix, side, "row")
    edges = of_matrix(source, Coordinates.of_array(matrix), axis)
    return dataclasses.replace(edges, labels=_as_labels(table, names)) if any(names) else edges


def _with_labels(table: Table, marks: dict[str, str]) -> tuple[np.ndarray, list[str], list[str]]:
    """The numbers, and the labels of the rows and of the columns. On the diagonal, NA and a dash are 0."""
    rows, columns, delimiter = table.rows(), table.inside, table.sheet.delimiter
    side = ["" if table.side is None else row.cell(table.side) for row in rows]
    if TOTAL.fullmatch(last := table.name(columns[-1])) and last not in side and table.source.options.skip_rows != 0:
        table.source.doubt(f"left out the column {quote(last)} as a sum", skip_rows="0 to keep it")
        columns = columns[:-1]
    top = list(map(table.name, columns))

    def numbers(row: Row, label: str) -> list[float]:
        if len(row.cells) > table.width or (delimiter == " " and len(row.cells) < table.width):
            raise table.sheet.error(f"the row has {len(row.cells)} cells instead of {table.width}", row)
        cells = [marks.get(cell.lower(), cell) for cell in map(row.cell, columns)]
        own = top.index(label) if label and label in top else None
        if own is not None and (cells[own] in DASHES or MISSING.fullmatch(cells[own])):
            cells[own] = "0"
        return table.sheet.numbers(row, cells)

    short = [row for row in rows if max(len(row.cells), row.text.count(delimiter) + 1) <= columns[-1]]
    if short and delimiter != " " and not table.source.cells:
        table.source.warn("the row ends early; took the rest for 0", short[0].number)
    return np.array(list(map(numbers, rows, side))), side, top


def _as_labels(table: Table, names: list[str]) -> tuple[Hashable, ...]:
    numbers = list(map(whole_number, names))
    labels: list[Hashable] = [*map(str, names)] if None in numbers else [*numbers]
    if len(set(labels)) < len(labels) or "" in labels:
        unfit = next(label for k, label in enumerate(labels) if label == "" or label in labels[:k])
        raise table.source.error(f"each node of the matrix needs a label of its own, unlike {quote(unfit)}")
    table.sheet.check_labels(labels)
    return tuple(labels)
