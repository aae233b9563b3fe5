"""What programs put after the nodes of a small edge, to make all rows of a table equally long."""

import itertools

from .._numbers import MISSING, rough_number, whole_number
from .._sheets import Row
from .._source import Source, quote


def remove_padding(source: Source, rows: list[Row]) -> None:
    """Take marks such as NA, -1 or 0 out of the rows, where these are no nodes."""
    labels = set(itertools.chain.from_iterable(row.cells for row in rows)) - {""}
    missing = {label for label in labels if MISSING.fullmatch(label.lower())}
    negative = {label for label in labels if label[0] == "-" and rough_number(label) == -1}
    zeros = {label for label in labels if label[0] == "0" and whole_number(label) == 0}
    if any(whole_number(label) is None for label in labels - missing - negative):
        marks = {mark for mark in missing if MISSING.fullmatch(mark) or any(row.cells.count(mark) > 1 for row in rows)}
        return _among_words(source, rows, marks) if marks else None
    if missing:
        _remove(source, rows, missing)
    if negative and _only_at_ends(rows, negative):
        _remove(source, rows, negative)
    elif zeros and len(rows[0].cells) > 2 and _only_at_ends(rows, zeros):
        if any(row.cells[-2] in zeros for row in rows):  # an edge does not repeat a node
            return _remove(source, rows, zeros, advice="name it only once in a row")
        source.warn("took 0 for a node, though it only ends rows; if it fills them up, remove it")


def _among_words(source: Source, rows: list[Row], marks: set[str]) -> None:
    """R quotes all labels, and so tells the label "NA" from the mark. Elsewhere it must end rows of three or more."""
    marked = [row for row in rows if not marks.isdisjoint(row.cells)]
    bare = {mark for mark in marks if any(row.cells.count(mark) > row.text.count(f'"{mark}"') for row in marked)}
    among_quoted = all(f'"{cell}"' in row.text for row in marked for cell in row.cells if cell and cell not in marks)
    if bare and (among_quoted or (len(rows[0].cells) > 2 and _only_at_ends(rows, bare))):
        _remove(source, rows, bare, advice="" if among_quoted else "put it in double quotes")
        for row in marked:
            row.cells.extend(mark for mark in sorted(bare) if f'"{mark}"' in row.text)
    else:
        source.warn(f"took {quote(min(marks))} for a node; if it marks a missing one, leave its cells empty")


def _only_at_ends(rows: list[Row], marks: set[str]) -> bool:
    """Whether all rows are equally long, and no node follows a mark."""
    ends = (itertools.dropwhile(lambda cell: cell not in marks, row.cells) for row in rows)
    is_even = all(len(row.cells) == len(rows[0].cells) and row.cell(0) not in marks for row in rows)
    return is_even and all(map(marks.issuperset, ends))


def _remove(source: Source, rows: list[Row], marks: set[str], advice: str = "") -> None:
    """`advice` is given where the marks might be nodes."""
    marked = [row for row in rows if not marks.isdisjoint(row.cells)]
    remark = f"took {quote(min(marks))} for padding, not for a node" + (f"; if it is one, {advice}" if advice else "")
    (source.warn if advice else source.note)(remark, marked[0].number)
    for row in marked:
        row.cells[:] = [cell for cell in row.cells if cell not in marks]
