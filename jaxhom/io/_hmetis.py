"""hMETIS's `.hgr`: a line with the numbers of edges and nodes, and then one edge on each line."""

import itertools

import numpy as np

from ._numbers import whole_number
from ._records import Edges, Record
from ._sheets import Row, sheet_of
from ._source import Source, count, quote

_WEIGHTS = {0: (False, False), 1: (True, False), 10: (False, True), 11: (True, True)}  # of edges and nodes, by code


def claims(source: Source) -> bool:
    return source.suffix in (".hgr", ".hmetis")


def read(source: Source) -> Record:
    sheet = sheet_of(source)
    rows = list(sheet.rows())
    for title in list(itertools.takewhile(lambda row: whole_number(row.cells[0]) is None, rows[:-1])):
        source.doubt(f"took {quote(title.text)} for a heading", title.number, skip_rows=rows.pop(0).number)
    top, *rows = rows or [Row(1, [], "", 0)]
    counts = _whole_numbers(source, top, top.cells)
    if len(counts) not in (2, 3) or (code := [*counts, 0][2]) not in _WEIGHTS:
        wanted = "the numbers of edges and of nodes, and perhaps 1, 10 or 11 for weights"
        raise source.error(f"an hMETIS file starts with {wanted}, not with {quote(top.text)}", top.number)
    (edges, n), (has_weights, has_node_weights) = counts[:2], _WEIGHTS[code]
    source.reserve_dimension(n, top.number)
    source.reserve_declared(n, line=top.number)
    if len(rows) != (expected := edges + n * has_node_weights):
        raise source.error(f"{count(expected, 'line')} should follow, not {len(rows):,}", top.number)
    if has_node_weights:
        source.note("left out the weights of the nodes; only an edge's weight counts")

    rows = rows[:edges]
    members = [_whole_numbers(source, row, row.cells[has_weights:]) for row in rows]
    for row, edge in zip(rows, members, strict=True):
        if outside := [node for node in edge if not 1 <= node <= n]:
            raise source.error(f"the node {outside[0]} is not among 1 to {n}", row.number)
    weights = np.ones(edges)
    if rows and has_weights and source.options.weight != "none":
        weights = sheet.column(rows, 0, "weight")
        source.details.append("weights from column 1")
    nodes = np.fromiter(itertools.chain.from_iterable(members), np.int64) - 1
    return Edges(nodes, np.fromiter(map(len, members), np.int64), tuple(range(1, n + 1)), weights)


def _whole_numbers(source: Source, row: Row, cells: list[str]) -> list[int]:
    numbers = [number for cell in cells if (number := whole_number(cell)) is not None]
    if len(numbers) < len(cells):
        raise source.error(f"{quote(row.text)} should hold only whole numbers >= 0", row.number)
    return numbers
