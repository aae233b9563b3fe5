"""The one rule for what a table holds, which `load` and all commands share.

The options decide, then the file's name, then its header, then its cells. Only where these allow two readings does the
caller's role count, and then with a message that names the option.
"""

import collections
import re
from typing import Literal

from .._numbers import NUMBER, is_fraction, meant_as_number, whole_number
from .._source import CHUNK, Source
from . import _names
from ._headings import are_numbers
from ._layout import Layout, understand
from ._lines import LITERAL, Line, split_lines
from ._sheet import SAMPLE

Content = Literal["edges", "numbers", "labelled values", "labelled matrix"]
Cells = list[list[str]]

EDGE_SUFFIXES = (".edges", ".edgelist")
_REGULAR = 0.7  # the share of rows of one length above which the others are damaged, rather than smaller edges
_MANY_REPEATS = 0.2  # the share of rows that name a node twice above which they are entries of a tensor


def content_of(source: Source) -> Content:
    """Which reader a table is for, by its first rows."""
    kind, text = source.options.kind, source.text.content
    if source.options.asks_for_edges or (not kind and (source.suffix in EDGE_SUFFIXES or text.startswith(LITERAL))):
        return "edges"
    if source.suffix == ".tns" and source.nodes is None:
        return "numbers"
    with source.quiet():  # the reader will say it all again
        head = "\n".join(text[:CHUNK].split("\n", 2 * SAMPLE)[: 2 * SAMPLE])
        rows = split_lines(source, head)[:SAMPLE]
        layout = understand(source, rows)
    body = rows[layout.start :]
    if not any(map(layout.data, body)):
        return "edges" if source.role == "hypergraph" else "numbers"
    if _is_labelled_matrix(layout, body) and kind in (None, "matrix"):
        return "labelled matrix"
    if _has_labelled_values(source, layout, body) and kind in (None, "vector"):
        return "labelled values"
    if kind or source.role == "vector":
        return "numbers"

    names = layout.names
    if _names.matching(_names.EDGE, names) or len(_names.matching(_names.NODE, names)) > 1:
        return "edges"
    if not are_numbers([row._replace(cells=_uncommented(layout.data(row))) for row in body]):
        return "edges"
    if promises_entries(source, names) or (source.options.decimal and not names):
        return "numbers"
    return "edges" if _are_edges(source, layout, body) else "numbers"


def promises_entries(source: Source, names: list[str]) -> bool:
    """Whether the file's name or its header says that each row is an entry of a tensor."""
    return source.suffix == ".tns" or bool(_names.matching(_names.VALUE, names)) or _is_symbol_after_indices(names)


def _is_symbol_after_indices(names: list[str]) -> bool:
    return len(names) > 2 and _names.are_entries(names) and not _names.matching(_names.WEIGHT, names)


def _uncommented(cells: list[str]) -> list[str]:
    end = next((k for k, cell in enumerate(cells[: 2 * SAMPLE]) if cell.startswith(("#", "//"))), 2 * SAMPLE)
    return [cell for cell in cells[:end] if cell]


def _is_labelled_matrix(layout: Layout, body: list[Line]) -> bool:
    labels = layout.header[layout.first :][: len(body)]
    same_labels = layout.first > 0 and labels == [row.cell(layout.first - 1) for row in body]
    is_square = len(layout.names) == len(body) > 1 or len(layout.names) > SAMPLE - layout.start
    return same_labels and is_square and not _names.are_positions(labels)


def _has_labelled_values(source: Source, layout: Layout, body: list[Line]) -> bool:
    """Whether each row has a label and a number, as a ranking or a right-hand side may."""
    columns = layout.label_and_value
    if min(columns) < 0 or 2 * sum(len(row.cells[min(columns) : layout.end]) == 2 for row in body) <= len(body):
        return False
    labels, values = ([row.cell(column) for row in body] for column in columns)
    if not all(labels) or 2 * sum(map(meant_as_number, values)) <= len(values):
        return False
    names = [layout.header[column].lower() for column in columns if max(columns) < len(layout.header)]
    is_value = len(names) == 2 and _names.is_value(names[1])
    if names and _names.NODE.fullmatch(names[0]) and (is_value or source.wants("vector")):
        return True
    if 2 * sum(bool(NUMBER.fullmatch(label)) for label in labels) <= len(labels):
        return source.wants("vector") or is_value or any(map(is_fraction, values))
    if source.nodes is None or (source.options.decimal == "," and re.fullmatch(r"\d+,\d+", body[0].text)):
        return False
    nodes, numbers = set(map(str, source.nodes)), {str(whole_number(label)) for label in labels}
    return numbers <= nodes and len(numbers) == len(labels) >= min(len(nodes), SAMPLE - layout.start)


def _are_edges(source: Source, layout: Layout, body: list[Line]) -> bool:
    """Whether rows of numbers list nodes, rather than entries or values."""
    rows = [cells for row in body if (cells := _uncommented(layout.data(row)))]
    weights = _names.matching(_names.WEIGHT, layout.names)
    for column in weights[:1]:
        rows = [[*row[:column], *row[column + 1 :], *row[column : column + 1]] for row in rows]
    widths = collections.Counter(map(len, rows))
    are_whole = not any(NUMBER.fullmatch(cell) and whole_number(cell) is None for row in rows for cell in row)
    is_ranked = source.role == "hypergraph"

    if max(widths) == 1 or (len(rows) == 1 and not layout.names):
        return is_ranked and are_whole
    if len(widths) == 1 and _looks_like_matrix(source, rows, is_cut=layout.start + len(body) == SAMPLE):
        return False
    if max(widths) == 2:
        return are_whole and (is_ranked or _are_pairs_edges(source, layout, body, rows))
    if max(widths.values()) <= _REGULAR * len(rows) and source.role != "tensor":
        return is_ranked or are_whole
    if _is_padded(rows):
        return True
    if any(row[-1].startswith(("-", "−")) or any(map(is_fraction, row[:-1])) for row in rows):
        return False
    if weights or not are_whole or _only_last_has_points(rows):
        return _are_weighted_edges(source, layout, rows, is_named=bool(weights), are_whole=are_whole)
    return _are_plain_edges(source, rows)


