"""The cells of a spreadsheet as rows. Their boundaries and their numbers are taken as the file stores them."""

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._encoding import normalised
from .._numbers import UNCOMPUTED, Typed, decimal_mark, meant_as_number
from .._source import Source
from ._sheet import SAMPLE, Row, Sheet

_SEVERAL_CELLS = re.compile(r"(?m)^(?![#%] ).*\t")
_CUT_LIST = re.compile(r"(?m)^[^\t\n]{0,99}\t?[\[({][^\])}\t\n]{0,99}\t|\t\{'[^}\t\n]{0,99}\t")  # as in [1 | 2 | 3]
_SEVERAL_NUMBERS = re.compile(r"(?m)^ *[\d.]+ +[-\d]")


def as_table(cells: list[list[Any]]) -> tuple[str, list[list[Any]] | None]:
    """The text to search and to quote from, and the cells; none if the sheet is really a text file.

    A spreadsheet program that opens such a file without knowing its layout leaves each line in one cell, or cuts lists.
    """
    text = "".join("\t".join(map(_in_any_locale, row)).rstrip("\t") + "\n" for row in cells)
    if _SEVERAL_CELLS.search(text) or UNCOMPUTED in text:
        return text, None if _CUT_LIST.search(text) else cells
    column = [row[0] for row in cells if row]
    has_members = '"' not in text and any(re.search(r"(?s), \D.*(?:; | \| |\n)", str(value)) for value in column)
    has_fractions = any(isinstance(value, float) and value % 1 for value in column)
    return text, cells if has_members or (has_fractions and not _SEVERAL_NUMBERS.search(text)) else None


def _cell(value: Any) -> str:
    if isinstance(value, Typed):
        return value
    if type(value) in (int, float):
        return Typed(str(value).removesuffix(".0"), float(value))
    text = normalised(re.sub(r"\s", " ", str(value)))
    return Typed(text, value) if "\n" in str(value) else text


def _in_any_locale(value: Any) -> str:
    """For the formats that are read from the text, such as grammars. There 1.234 might be 1234, but 1.2340 is not."""
    if type(value) is not float:
        return re.sub(r"\s", " ", str(value))
    text = repr(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text


class CellSheet(Sheet):
    delimiter = "\t"

    def __init__(self, source: Source, cells: list[list[Any]], start: int = 0) -> None:
        super().__init__(source)
        self.text, self._start, self._values = source.text.content, start, cells
        self._lines = self.text.split("\n")[: len(cells)]
        self._offsets = [0, *itertools.accumulate(len(line) + 1 for line in self._lines)]
        head = itertools.islice(self._between(0, len(self.text)), SAMPLE)
        self.has_names = self._start_with_names([self._lines[k] for k in head])

    def _between(self, start: int, end: int) -> Iterator[int]:
        """The rows that start between two offsets, without comments. A cell such as #jax is a label."""
        ends = (
            bisect.bisect_left(self._offsets, offset, hi=len(self._lines)) for offset in (max(start, self._start), end)
        )
        return (
            k for k in range(*ends) if not self._no_row.match(self._lines[k]) or re.match(r"[#%]\w", self._lines[k])
        )

    def rows(self, start: int = 0) -> Iterator[Row]:
        return map(self._row, self._between(start, len(self.text)))

    def _row(self, k: int) -> Row:
        cells = list(map(_cell, self._values[k]))
        if self.has_names:
            name, first = self._named(cells[0] + " ")
            cells[:1] = [name, first.strip()] if first.strip() else [name]
        after_numbers = sum(1 for _ in itertools.takewhile(meant_as_number, cells))
        if "".join(cells[after_numbers : after_numbers + 1]).startswith("# "):
            del cells[after_numbers:]
        return Row(k + 1, self._trimmed(cells, self._lines[k]), self._lines[k], self._offsets[k])

    def _blocks(self, start: int, end: int, width: int | None) -> Iterator[tuple[np.ndarray | None, list[Row]]]:
        def is_clean(k: int) -> bool:
            return set(map(type, self._values[k])) == {float} and width in (None, len(self._values[k]))

        for are_clean, group in itertools.groupby(self._between(start, end), is_clean):
            run = list(group)
            yield (np.array([self._values[k] for k in run]), []) if are_clean else (None, list(map(self._row, run)))

    def _find_decimal_mark(self) -> str:
        texts = (value for row in self._values for value in row if isinstance(value, str) and meant_as_number(value))
        return decimal_mark(" ".join(texts), between_semicolons=False)
