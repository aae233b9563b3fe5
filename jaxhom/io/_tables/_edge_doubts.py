"""Any word can be a label, so almost any text reads as a hypergraph. These are the signs that it was something else."""

import re
from collections.abc import Sequence

import numpy as np

from .._numbers import SPREADSHEET_ERROR, is_fraction, whole_number
from .._records import Edges
from .._source import Source, quote
from . import _names
from ._headings import usual_width
from ._layout import Layout
from ._lines import Line

_TITLES = 5  # rows at the top that may be headings
_WELL_KNIT = 0.8  # nodes for each place in an edge, below which an edge is not expected to stand apart
_LONG_COUNT = 20  # rows, from which a first column does not count them by chance
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(?::\d\d)?")
_PIECE_OF_CODE = re.compile(r"[\[({][^\])}]*|\{['\"].*")


def check_edges(source: Source, layout: Layout, rows: list[Line], edges: Edges, is_weighted: bool) -> None:
    """Refuse or warn if rows that were read as one edge each look like something else."""
    if not len(edges.nodes):
        return
    if not layout.header and source.options.skip_rows is None:
        _check_counts(source, rows, edges)
        _check_titles(source, rows, edges)
    if source.options.kind == "hypergraph":
        return
    sizes = edges.sizes
    if len(_names.matching(_names.NODE, layout.names)) == 2 and sizes.min() < 2 == sizes.max():
        source.warn("the row lacks one of its two nodes; took it for an edge of one", rows[np.argmin(sizes)].number)
    if sizes.min() == sizes.max() > 2 and set(edges.labels) <= {0, 1}:
        advice = f"list the pairs of edge and node of an incidence matrix, and use {source.option('kind', 'incidence')}"
        raise source.error(f"a table of zeros and ones is no list of edges; {advice}")
    _check_first_column(source, layout, rows, edges)
    if sizes.min() == sizes.max() and len(_names.matching(_names.NODE, layout.names)) < sizes.max():
        table = edges.nodes.reshape(len(sizes), -1)
        if table.shape[1] == 2:
            _check_pairs(source, layout, table, has_words=isinstance(edges.labels[0], str))
        elif table.shape[1] > 2 and not is_weighted and not source.options.weight:
            _check_last_column(source, layout, table)


def _check_counts(source: Source, rows: list[Line], edges: Edges) -> None:
    """hMETIS and many a textbook put the numbers of edges and nodes first."""
    top, n = rows[0], len(edges.labels)
    counts = set(map(whole_number, top.cells[:2]))
    are_counts = len(rows) - 1 in counts and bool((counts - {len(rows) - 1}) & {n, n - 1, edges.labels[-1]})
    if are_counts and len(top.cells) <= 3 and (edges.sizes.max() > 2 or len(rows) > _TITLES):
        doubt = f"{quote(top.text)} may count the edges and nodes below it, as in an hMETIS file, which is named .hgr"
        source.warn(f"{doubt}; if it is no edge, use {source.option('skip_rows', top.number)}", top.number)


