"""Which columns of a table of edges hold the nodes, the names of the edges and their weights."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._numbers import NUMBER, is_fraction, meant_as_number
from .._source import Source, quote
from . import _names
from ._layout import Layout
from ._sheet import SAMPLE

LAST = -1  # as a column: the last cell of each row, however long it is

Cells = Sequence[list[str]]


class Columns(NamedTuple):
    """Columns of data, counted from 0. All that are not named here hold nodes."""

    weight: int | None = None
    left_out: Sequence[int] = ()
    incidence: tuple[int, int] | None = None  # of the edge and the node, if each row puts one node into one edge


def find_columns(source: Source, layout: Layout, rows: Cells) -> Columns:
    """The columns of these rows of data."""
    options, widths = source.options, set(map(len, rows))
    names = layout.names if len(layout.names) >= min(widths) else []  # otherwise they were a title
    edge = _edge_column(source, layout, names, max(widths))
    weight = _named_weight(source, layout, names, max(widths))
    if weight is None and edge is None and not options.weight and min(widths) > 1 and max(widths) > 2:
        weight = _guessed_weight(source, names, rows[:SAMPLE])
    if weight == LAST and len(widths) == 1:
        weight = max(widths) - 1
    if edge is not None and weight == edge:
        raise source.error(f"{layout.title(edge)} cannot hold both the edges' names and their weights")

    free = [column for column in range(max(*widths, len(names))) if column not in (edge, weight)]
    named = [column for column in _names.matching(_names.NODE, names) if column in free]
    if options.edge_column:
        is_incidence = options.kind != "hypergraph"
    else:
        is_incidence = options.kind == "incidence" or len(named) == 1 or len(free) == 1
    if edge is not None and is_incidence:
        if not free:
            raise source.error("a list of incidences needs a column of edges and one of nodes")
        node = (named or free)[0]
        _report(source.note, source, layout, [column for column in free if column != node], weight)
        return Columns(weight, incidence=(edge, node))

    only_named = len(named) > 1 and not _names.are_symbols(names)
    others = [column for column in free if column < len(names) and column not in named]
    left_out = [column for column in others if only_named or _holds_amounts(names[column], rows[:SAMPLE], column)]
    _report(source.warn, source, layout, left_out, weight)
    return Columns(weight, left_out if edge is None else [edge, *left_out])


def _report(
    say: Callable[[str], None], source: Source, layout: Layout, left_out: list[int], weight: int | None
) -> None:
    if left_out and not (source.options.weight == "none" and left_out == _names.matching(_names.WEIGHT, layout.names)):
        advice = f"; if one holds weights, use {source.option('weight', 'NAME')}" if weight is None else ""
        say(f"left out the columns that name no nodes: {', '.join(map(layout.title, left_out))}{advice}")


def _holds_amounts(name: str, rows: Cells, column: int) -> bool:
    """Whether a column's name says so, and its cells agree."""
    is_amount = any(pattern.fullmatch(name) for pattern in (_names.AMOUNT, _names.VALUE, _names.WEIGHT))
    return is_amount and all(meant_as_number(row[column]) for row in rows if column < len(row) and row[column])


def _given_column(source: Source, layout: Layout, option: str, number: int, width: int) -> int:
    """A column that the caller gave by its number in the file."""
    if not 0 <= number - 1 - layout.first < width:
        columns = f"its data are in columns {layout.first + 1} to {layout.first + width}"
        raise source.error(f"{source.option(option, number)} names no column of data; {columns}")
    return number - 1 - layout.first


def _edge_column(source: Source, layout: Layout, names: list[str], width: int) -> int | None:
    options = source.options
    if options.edge_column is not None:
        if options.edge_column <= layout.first and options.kind == "hypergraph":
            return None  # it is left out already
        return _given_column(source, layout, "edge_column", options.edge_column, width)
    named = _names.matching(_names.EDGE, names)
    if len(named) == 1:
        return named[0]
    if options.kind == "incidence":
        return 1 if _names.matching(_names.NODE, names) == [0] else 0
    return None


def _named_weight(source: Source, layout: Layout, names: list[str], width: int) -> int | None:
    """The column that the caller or the header names."""
    wanted = (source.options.weight or "").lower()
    if not wanted:
        return next(iter(_names.matching(_names.WEIGHT, names)), None)
    if wanted in ("none", "last"):
        return LAST if wanted == "last" else None
    if wanted.isdecimal():
        return _given_column(source, layout, "weight", int(wanted), width)
    if wanted in names:
        return names.index(wanted)
    present = f"its columns are {', '.join(map(quote, layout.header))}" if names else "it has no header"
    raise source.error(f"it has no column {quote(source.options.weight)}: {present}; give a name or a number from 1")


def _guessed_weight(source: Source, names: list[str], rows: Cells) -> int | None:
    """The last or the first column, if its numbers are unlike the nodes. Only fractions at the end are sure."""
    if len(_names.matching(_names.NODE, names)) > 1 and not _names.are_symbols(names):
        return None  # the header tells the nodes, and the other columns are reported
    for column, rest in ((LAST, slice(-1)), (0, slice(1, None))):
        cells, others = [row[column] for row in rows], [cell for row in rows for cell in row[rest] if cell]
        if not all(map(NUMBER.fullmatch, cells)) or any(map(is_fraction, others)):
            continue
        has_fractions = any(map(is_fraction, cells))
        has_points = all(re.search(r"[.,]", cell) for cell in cells) and all(map(str.isdigit, others))
        follows_words = column == LAST and 2 * sum(map(meant_as_number, others)) < len(others) and len(rows) > 1
        if has_fractions and column == LAST:
            return column
        if has_fractions or has_points or follows_words:
            advice = f"if they are nodes, use {source.option('weight', 'none')}"
            source.warn(f"took the numbers in the {'last' if column == LAST else 'first'} column for weights; {advice}")
            return column
    return None
