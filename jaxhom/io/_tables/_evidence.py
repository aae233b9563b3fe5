"""Any word can be a label. So where nothing says that the rows are edges, their cells have to show it."""

import itertools
import re
from collections import Counter

from .._numbers import NUMBER, complaint, whole_number
from .._sheets import SAMPLE, Row
from .._source import Source

_AMOUNT = rf"[-−(]?[$€£]? ?[-−]?(?:{NUMBER.pattern}|[\d,.]{{5,}}) ?[$€£%)-]?"
_SIGN = r"[-–—−→<>=:|.?*]+"
_CODE = r"\d+(?:(?:\.\d+){2,})?$"  # such as 007 or 10.0.0.1
_NO_NODE = re.compile(rf"(?!{_CODE})(?:{_AMOUNT}|{_SIGN})")


def require_nodes(source: Source, rows: list[Row]) -> None:
    """Refuse the table, with the first cell that speaks against edges."""
    culprits, why = _culprits(rows)
    if culprits:
        line, cell = next((row.number, cell) for row in rows for cell in row.cells if cell in culprits)
        kinds = source.option("kind", "hypergraph", "incidence", "matrix", "grammar")
        advice = f"say what the table holds with {kinds}, or use {source.option('columns', 'LIST')}"
        raise source.error(f"{complaint(cell, 'a node' + why)}; {advice}", line)


def _culprits(rows: list[Row]) -> tuple[set[str], str]:
    sample = [list(filter(None, row.cells)) for row in rows[:SAMPLE]]
    columns = [list(filter(None, column)) for column in itertools.zip_longest(*sample)]
    words = {cell for cell in set().union(*(row.cells for row in rows)) if cell and whole_number(cell) is None}

    unfit = set(filter(_NO_NODE.fullmatch, words))
    labels = words - unfit  # beside these, 12.04 may be one too, unless its column has next to none
    below_first = zip(*sample[1:], strict=False)  # the first row may be a header that was not recognised
    of_amounts = [column for column in below_first if labels.isdisjoint(column) and not unfit.isdisjoint(column)]
    if labels and (len(sample) < 3 or len(of_amounts) < 2):
        full = (column for column in columns if 10 * sum(cell in labels for cell in column) <= len(column))
        unfit.intersection_update(next((c for c in full if 2 * sum(cell in unfit for cell in c) > len(sample)), ()))
    if unfit or not words:
        return {cell for cell in unfit if not NUMBER.fullmatch(cell)} or unfit, ""
    repeated = [{cell for cell, times in Counter(row).items() if times > 1 and cell.isdigit()} for row in sample]
    if 2 * sum(map(bool, repeated)) > len(sample):  # as counts beside labels do
        return set().union(*repeated), ", as most rows have a number twice"
    is_ragged = len(columns) > 2 and len(columns[-1]) < len(sample)
    others = [cell for row in sample for cell in row[1:]]
    if is_ragged and words.isdisjoint(columns[0]) and words.issuperset(others):  # as the counts of a grammar's rules do
        return set(columns[0]), ", as its column has only numbers and the others have words"
    return set(), ""
