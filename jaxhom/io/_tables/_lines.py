"""Rows of cells that may be labels. Unlike among numbers, a # or a space may be part of a cell, as in C#."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._numbers import SPREADSHEET_ERROR, decimal_mark, to_number
from .._source import Source, count
from ._cells import without_apostrophe
from ._python_cells import BRACKETED, one_item_per_line
from ._sheet import SPREADSHEETS, split_separator_line

LITERAL = "# one edge on each line\n"  # what we write first, so that reading it back needs no guess

_COMMENT = re.compile(rf'(?!{SPREADSHEET_ERROR})[#%]|//|```\w*$|"# [^"]*"[,;\t]*$')
_ENCLOSED = re.compile(rf'"[^"]*"|(?<![^\s,;|]){BRACKETED}(?![^\s,;|])')
_ANY_MARK = str.maketrans(",;|", "   ")


class Line(NamedTuple):
    number: int
    cells: list[str]  # without the empty ones at the end
    text: str

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_lines(source: Source, text: str) -> list[Line]:
    """The rows of a file's text, or of its beginning, without comments and blank rows."""
    declared, text = split_separator_line(unicodedata.normalize("NFC", text))
    lines = list(_significant(source, text if text.startswith(LITERAL) else one_item_per_line(text)))
    delimiter = source.options.delimiter or declared or _find_delimiter(source, lines)
    if delimiter is None:
        return [Line(number, line.translate(_ANY_MARK).split(), line) for number, line in lines]
    has_brackets = not text.startswith(LITERAL) and any(bracket in text for bracket in "([{")
    has_apostrophes = source.suffix in SPREADSHEETS and "'" in text
    rows = []
    for number, line in lines:
        try:
            cells = _split(_with_brackets_quoted(line) if has_brackets else line, delimiter)
        except csv.Error as error:
            raise source.error(f"the quotes are damaged ({error})", number) from None
        if cells:
            rows.append(Line(number, list(map(without_apostrophe, cells)) if has_apostrophes else cells, line))
    return rows


def _significant(source: Source, text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments."""
    doubtful = []
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(bare := line.lstrip(" ")):
            doubtful += [number] if re.match(r"[#%]\w", bare) else []
        elif line.strip(" \t,;|") and not bare.isspace():
            yield number, re.sub(r"[ \t]#(?: .*|$)", "", line) if "#" in line and '"' not in line else line
    if doubtful:
        skipped = f"took {count(len(doubtful), 'line')} like this for comments"
        source.warn(f"{skipped}; put a label that starts with # or % in double quotes", doubtful[0])


def _find_delimiter(source: Source, lines: list[tuple[int, str]]) -> str | None:
    """The mark between cells, or None where they are numbers, so that any mark will do."""
    text = "\n".join(line.lstrip(" ").rstrip(" \t,;|") for _, line in lines)
    if any(opening in text for opening in '"([{'):
        text = "\n".join(_ENCLOSED.sub("x", line) for line in text.split("\n"))
    bare = text.split("\n")
    if "," in text and not re.search(r",(?:(?<!\d,)|\D|\d+,)", text):  # each comma may be a decimal one
        for mark in ";|\t ":
            if all(mark in line for line in bare):
                return mark
    if not re.search(r"[^\d\s,;|.]", text) and not text.startswith((",", ";", "|")):
        return None
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;,|" if mark in text}
    if not counts:
        return " "
    mark = max(counts, key=counts.__getitem__)
    if source.suffix in SPREADSHEETS:
        return mark
    spaced = [number for (number, _), line in zip(lines, bare, strict=True) if mark not in line and " " in line]
    chosen = mark if counts[mark] >= len(spaced) else " "
    if spaced:
        doubt = f"some lines have only spaces between words and others have {mark!r}; split at {chosen!r}"
        source.warn(f"{doubt}; to be sure, use {source.option('delimiter', 'MARK')}", spaced[0])
    return chosen


def _with_brackets_quoted(line: str) -> str:
    """A list or a dictionary is one cell, whatever marks are in it."""
    return _ENCLOSED.sub(lambda cell: cell[0] if cell[0][0] == '"' else '"' + cell[0].replace('"', '""') + '"', line)


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(
            csv.reader(
                [line.lstrip(" ").rstrip(" ,;" if delimiter == " " else " ")],
                delimiter=delimiter,
                skipinitialspace=True,
                strict=delimiter != " ",
            )
        )
    elif delimiter == " ":
        return line.rstrip(",; ").split()
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().replace("\xa0", " ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbers_in(source: Source, rows: Sequence[Line], column: int, noun: str) -> np.ndarray:
    """The numbers in one column, each of which is a `noun`."""
    cells = [row.cell(column) for row in rows]
    text = " ".join(cells)
    decimal = source.options.decimal or (decimal_mark(text, ";" in rows[0].text) if "," in text else ".")
    if decimal == "." and "_" not in text:
        with contextlib.suppress(ValueError):
            return np.array(list(map(float, cells)))
    numbers = []
    for row, cell in zip(rows, cells, strict=True):
        try:
            numbers.append(to_number(source, cell, decimal))
        except ValueError as error:
            raise source.error(f"the row has no {noun}: {error}", row.number) from None
    return np.array(numbers)
