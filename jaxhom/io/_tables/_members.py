"""Edges whose nodes stand in one cell: `[1, 2, 3]`, `fox; owl; elk`."""

import math

from .. import _csv
from .._encoding import normalised
from .._numbers import Typed, rough_number
from .._sheets import SAMPLE, Row, is_list, items
from ._table import Table

_MARKS = ";|\n,"  # a comma comes last, since a name such as "Doe, Jo" may have one


def members_column(table: Table) -> int | None:
    """The one column of lists: by its brackets, by its name, by being alone, or by members that come again."""
    columns, named = table.columns[:SAMPLE], [column for column in table.named("members") if column in table.columns]
    found = [column for column in columns if all(map(is_list, table.cells(column)))]
    if not found and len(named) == 1 and len(table.named("node")) < 2:
        repeats = any(len(set(table.cells(other))) < len(table.sample) for other in columns[:1] if other != named[0])
        found = [] if repeats and table.width == len(table.header) and not _mark(table.cells(named[0])) else named
    elif not found and len(columns) <= 3 and table.source.options.kind != "incidence" and not table.named("node"):
        found = [column for column in columns if _are_lists(table.cells(column), is_alone=len(columns) == 1)]
        found = [] if table.picked and len(columns) > 1 else found
    return found[0] if len(found) == 1 else None


def members(table: Table, rows: list[Row], column: int) -> list[list[str]]:
    """The nodes of each row. Lists that nothing put in quotes go on in the cells beyond the header."""
    cells = [row.cell(column) for row in rows]
    if is_list(cells[0]):
        if broken := next((row for row in rows if not is_list(row.cell(column))), None):
            raise table.sheet.error("the row has no list of nodes, as the rows above it do", broken)
        return list(map(items, cells))
    if column == len(table.header) - 1 and any(len(row.cells) > len(table.header) for row in rows):
        return [row.cells[column:] for row in rows]
    return _split([cell.value if isinstance(cell, Typed) and isinstance(cell.value, str) else cell for cell in cells])


def _mark(cells: list[str]) -> str | None:
    counts = [sum(mark in cell for cell in cells) for mark in _MARKS]
    return next((mark for mark, count in zip(_MARKS, counts, strict=True) if 2 * count >= max(counts) > 0), None)


def _split(cells: list[str]) -> list[list[str]]:
    """At the first of the marks that is common in the cells, or else at spaces."""
    mark = (_mark(cells) or " ").replace("\n", ";")
    rows = (next(_csv.split([cell.replace("\n", mark)], mark, strict=False), []) for cell in cells)
    return [[normalised(member) for member in row if member.strip()] for row in rows]


def _are_lists(cells: list[str], is_alone: bool) -> bool:
    """Whether most cells have several members. Beside other columns, some must have three, and share one."""
    if not any(math.isnan(rough_number(cell)) for cell in cells):
        return False
    edges = _split(list(set(cells)))
    nodes = [member for edge in edges for member in edge]
    are_shared = bool(_mark(cells)) and max(map(len, edges)) > 2 and len(set(nodes)) < len(nodes)
    return 2 * sum(len(edge) > 1 for edge in edges) > len(edges) and (is_alone or are_shared)
