"""Signs that a table of edges has rows or columns that are something else."""

import re

import numpy as np

from .._numbers import NUMBER, whole_number
from .._records import Edges
from .._sheets import Row
from .._source import quote
from ._edge_columns import Columns
from ._table import Table
from ._words import are_alike

_FEW = 5  # rows at the top that may be headings, and labels that may be in order by chance
_GROW = "its numbers only grow, as times and row numbers do"
_AMOUNT = re.compile(rf"{NUMBER.pattern}|(?:\d{{4}}[-/]\d\d?[-/]|\d\d?[-/.]\d\d?[-/.]\d{{3}}|\d\d?:\d)\d.*")
_NO_LABEL = re.compile(r"[\[({][^\])}]*|\{['\"].*")


def check(table: Table, rows: list[Row], edges: Edges, columns: Columns) -> None:
    """Refuse or warn if the labels, the first rows or some column look like something else."""
    _check_labels(table, rows, edges)
    if columns.edge is not None or columns.has_lists:
        return
    source, sizes = table.source, edges.sizes
    if not table.header and source.options.skip_rows is None and (doubt := _first_rows(rows, edges)):
        source.doubt(doubt[0], rows[0].number, skip_rows=(doubt[1], "0 to keep it"))
    nodes = table.columns if table.picked else table.named("node")
    if len(nodes) == 2 and sizes.min() < 2 == sizes.max():
        source.warn("the row lacks one of its two nodes; took it for an edge of one", rows[np.argmin(sizes)].number)
    if table.picked or len(nodes) >= sizes.max():
        return
    if (
        table.has_two_sides
        and table.side in table.row_names
        and isinstance(edges.labels[0], int)
        and not source.options.kind
    ):
        source.doubt("took the numbers beside the rows' labels for nodes", kind=("hypergraph", "incidence", "matrix"))
    if sizes.max() > 2:
        _check_columns(table, edges.of_edges(sizes > 0), columns)
    elif sizes.min() == 2 and not source.options.kind and not table.sheet.has_names:
        _check_pairs(table, edges)


