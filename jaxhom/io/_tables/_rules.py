"""What a table holds. The first rule that fits decides; docs/files.md has them under the same numbers."""

import math
import statistics
from typing import Literal

import numpy as np

from .._incidences import MARKS, are_marks
from .._numbers import MISSING, is_whole, rough_number
from .._sheets import SAMPLE
from ._members import members_column
from ._table import Table
from ._vector import has_decimal_commas
from ._words import are_alike, are_positions

Content = Literal["edges", "entries", "vector", "matrix", "incidence matrix"]

EDGE_SUFFIXES = (".edges", ".edgelist")


class _Cells:
    """What the rules ask about the first rows. A cell that is no number counts as NaN."""

    def __init__(self, table: Table) -> None:
        cells = [list(filter(None, map(row.cell, table.entry_columns[-SAMPLE:]))) or [""] for row in table.sample]
        self.rows = rows = [list(map(rough_number, row)) for row in cells]  # with what would be the value last
        usual = statistics.mode(map(len, rows))
        self.width = usual if 3 * sum(len(row) == usual for row in rows) > 2 * len(rows) else None

        words = [any(map(_is_word, set(row[:-1] if table.names_values else row))) for row in cells]
        has_points = all(("." in row[-1] or "," in row[-1]) and row[0].isdigit() for row in cells)  # as in `1 2 3.0`
        self.are_words = 2 * sum(words) > len(words)
        self.are_signed = any(number < 0 for row in rows for number in row)
        self.are_floats = bool(has_points and self.width) or any(number % 1 > 0 for row in rows for number in row)

        indices = [[number for number in row[:-1] if number >= 0] for row in rows]
        self.has_diagonal = any(len(row) > 1 and len(set(row)) == 1 for row in indices)
        self.mostly_repeat = 2 * sum(len(set(row)) < len(row) for row in indices) > len(rows)
        self.has_both_orders = len(set(map(frozenset, indices))) < len(set(map(tuple, indices)))

        inside = [[row.cell(column).lower() for column in table.inside[:SAMPLE]] for row in table.sample]
        self.inside = np.array([[rough_number(MARKS.get(cell, cell)) for cell in row] for row in inside])
        self.filled = [list(filter(None, row)) for row in inside]
        height, width = len(inside), len(table.inside)
        is_full = all(map(all, inside)) and (self.are_signed or not np.isnan(self.inside).any())
        self.is_square = is_full and width > 1 and (height < width if table.is_cut else height == width)


def _is_word(cell: str) -> bool:
    return bool(cell) and math.isnan(rough_number(cell)) and not MISSING.fullmatch(cell)


def content_of(table: Table) -> Content:
    source, options, cells = table.source, table.source.options, _Cells(table)
    listed: Content = "entries" if len(table.entry_columns) > 2 else "vector"

    # 1. The options, the caller who wants b, and the file's name.
    if options.asks_for_edges:
        may_be_matrix = options.kind != "hypergraph" and options.edge_column in (None, 1 + (table.side or 0))
        is_matrix = may_be_matrix and not options.weight and (_is_labelled(table, cells) or _are_marks(table, cells))
        return "incidence matrix" if is_matrix else "edges"
    if options.kind or source.role == "vector":
        return "matrix" if options.kind == "matrix" else listed if options.kind == "coordinates" else "vector"
    if source.suffix in EDGE_SUFFIXES or table.sheet.is_literal:
        return "edges"
    if source.suffix == ".tns":
        return listed
    # 2. A header word for values.
    if table.names_values and not table.names_edges and (listed == "vector" or not cells.are_words):
        return listed
    # 3. A square with the same labels on both sides, or with no positive number off its diagonal.
    is_z_matrix = cells.is_square and (np.triu(cells.inside, 1) + np.tril(cells.inside, -1) <= 0).all()
    if table.repeats_header(table.side) or (is_z_matrix and (cells.are_signed or not table.names_edges)):
        return "matrix"
    # 4. Zeros and ones, or any numbers with labels on both sides.
    are_entries = table.side is None and cells.inside[:, -1].all()  # whose indices count from 0
    are_marks = _are_marks(table, cells) and len(cells.rows) > 1 and (cells.is_square or not are_entries)
    if are_marks or _is_labelled(table, cells):
        return _matrix_or_incidences(table, cells)
    # 5. Header words for edges, and words or lists in the cells.
    if table.names_edges or cells.are_words or members_column(table) is not None:
        has_values = cells.width == 2 and any(row[-1] % 1 > 0 or row[-1] < 0 for row in cells.rows)
        return "vector" if has_values and (table.sheet.has_names or not table.names_edges) else "edges"
    return _of_numbers(table, cells)


def _is_labelled(table: Table, cells: _Cells) -> bool:
    """Whether the numbers have labels for their rows and their columns, and are not the nodes of named edges."""
    roles, inside = [table.role(column) for column in table.inside], cells.inside
    has_roles = roles.count("node") + roles.count("index") > 1 or {"weight", "value", "edge", "members"} & set(roles)
    if not table.has_two_sides or has_roles or len(roles) < 2 or (np.isnan(inside).mean(axis=0) > 0.5).any():
        return False
    names = list(map(table.name, table.inside))
    may_be_nodes = are_alike(names) or are_positions(names) or table.side in table.named("edge")
    if table.source.options.asks_for_edges or not may_be_nodes:
        return True
    return bool(is_whole(inside).all()) and 2 * sum(len(set(row)) < len(row) for row in cells.filled) > len(inside)


