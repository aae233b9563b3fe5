"""Which columns of a table of edges hold the nodes, the names of the edges and their weights."""

from typing import NamedTuple

from .._columns import Picked, column_named
from .._numbers import NUMBER, are_labels, rough_number
from ._members import members_column
from ._table import Table
from ._words import are_alike

LAST = -1  # as a column: the last cell of each row, however long it is


class Columns(NamedTuple):
    nodes: Picked
    weight: int | None
    edge: int | None = None  # only if each row puts one node into one edge
    has_lists: bool = False  # whether the one column of nodes holds all those of an edge


def find_columns(table: Table, has_attributes: bool) -> Columns:
    """With `has_attributes`, the rows end in dictionaries, which have the weights."""
    source, options, edge = table.source, table.source.options, _edge_column(table)
    weight, listed = None if has_attributes else _named_weight(table), members_column(table)
    if edge is not None and weight == edge:
        raise source.error(f"{table.title(edge)} cannot hold both the edges' names and their weights")
    if weight is None and not (options.weight or table.picked or has_attributes):
        weight = _guessed_weight(table, listed) if edge is None or table.sheet.has_names else None
    free = [column for column in table.columns if column not in (edge, table.width - 1 if weight == LAST else weight)]
    named = free if table.picked else [column for column in table.named("node", "members") if column in free]
    if not free:
        raise source.error("no column is left for the nodes")

    if listed is not None:
        others = [column for column in free if column != listed and not column > listed == len(table.header) - 1]
        is_sure = listed in named or table.cells(listed)[0].endswith(tuple("])}"))
        _report(table, others, is_sure and len(others) < 2 and not table.named("amount", "value"))
        return Columns(Picked([listed]), weight, has_lists=True)
    is_asked = options.kind == "incidence" or (options.edge_column and not table.picked)
    is_overruled = table.sheet.has_names or (options.kind == "hypergraph" and options.edge_column)
    if edge is not None and (is_asked or 1 in (len(named), len(free))) and not is_overruled:
        node = (named or free)[0]
        _report(
            table,
            [column for column in free if column != node],
            is_sure=len(named) == 1 and edge in table.named("edge"),
        )
        return Columns(Picked([node]), weight, edge)
    if table.picked:
        return Columns(table.picked._replace(columns=[k for k in table.columns if k not in (edge, weight)]), weight)

    if len(named) > 1 and not are_alike([table.name(column) for column in table.columns]):
        others = [column for column in free if column not in named and table.name(column)]
    else:
        others = [column for column in free if table.role(column) in ("time", "amount", "value", "weight")]
        others = others if len(free) - len(others) > 1 else []
    _report(table, others, is_sure=options.weight == "none" and others == table.named("weight"))
    left_out = {edge, weight, *others, *table.left_out}
    return Columns(Picked([column for column in range(table.width) if column not in left_out], table.width), weight)


def _report(table: Table, left_out: list[int], is_sure: bool) -> None:
    remark = f"left out the columns that name no nodes: {', '.join(map(table.title, left_out))}"
    if left_out and is_sure:
        table.source.note(remark)
    elif left_out:
        table.source.doubt(remark, columns="LIST", weight="NAME")


def _edge_column(table: Table) -> int | None:
    options = table.source.options
    if options.edge_column is not None:
        return column_named(table.source, "edge_column", str(options.edge_column), table.header, table.width)
    if table.sheet.has_names:
        return None if table.picked else 0
    if len(named := table.named("edge")) == 1 or options.kind != "incidence":
        return named[0] if len(named) == 1 else None
    nodes = table.columns if len(table.columns) == 1 else table.named("node", "members")[:1]
    nodes = [] if len(table.named("node")) > 1 else nodes
    return next((column for column in table.columns + table.filled if column not in nodes), None)


def _named_weight(table: Table) -> int | None:
    """The column that the caller or the header names."""
    wanted = table.source.options.weight
    if not wanted:
        return next((column for column in table.named("weight") if not table.picked or column in table.left_out), None)
    if wanted.lower() in ("none", "last"):
        return LAST if wanted.lower() == "last" else None
    return column_named(table.source, "weight", wanted, table.header, table.width)


def _guessed_weight(table: Table, listed: int | None) -> int | None:
    """The last column, if its numbers are unlike the nodes. Only fractions are sure."""
    columns = table.columns[table.sheet.has_names :]
    rows = [list(filter(None, map(row.cell, columns))) for row in table.sample]
    is_named = table.role(columns[-1]) or (len(table.named("node")) > 1 and len(table.header) == table.width)
    ends_in_numbers = all(len(row) > 1 and NUMBER.fullmatch(row[-1]) for row in rows)
    if not ends_in_numbers or (is_named and not are_alike(table.header)):
        return None
    last = LAST if columns[-1] == table.width - 1 else columns[-1]
    if listed is not None or max(map(len, rows)) < 3:
        return last if listed is not None and not table.header else None
    others = [cell for row in rows for cell in row[:-1]]
    if any(rough_number(row[-1]) % 1 > 0 for row in rows):
        return None if any(rough_number(cell) % 1 > 0 for cell in others) else last
    has_points = not any(row[-1].isdigit() for row in rows) and all(map(str.isdigit, others))
    if not has_points and (len(rows) == 1 or not are_labels(others)):
        return None
    table.source.doubt("took the numbers in the last column for weights", weight=("none", "last"), columns="LIST")
    return last