def _first_rows(rows: list[Row], edges: Edges) -> tuple[str, int] | None:
    """Why the first rows may be no edges, and the last line of them. Many a textbook puts counts there."""
    top, ends, has_numbers = rows[0], np.cumsum(edges.sizes), isinstance(edges.labels[0], int)
    counts = [number for cell in top.cells if (number := whole_number(cell)) is not None]
    if len(rows) > 3 >= len(counts) == len(top.cells) and len(rows) - 1 in counts:
        counts.remove(len(rows) - 1)
        if max(counts, default=np.inf) >= len(np.unique(edges.nodes[ends[0] :])) - 1:
            return f"{quote(top.text)} may count the edges and nodes, as in an hMETIS file, named .hgr", top.number
    for length in reversed(range(1, 0 if has_numbers else min(_FEW, (len(rows) - 1) // 2) + 1)):
        above, rest = np.split(edges.nodes, [ends[length - 1]])  # labels are numbered as they appear
        if len(above) and len(rest) and above.max() < rest.min() and 5 * (np.ptp(rest) + 1) < 4 * len(rest):
            return f"{quote(top.text)} shares no node with line {rows[length].number} and on", rows[length - 1].number
    return None


def _check_columns(table: Table, edges: Edges, columns: Columns) -> None:
    """Times, row numbers, classes and whole weights all look like nodes. The first such column is reported."""
    source, width, ends = table.source, int(edges.sizes.max()), np.cumsum(edges.sizes)
    is_uniform, starts = edges.sizes.min() == width, ends - edges.sizes
    in_file = sorted(set(columns.nodes.columns) & set(table.columns))[:width]
    everywhere = np.bincount(edges.nodes)
    if not is_uniform and len(ends) > _FEW and _why_no_nodes(edges, edges.nodes[ends - 1], starts, everywhere) == _GROW:
        source.doubt(f"took the last cell of each row for a node, but {_GROW}", columns="LIST", weight="last")
    for place, column in enumerate(in_file[: width if is_uniform and width <= 2 * _FEW else 1]):
        doubt = _why_no_nodes(edges, edges.nodes[starts + place], starts, everywhere) if len(ends) > 2 else None
        may_be_weights = place == width - 1 and columns.weight is None and not source.options.weight
        if may_be_weights and not source.options.kind:
            doubt = doubt or _why_weights(table, edges.nodes.reshape(-1, width))
        if doubt:
            others = ",".join(str(other + 1) for other in in_file if other != column) if place else f"{column + 2}-"
            remark = f"took {table.title(column)} for nodes, but {doubt}"
            weight = {"weight": column + 1} if may_be_weights else {}
            return source.doubt(remark, None, columns=(others, f"{in_file[0] + 1}- to keep it"), **weight)


def _why_no_nodes(edges: Edges, column: np.ndarray, starts: np.ndarray, everywhere: np.ndarray) -> str | None:
    n, (nodes, counts) = len(edges.labels), np.unique(column, return_counts=True)
    only_here = int(np.sum(counts == everywhere[nodes]))
    if isinstance(edges.labels[0], int) and len(nodes) > 2 and (np.diff(column) >= 0).all():
        extremes = (extreme.reduceat(edges.nodes, starts) for extreme in (np.minimum, np.maximum))
        is_sorted_list = len(nodes) <= _FEW or any(np.array_equal(column, extreme) for extreme in extremes)
        if 2 * only_here > len(nodes) or not is_sorted_list:
            return _GROW
    if only_here == len(nodes) and (len(column) > 3 or 3 * (n - len(nodes)) <= 2 * (len(edges.nodes) - len(column))):
        return "none of its labels is in another column"
    return "most nodes are only in this column, as times would be" if 2 * only_here > n else None


def _why_weights(table: Table, nodes: np.ndarray) -> str | None:
    last, others = nodes[:, -1], nodes[:, :-1]
    doubts = {
        "NetworkX writes weights there": table.source.suffix == ".edgelist" and nodes.shape[1] == 3,
        "w may stand for weight": table.name(table.columns[-1]).lower() == "w",
        "it repeats a node of the same row": (others == last[:, None]).any(),
        "it has few distinct values": 2 * len(np.unique(last)) < min(len(np.unique(other)) for other in others.T),
    }
    return next(filter(doubts.get, doubts), None)


def _check_pairs(table: Table, edges: Edges) -> None:
    """Two columns are the edges of a graph, or they put nodes into edges, or they are a vector."""
    source, pairs, are_numbers = table.source, edges.nodes.reshape(-1, 2), isinstance(edges.labels[0], int)
    left, right = map(np.unique, pairs.T)
    shared = np.intersect1d(left, right, assume_unique=True).size
    names = list(map(table.name, table.columns))
    repeat = max(len(left), len(right)) < len(pairs)
    is_bare = are_numbers and len(table.columns) == 2 and source.suffix not in (".edges", ".edgelist")
    may_be_vector = is_bare and (len(left) == len(pairs) or (table.sheet.delimiter == "," and not table.header))
    doubts = {
        "no label is in both columns": repeat and not shared,
        "the header may name two kinds of thing": repeat and all(names) and len(names) == 2 and not are_alike(names),
        "some rows have the same label twice": repeat and (pairs[:, 0] == pairs[:, 1]).any(),
        "most of the second column is not in the first": may_be_vector and 2 * shared < len(right),
    }
    if doubt := next(filter(doubts.get, doubts), None):
        kinds = ("incidence", "hypergraph", "vector")[: 2 + may_be_vector]
        source.doubt(f"read each row as an edge of two nodes, but {doubt}", kind=kinds)


def _check_labels(table: Table, rows: list[Row], edges: Edges) -> None:
    source = table.source
    if edges.sizes.max() == 1 and not source.options.kind:
        advice = f"name the mark between nodes with {source.option('delimiter', 'MARK')}"
        raise source.error(f"no edge has two nodes; {advice}, or use {source.option('kind', 'hypergraph')}")
    words = [label for label in edges.labels if isinstance(label, str) and not label.isdigit()]

    def line_of(label: str) -> int | None:
        return next((row.number for row in rows if label in row.text), None)

    for piece in filter(_NO_LABEL.fullmatch, words):
        if not (source.options.kind or f'"{piece}"' in table.sheet.text):
            raise source.error(f"{quote(piece)} is part of a list, or else needs quotes", line_of(piece))
    if (both := set(table.header).intersection(words)) and not table.named("weight"):
        source.doubt(f"took a row with the node {quote(min(both))} for the header", skip_rows="0 to keep it")
    if table.sheet.has_names and not table.picked and (both := set(table.cells(0)).intersection(words)):
        source.doubt(f"took the node {quote(min(both))} before a colon for an edge's name", columns=("2-", "1-"))
    amounts = [word for word in words if _AMOUNT.fullmatch(word) and whole_number(word) is None]
    if 0 < len(amounts) < len(edges.labels) and source.options.weight != "none" and not table.picked:
        source.doubt(f"took {quote(amounts[0])} for a node", line_of(amounts[0]), columns="LIST", weight="COLUMN")
    elif words and 5 * len(words) <= len(edges.labels):
        source.doubt(f"most nodes are numbers, but {quote(words[0])} is not", line_of(words[0]), columns="LIST")