def _matrix_or_incidences(table: Table, cells: _Cells) -> Content:
    """Incidences are counts, and most are 1."""
    filled = cells.inside[cells.inside != 0]
    is_matrix = (cells.is_square and not table.has_labels) or not (
        is_whole(filled).all() and 2 * (filled == 1).sum() > filled.size
    )
    if not is_matrix or (np.diag(cells.inside).any() if not table.has_labels else not (filled < 0).any()):
        reading = "a matrix" if is_matrix else "an incidence matrix"
        table.source.doubt(f"read these numbers as {reading}", kind=("incidence", "matrix"))
    return "matrix" if is_matrix else "incidence matrix"


def _of_numbers(table: Table, cells: _Cells) -> Content:
    source, (first, *others) = table.source, cells.rows
    wants_tensor, are_whole = source.role == "tensor", not (cells.are_signed or cells.are_floats)

    # 6. One column, or one row. The caller who has no use for a vector gets an entry or an edge.
    if len(table.columns) == 1 or (cells.width == 1 and not are_whole) or has_decimal_commas(table):
        return "vector"
    if not others and not table.picked and not table.named("weight"):
        if source.role == "hypergraph" and are_whole and len(set(first)) == len(first):
            source.doubt("read the only row as an edge", kind="hypergraph")
            return "edges"
        is_entry = wants_tensor and len(first) > 2 and is_whole(np.array(first[:-1])).all()
        return "entries" if is_entry else "vector"
    # Picked columns, times and padding show that the rows are a list, and so that rule 7 does not apply.
    has_value = table.entry_columns != table.columns
    if (table.picked and has_value) or (are_whole and (table.picked or table.named("time")) and table.width > 2):
        has_entries = cells.mostly_repeat or (cells.has_diagonal and (cells.are_signed or wants_tensor))
        return "entries" if has_entries and (has_value or not table.picked) else "edges"
    if table.width > 2 and _are_padded(cells.rows):
        return "edges"
    # 7. A square that can be neither entries nor edges.
    if cells.is_square and table.value is None and _is_matrix(table, cells.inside, are_whole):
        return "matrix"
    # 8. Numbers that nodes cannot be.
    if cells.width == 2 or table.width == 2:
        return "edges" if are_whole and not source.options.decimal else "vector"
    has_weights = bool(table.named("weight"))
    has_diagonal, has_values = cells.width and cells.has_diagonal, has_weights or not are_whole
    if cells.are_signed or cells.mostly_repeat or (has_diagonal and has_values):
        return "entries"
    may_be_values = has_weights or cells.has_both_orders or any(row[-1] in row[:-1] for row in cells.rows)
    if has_diagonal or (cells.width and ((wants_tensor and may_be_values) or not (are_whole or has_weights))):
        source.doubt("read the rows as entries, not as edges with weights", kind=("hypergraph", "coordinates"))
        return "entries"
    # 9. Edges, if their cells can be nodes.
    if cells.width and (wants_tensor or (cells.has_both_orders and table.named("index"))):
        source.doubt("read the rows as edges, not as entries", kind=("hypergraph", "coordinates"))
    return "edges"


def _are_marks(table: Table, cells: _Cells) -> bool:
    """Whether the cells beside the rows' labels only say yes or no. A list of pairs has no row twice."""
    options, inside = table.source.options, cells.inside
    if table.named("value", "weight") or table.picked or options.weight or table.sheet.has_names or inside.shape[1] < 2:
        return False
    is_labelled = table.has_labels and len(table.named("node")) < 2
    may_be_marks = bool(options.kind) or inside.shape[1] > 2
    if options.kind and table.side is not None and (is_labelled or inside.shape[1] > 2):  # a few may be counts
        return bool(np.isin(inside, (0, 1)).mean() > 0.5)
    return bool(np.isin(inside, (0, 1)).all()) if is_labelled else are_marks(inside) and may_be_marks


def _are_padded(rows: list[list[float]]) -> bool:
    """Whether -1 only ends rows. Most other rows then end in nodes, and none repeats a node."""
    edges = [[number for number in row if number != -1] for row in rows]
    ends, nodes = [row[-1] for row in rows if row[-1] != -1], {number for row in rows for number in row[:-1]}
    if len(ends) == len(rows) or 2 * sum(end in nodes for end in ends) < max(len(ends), 1):
        return False
    pairs = zip(rows, edges, strict=True)
    return all(row[: len(set(edge))] == edge and is_whole(np.array(edge)).all() for row, edge in pairs)


def _is_matrix(table: Table, square: np.ndarray, are_whole: bool) -> bool:
    """Whether the rows can be neither entries nor edges. Of a large square, these are the first rows."""
    corner, no_indices = square[:, : len(square)], np.sum(~is_whole(square[:, :-1]))
    is_symmetric = np.array_equal(corner, corner.T)
    has_repeats = any(len(set(row)) < len(row) for row in square.tolist())
    if no_indices > 1 or (is_symmetric and (no_indices or (has_repeats and not np.diag(corner).any()))):
        return True
    is_needed = table.source.role == "tensor" and len(square) == 2 and not are_whole
    is_matrix = no_indices or is_needed or (is_symmetric and (has_repeats or not np.ptp(np.diag(corner))))
    if is_matrix or not (are_whole and (len(square) == 2 or (np.diff(square) > 0).all())):  # edges are often in order
        reading = "as a matrix" if is_matrix else "row by row, not as a matrix"
        table.source.doubt(f"read this square table {reading}", kind=("matrix", "coordinates", "hypergraph"))
    return bool(is_matrix)