def _check_titles(source: Source, rows: list[Line], edges: Edges) -> None:
    """Titles and unknown headers share no node with the rows below."""
    top = rows[0]
    if isinstance(edges.labels[0], int):
        return
    ends = np.cumsum(edges.sizes)
    for length in reversed(range(1, min(_TITLES, (len(rows) - 1) // 2) + 1)):
        above, below = edges.nodes[: ends[length - 1]], edges.nodes[ends[length - 1] :]
        # Labels are numbered as they appear.
        if len(above) and len(below) and above.max() < below.min() and np.ptp(below) + 1 < _WELL_KNIT * len(below):
            last = rows[length - 1].number
            doubt = f"{quote(top.text)} shares no node with the rows from line {rows[length].number} on"
            source.warn(f"{doubt}; if it is a heading, use {source.option('skip_rows', last)}", top.number)
            return


def _check_first_column(source: Source, layout: Layout, rows: list[Line], edges: Edges) -> None:
    """A first column that counts 1, 2, 3 or e1, e2, e3 may name the edges."""
    if (layout.names and _names.NODE.fullmatch(layout.names[0])) or len(rows) < 3 or edges.sizes.min() < 2:
        return
    first = re.fullmatch(r"(\D*)([01])(\D*)", rows[0].cells[0])
    if not first or any(
        row.cells[0] != f"{first[1]}{number}{first[3]}" for number, row in enumerate(rows, int(first[2]))
    ):
        return
    firsts = edges.nodes[np.cumsum(edges.sizes) - edges.sizes]
    mostly_once = np.mean(np.bincount(edges.nodes)[firsts] == 1) > 0.5
    if edges.sizes.max() > 2 and (mostly_once or len(rows) >= _LONG_COUNT):
        advice = f"{source.option('kind', 'hypergraph')} and {source.option('edge_column', layout.first + 1)}"
        source.warn(f"took {layout.title(0)} for nodes, though it counts the rows; if it names the edges, use {advice}")


def _check_pairs(source: Source, layout: Layout, pairs: np.ndarray, has_words: bool) -> None:
    """Two columns are the edges of a graph, or they put nodes into edges. Then both repeat their labels."""
    names, (left, right) = layout.names, map(np.unique, pairs.T)
    if max(len(left), len(right)) == len(pairs):
        return
    is_mistaken = False
    if not np.intersect1d(left, right, assume_unique=True).size:
        doubt = "no label is in both columns"
        is_mistaken = has_words and not names and not np.isin(pairs[0], pairs[1:]).any()  # the header is among them
    elif len(names) == 2 and not _names.are_symbols(names):
        doubt = f"{quote(names[0])} and {quote(names[1])} may be two kinds of thing"
        is_mistaken = len(_names.matching(_names.NODE, names)) == 1 and all(name.endswith("id") for name in names)
    elif (pairs[:, 0] == pairs[:, 1]).any():
        doubt = "some rows have the same label twice"
    else:
        return
    advice = f"if each row puts a node into an edge, use {source.option('kind', 'incidence')}"
    advice += f"; if it is an edge, use {source.option('kind', 'hypergraph')}"
    if is_mistaken:
        raise source.error(f"the rows seem to be no edges, since {doubt}; {advice}")
    source.warn(f"read each row as an edge of two nodes, but {doubt}; {advice}")


def _check_last_column(source: Source, layout: Layout, table: np.ndarray) -> None:
    """Weights that are whole numbers look like nodes."""
    last, others = table[:, -1], table[:, :-1]
    width = table.shape[1]
    if source.suffix == ".edgelist" and width == 3:
        doubt = "NetworkX writes weights there"
    elif layout.names[-1:] == ["w"]:
        doubt = "w may stand for weight"
    elif (others == last[:, None]).any():
        doubt = "it repeats a node of the same row"
    elif 2 * len(np.unique(last)) < min(len(np.unique(column)) for column in others.T):
        doubt = "it has few distinct values"
    elif len(table) > 3 and not np.isin(last, others).any():
        doubt = "none of its labels is in another column"
    else:
        return
    advice = f"if it holds weights, use {source.option('weight', layout.first + width)}"
    advice += f"; if nodes, {source.option('kind', 'hypergraph')}"
    source.warn(f"took {layout.title(width - 1)} for nodes, but {doubt}; {advice}")


def check_labels(source: Source, layout: Layout, rows: list[Line], edges: Edges) -> None:
    """Refuse or warn if some labels are unlike the others."""
    if len(edges.nodes) and edges.sizes.max() == 1 and not source.options.kind:
        advice = f"name the mark between nodes with {source.option('delimiter', 'MARK')}"
        raise source.error(f"no edge has two nodes; {advice}, or use {source.option('kind', 'hypergraph')}")
    if both := {name for name in layout.header if not _names.is_known(name.lower())}.intersection(edges.labels):
        doubt = f"took a row with {quote(min(both))} for the header, though that is also a node"
        source.warn(f"{doubt}; if the row is an edge, use {source.option('skip_rows', 0)}")
    words = [label for label in edges.labels if isinstance(label, str) and whole_number(label) is None]

    def line_of(label: str) -> int | None:
        return next((row.number for row in rows if label in row.cells), None)

    piece = next(filter(_PIECE_OF_CODE.fullmatch, words), None)
    if piece and not any(f'"{piece}"' in row.text for row in rows):
        cause = f"{quote(piece)} is part of a list or a dictionary that cannot be read"
        cause += "; if it is a label, put it in double quotes"
        if not source.options.kind:
            raise source.error(cause, line_of(piece))
        source.warn(cause, line_of(piece))
    if error := next(filter(re.compile(SPREADSHEET_ERROR).fullmatch, words), None):
        raise source.error(f"{quote(error)} is a spreadsheet's error, not a node", line_of(error))
    if words and 5 * len(words) <= len(edges.labels):
        source.warn(f"most nodes are numbers, but {quote(words[0])} is not; took it for a node too", line_of(words[0]))
        return
    amounts = [word for word in words if not word[0].isalpha() and (is_fraction(word) or _DATE.fullmatch(word))]
    if 0 < len(amounts) < len(edges.labels) and source.options.weight != "none":
        advice = f"if its column holds weights, use {source.option('weight', 'COLUMN')}, and otherwise name the columns"
        source.warn(f"took {quote(amounts[0])} for a node; {advice}", line_of(amounts[0]))


def headings_of_incidences(source: Source, rows: list[Line], pairs: Sequence[tuple[str, str]]) -> int:
    """How many rows are titles, which differ in length, or a header, whose edge and node never come again."""
    width = usual_width(rows)
    start = next((k for k, row in enumerate(rows[:_TITLES]) if len(row.cells) == width), 0)
    (edge, node), others = pairs[start], pairs[start + 1 :]
    for row in rows[:start]:
        source.warn(f"took {quote(row.text)} for a title", row.number)
    if len(others) < 2 or any(edge == other_edge or node == other_node for other_edge, other_node in others):
        return start
    row, has_digits = rows[start], re.compile(r"\d").search
    if has_digits(edge + node):
        doubt = f"{quote(row.text)} shares nothing with the other rows"
        source.warn(f"{doubt}; if it is a header, use {source.option('skip_rows', row.number)}", row.number)
        return start
    report = source.note if has_digits("".join(others[0])) else source.warn
    report(f"took {quote(row.text)} for a header; if it is data, use {source.option('skip_rows', 0)}", row.number)
    return start + 1
