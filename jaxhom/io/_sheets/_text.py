"""Text as rows of cells. One CSV parser splits them, whether they hold labels or numbers."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from .. import _csv
from .._encoding import normalised
from .._numbers import SPREADSHEET_ERROR, decimal_mark, parse_block
from .._source import CHUNK, Source
from ._delimiter import ANY, find_delimiter
from ._python_cells import as_csv, one_item_per_line, quoted
from ._sheet import SAMPLE, Row, Sheet

_GLANCE = 2**10  # characters of a line that tell its delimiter

_LINE = re.compile(r"(\w[\w.,;+-]*+\n)|.*\n|.+")  # the group is a line that is CSV as it stands
_SEPARATOR_LINE = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\n', re.IGNORECASE)
_NOT_CSV = re.compile(r"[#/\[({]")  # what a comment or a list starts with
_AFTER_NUMBERS = re.compile(rf"(\s*[-+−.]?\d[-+−.,;|\s\deEdD]*?)(?: (?!{SPREADSHEET_ERROR})#|\t# |\s//)")
_AFTER_WORDS = re.compile(r'((?:[^"]|"[^"]*")*?)\s#\s')


class TextSheet(Sheet):
    def __init__(self, source: Source, start: int = 0, prefer_decimals: bool = False) -> None:
        super().__init__(source)
        self.text = source.text.content if self.is_literal else one_item_per_line(source.text.content)
        declared = _SEPARATOR_LINE.match(self.text)
        self.start = max(start, declared.end() if declared else 0)
        self._counted = (0, 1)  # an offset and its line, from which to count on

        head = (match[0].rstrip("\n")[:_GLANCE].rstrip(",") for match in _LINE.finditer(self.text, self.start))
        lines = list(itertools.islice(itertools.filterfalse(self._no_row.match, head), SAMPLE))
        self.has_names = self._start_with_names(lines)
        lines = [_without_comment(self._named(line)[1], " ") for line in lines]
        given = source.options.delimiter or (declared[1] if declared else None)
        mark = given or find_delimiter(source, lines, prefer_decimals or source.options.decimal == ",")
        self.delimiter = " " if mark == ANY else mark
        self._blanks = re.compile("[\t,;|]" if mark == ANY else "\t")

    def _as_csv(self, line: str) -> str:
        """The first line of a row, with what is not CSV in it rewritten."""
        name, line = self._named(line)
        if _NOT_CSV.search(line) and not self.is_literal:
            line = as_csv(_without_comment(line, self.delimiter), self.delimiter)
        if self.delimiter == " " and line.count('"') % 2 == 0:
            line = self._blanks.sub(" ", line).lstrip().rstrip(",; \n")
        elif '" ' in line:
            line = re.sub(r'("[^"]*")(?: +(?=[,;|\t\n]|$))?', r"\1", line)  # the parser allows no space after a quote
        return quoted(name) + self.delimiter + line if self.has_names else line

    def _line_at(self, offset: int) -> int:
        start, line = self._counted if self._counted[0] <= offset else (0, 1)
        self._counted = (offset, line + self.text.count("\n", start, offset))
        return self._counted[1]

    def rows(self, start: int = 0) -> Iterator[Row]:
        start, keeps_csv = max(start, self.start), self.delimiter != " " and not self.has_names
        taken: list[str] = []  # the lines of the row that is being parsed
        first = (0, 0)  # the number and the offset of the first of them

        def lines() -> Iterator[str]:
            nonlocal first
            for number, match in enumerate(_LINE.finditer(self.text, start), self._line_at(start)):
                if taken:  # a cell in quotes goes on
                    taken.append(match[0])
                    yield match[0]
                elif match[1] or not self._no_row.match(match[0]):
                    first = (number, match.start())
                    taken.append(match[0])
                    yield match[0] if match[1] and keeps_csv else self._as_csv(match[0])

        try:
            for cells in _csv.split(lines(), self.delimiter):
                text = "".join(taken).removesuffix("\n")
                taken.clear()
                if " " in text or not (text.isascii() and text.isprintable()):
                    cells = list(map(str.strip if text.isascii() else normalised, cells))
                if cells := self._trimmed(cells, text):
                    yield Row(first[0], cells, text, first[1])
        except _csv.QuoteError as error:
            raise self.source.error(f"the quotes are damaged ({error})", first[0]) from None

    def _find_decimal_mark(self) -> str:
        """By all numbers below the titles."""
        start = next((row.start for row in self.sample if re.match(r"[-+−]?[.,]?\d", row.cells[-1])), 0)
        if self.text.find('"' if self.delimiter == "," else ",", start) < 0:
            self._doubt_points(self.text[start : start + CHUNK])
            return "."
        text = re.sub(r"(?:#|%|//).*", "", self.text[start:])
        return decimal_mark(" ".join(text.split('"')[1::2]) if self.delimiter == "," else text, self.delimiter == ";")

    def _blocks(self, start: int, end: int, width: int | None) -> Iterator[tuple[np.ndarray | None, list[Row]]]:
        while start < end:
            first, start = start, self.text.find("\n", start + CHUNK, end) + 1 or end
            block = parse_block(self.text[max(first, self.start) : start], self.delimiter, self.decimal, width)
            if block is not None:
                yield block, []
            elif rows := list(itertools.takewhile(lambda row: row.start < start, self.rows(first))):  # noqa: B023
                start = max(start, rows[-1].end)
                yield None, rows


def _without_comment(line: str, delimiter: str) -> str:
    """A comment may follow numbers, or words that spaces set apart. Anywhere else, a # is part of a label."""
    match = _AFTER_NUMBERS.match(line) or (_AFTER_WORDS.match(line + "\n") if delimiter == " " else None)
    return match[1] if match else line
