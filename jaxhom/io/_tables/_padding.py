"""What programs put after the nodes of a small edge, to make all rows of a table equally long."""

import itertools

from .._numbers import MISSING, whole_number
from .._source import Source, quote
from ._lines import Line


def without_padding(source: Source, rows: list[Line]) -> list[Line]:
    """The rows without marks such as NA, -1 or 0, where these are no nodes."""
    labels = set(itertools.chain.from_iterable(row.cells for row in rows)) - {""}
    missing = set(filter(MISSING.fullmatch, labels))
    negative = labels & {"-1", "-1.0", "-1.000000000000000000e+00"}
    are_numbers = all(whole_number(label) is not None for label in labels - missing - negative)
    if missing:
        rows = _without_missing(source, rows, missing, are_numbers)
    if are_numbers and negative and _only_at_ends(rows, negative):
        return _without(source, rows, negative, is_sure=True)
    zeros = {label for label in labels if label[0] == "0" and whole_number(label) == 0} if are_numbers else set()
    if zeros and len(rows[0].cells) > 2 and _only_at_ends(rows, zeros):
        first = next(row for row in rows if row.cells[-1] in zeros)
        if any(row.cells[-2] in zeros for row in rows):  # an edge does not repeat a node
            return _without(source, rows, zeros, is_sure=False)
        source.warn("took 0 for a node, though it only ends rows; if it fills them up, remove it", first.number)
    return rows


def _without_missing(source: Source, rows: list[Line], marks: set[str], among_numbers: bool) -> list[Line]:
    """R quotes all labels, and so tells the label "NA" from the mark. Elsewhere, its place has to tell."""
    marked = [row for row in rows if not marks.isdisjoint(row.cells)]
    if among_numbers:
        return _without(source, rows, marks, is_sure=True)
    bare = {mark for mark in marks if any(row.cells.count(mark) > row.text.count(f'"{mark}"') for row in marked)}
    among_quoted = all(f'"{cell}"' in row.text for row in marked for cell in row.cells if cell and cell not in marks)
    if bare and (among_quoted or _only_at_ends(rows, bare)):
        return _without(source, rows, bare, is_sure=among_quoted, keep_quoted=True)
    mark = next(cell for cell in marked[0].cells if cell in marks)
    source.warn(f"took {quote(mark)} for a node; if it marks a missing one, leave its cells empty", marked[0].number)
    return rows


def _only_at_ends(rows: list[Line], marks: set[str]) -> bool:
    """Whether all rows are equally long, and no node follows a mark."""

    def is_padded(cells: list[str]) -> bool:
        return cells[0] not in marks and marks.issuperset(itertools.dropwhile(lambda cell: cell not in marks, cells))

    width = len(rows[0].cells)
    return all(len(row.cells) == width and (marks.isdisjoint(row.cells) or is_padded(row.cells)) for row in rows)


def _without(source: Source, rows: list[Line], marks: set[str], is_sure: bool, keep_quoted: bool = False) -> list[Line]:
    first = next(row for row in rows if not marks.isdisjoint(row.cells))
    remark = f"took {quote(next(cell for cell in first.cells if cell in marks))} for padding, not for a node"
    if is_sure:
        source.note(remark, first.number)
    else:
        advice = "put it in double quotes" if keep_quoted else "name it only once in a row"
        source.warn(f"{remark}; if it is one, {advice}", first.number)

    def nodes(row: Line) -> list[str]:
        quoted = [mark for mark in sorted(marks) if keep_quoted and f'"{mark}"' in row.text]
        return [cell for cell in row.cells if cell not in marks] + quoted

    return [Line(row.number, nodes(row), row.text) for row in rows]