def _are_weighted_edges(source: Source, layout: Layout, rows: Cells, is_named: bool, are_whole: bool) -> bool:
    """The last column holds numbers ≥ 0 that are no nodes: the weights of edges, or the values of entries."""
    if _are_near_diagonal(rows) or (_has_both_orders(rows) and source.role != "hypergraph"):
        return False
    if is_named and (source.role == "hypergraph" or (source.role is None and are_whole)):
        return True
    if source.role == "hypergraph":
        weight, entries = source.option("weight", layout.first + len(rows[0])), source.option("kind", "coordinates")
        raise source.error(f"the last column may hold nodes or values; use {weight} for weighted edges, or {entries}")
    advice = source.option("kind", "hypergraph", "coordinates")
    source.warn(f"read the rows as entries of a tensor, not as edges with weights; to be sure, use {advice}")
    return False


def _are_plain_edges(source: Source, rows: Cells) -> bool:
    """All are whole numbers, so the last of a row may be a node or a value."""
    advice = source.option("kind", "hypergraph", "coordinates")
    is_ranked, is_rectangle = source.role == "hypergraph", len(set(map(len, rows))) == 1
    if _are_near_diagonal(rows):
        if is_ranked and _share_of_repeats(rows) > 0.5:
            raise source.error(f"most rows name a node twice, as the entries of a tensor do; use {advice}")
        if is_ranked:
            source.warn(f"read these whole numbers as edges, though some repeat a node; to be sure, use {advice}")
        return is_ranked
    if is_ranked or not is_rectangle:
        return True
    are_entries = source.role == "tensor" and (_has_both_orders(rows) or any(row[-1] in row[:-1] for row in rows))
    readings = ("entries of a tensor", "edges") if are_entries else ("edges", "entries of a tensor")
    source.warn(f"read these whole numbers as {', not as '.join(readings)}; to be sure, use {advice}")
    return not are_entries


def _share_of_repeats(rows: Cells) -> float:
    return sum(len(set(row[:-1])) < len(row) - 1 for row in rows) / len(rows)


def _are_near_diagonal(rows: Cells) -> bool:
    """Whether some row is on the diagonal, or many repeat an index. An edge does neither, and an M-tensor must."""
    return any(len(row) > 2 and len(set(row[:-1])) == 1 for row in rows) or _share_of_repeats(rows) > _MANY_REPEATS


def _has_both_orders(rows: Cells) -> bool:
    """Whether the same indices come in several orders, as in a symmetric tensor."""
    return len({frozenset(row[:-1]) for row in rows}) < len({tuple(row[:-1]) for row in rows})


def _only_last_has_points(rows: Cells) -> bool:
    """Whether the last column alone is written as floats, as in `1 2 3.0`. Padding makes pandas do that to nodes."""
    return all(len(row) == len(rows[0]) and re.search(r"[.,]", row[-1]) and row[0].isdigit() for row in rows)


def _is_padded(rows: Cells) -> bool:
    """Whether -1 fills up the rows of small edges. The other rows then end in nodes, and none repeats a node."""
    edges = [[cell for cell in row if cell != "-1"] for row in rows]
    ends, nodes = [row[-1] for row in rows if row[-1] != "-1"], {cell for row in rows for cell in row[:-1]}
    are_distinct = all(len(set(edge)) == len(edge) and all(map(str.isdigit, edge)) for edge in edges)
    return are_distinct and len(ends) < len(rows) and 2 * sum(end in nodes for end in ends) >= max(len(ends), 1)


def _are_pairs_edges(source: Source, layout: Layout, body: list[Line], rows: Cells) -> bool:
    """Two columns may also be the indices and values of a vector, and `1,5` may be one number."""
    if _names.are_entries(layout.names) or _only_last_has_points(rows):
        return False
    is_one_column = len(layout.names) == 1 or any(len(row) == 1 or len(row[-1]) > 9 for row in rows)
    if any("," in row.text for row in body) and (is_one_column or any(";" in row.text for row in body)):
        return False  # the commas are decimal ones
    if source.role == "tensor":  # a vector cannot be A
        source.warn(f"read these pairs as edges; to be sure, use {source.option('kind', 'hypergraph', 'matrix')}")
        return True
    advice = source.option("kind", "hypergraph", "incidence", "coordinates", "matrix", "vector")
    raise source.error(f"pairs of whole numbers may be edges, or the values of a vector; use {advice}")


def _looks_like_matrix(source: Source, rows: Cells, is_cut: bool) -> bool:
    """Whether rows of one length are those of a square matrix. `is_cut` says that more rows may follow."""
    width = len(rows[0])
    if width != len(rows) and not (is_cut and width > len(rows)):
        return False
    if 2 * sum(len(set(row)) < width or any(map(is_fraction, row[:-1])) for row in rows) > len(rows):
        return True  # an edge does not repeat its nodes
    is_symmetric = all(row[k] == rows[k][j] for j, row in enumerate(rows) for k in range(j))
    if is_symmetric and all(whole_number(row[k]) == 0 for k, row in enumerate(rows)):
        raise source.error(
            f"this square table may be a matrix or edges; use {source.option('kind', 'matrix', 'hypergraph')}"
        )
    return False
