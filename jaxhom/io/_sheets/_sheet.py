"""Rows of cells, and the numbers in them, wherever the cells come from."""

import abc
import contextlib
import functools
import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._numbers import SPREADSHEET_ERROR, complaint, decimal_mark, to_number
from .._source import CHUNK, FileError, Source, count, quote
from ._delimiter import PADDING, SPREADSHEETS

LITERAL = "# one edge on each line\n"  # what we write first, so that reading it back needs no guess
FORMULA = r"'*\s*[-=+@]|'*[\t\r]"  # a label that a spreadsheet would run, unless an apostrophe comes first
SAMPLE = 200  # rows that tell how a file is laid out
_SAMPLE_LENGTH = 2**16  # characters, beyond which three rows are enough

_NO_ROW = re.compile(rf'[\s,;|]*$| *(?:(?!{SPREADSHEET_ERROR})[#%]|//|```\w*$|"# [^"]*"[,;\t]*$)')
_NO_LITERAL_ROW = re.compile(rf"[\s,;|]*$|(?!{SPREADSHEET_ERROR})[#%]")
_COMMENT = re.compile(rf"(?m)^ *(?!{SPREADSHEET_ERROR})(?:[#%]|//)(\w*).*")
_NAME = re.compile(r' *("[^"]*"|[^:,;\t"{]+?) *:(?!//|(?<=\d:)\d\d\b)(\s*)')  # but no address, and no time of day


class Row(NamedTuple):
    number: int  # of its first line
    cells: list[str]  # without the empty ones at the end
    text: str
    start: int  # its offset in the text

    @property
    def end(self) -> int:
        return self.start + len(self.text) + 1

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(abc.ABC):
    """A row is found by its offset in `text`."""

    text: str
    delimiter: str
    has_names: bool  # whether the first cell of a row is the name that stood before a colon

    def __init__(self, source: Source) -> None:
        self.source = source
        self.is_literal = source.text.content.startswith(LITERAL)
        self._no_row = _NO_LITERAL_ROW if self.is_literal else _NO_ROW

    @abc.abstractmethod
    def rows(self, start: int = 0) -> Iterator[Row]:
        """The rows from an offset on, without comments and blank ones."""

    @abc.abstractmethod
    def _blocks(self, start: int, end: int, width: int | None) -> Iterator[tuple[np.ndarray | None, list[Row]]]:
        """Runs of rows: as an array if they are clean numbers, which is far quicker, and otherwise as they are."""

    @abc.abstractmethod
    def _find_decimal_mark(self) -> str: ...

    @functools.cached_property
    def decimal(self) -> str:
        """The decimal mark of the numbers that are text."""
        return self.source.options.decimal or self._find_decimal_mark()

    def error(self, cause: str, row: Row) -> FileError:
        return self.source.error(cause, row.number)

    def _start_with_names(self, lines: list[str]) -> bool:
        """Whether most lines start with `name:`. If no space follows, the colon might be in a label such as GO:0071."""
        names = [name for line in lines if ":" in line and (name := _NAME.match(line))]
        if (
            self.is_literal
            or 2 * len(names) <= len(lines)
            or any(_NAME.match(name.string, name.end()) for name in names)
        ):
            return False
        are_spaced = all(name[2] or name.end() == len(name.string) for name in names)
        return names[-1].string == lines[-1] and (are_spaced or len({name[1] for name in names}) == len(names) > 1)

    def _named(self, line: str) -> tuple[str, str]:
        """What comes before and after the colon of `name: fox, owl`."""
        name = _NAME.match(line) if self.has_names else None
        return (name[1].strip('"'), line[name.end() :]) if name else ("", line)

    def check_labels(self, labels: Sequence[Hashable]) -> None:
        """Refuse a spreadsheet's error among them."""
        words = (label for label in labels if isinstance(label, str))
        for error in filter(re.compile(SPREADSHEET_ERROR).fullmatch, words):
            if not (self.is_literal and f'"{error}"' in self.text):
                line = self.text.count("\n", 0, self.text.find(error)) + 1
                raise self.source.error(complaint(error, "a label, but a spreadsheet's error"), line)
        self.source.check_labels(labels)

    def report_comments(self, header: list[str], first: Row, width: int, has_labels: bool) -> None:
        """Those that may be rows of data: they have as many cells as the others, or start with a tag such as #jax."""
        end = max(map(self.text.rfind, "#%/"))
        if self.is_literal or end < 0:
            return

        def may_be_row(line: re.Match[str]) -> bool:
            tag, is_among_rows = line[1], line.start() > first.start
            cells = line[0].rstrip(PADDING).split(self.delimiter.strip(" ") or None)
            fits = (
                len(cells) == width > 1
                and (tag or self.delimiter != " ")
                and (is_among_rows or cells[-1][-1].isdigit())
            )
            is_tag = tag and tag not in header and (has_labels or is_among_rows)
            return bool(fits or is_tag) and not (tag and self.source.cells)  # in a spreadsheet, a tag is a label

        if lines := list(filter(may_be_row, _COMMENT.finditer(self.text, 0, end + CHUNK))):
            remark = f"took {count(len(lines), 'line')} like this for comments; quote a cell that starts with # or %"
            self.source.warn(remark, self.text.count("\n", 0, lines[0].start()) + 1)

    def _doubt_points(self, numbers: str) -> None:
        """Semicolons go with decimal commas. So if each point has three digits after it, it may group thousands."""
        if self.delimiter == ";" and not re.search(r"\d(?:,|\.(?!\d{3}(?![\deE])))|(?<!\d)0\.|\d{4}\.", numbers):
            for point in re.findall(r"\d+\.\d{3}", numbers)[:1]:
                self.source.doubt(f"took the point in {quote(point)} for the start of decimals", decimal=(".", ","))

    def _trimmed(self, cells: list[str], text: str) -> list[str]:
        while cells and not cells[-1]:
            cells.pop()
        if "'" in text and self.source.suffix in SPREADSHEETS:
            return [cell[1:] if cell.startswith("'") and re.match(FORMULA, cell) else cell for cell in cells]
        return cells

    @functools.cached_property
    def sample(self) -> list[Row]:
        """The first rows."""
        rows = itertools.islice(self.rows(), SAMPLE)
        first = list(itertools.islice(rows, 3))
        return first + list(itertools.takewhile(lambda row: row.start < first[-1].end + _SAMPLE_LENGTH, rows))

    def line_of(self, start: int, number: int) -> int:
        """The line of row `number` of those from `start` on."""
        return next(itertools.islice(self.rows(start), number, None)).number

    def numbers(self, row: Row, cells: Sequence[str] | None = None) -> list[float]:
        """The numbers in a row, or in some of its cells."""
        try:
            return [to_number(self.source, cell, self.decimal) for cell in (row.cells if cells is None else cells)]
        except ValueError as error:
            raise self._bad_row(str(error), row) from None

    def _bad_row(self, cause: str, row: Row) -> FileError:
        advice = f"; if the line is a title, use {self.source.option('skip_rows', row.number)}"
        return self.error(cause + (advice if row.start == self.sample[0].start else ""), row)

    def grid(self, start: int, width: int, columns: Sequence[int] = (), left_out: Sequence[int] = ()) -> np.ndarray:
        """The numbers of the rows from `start` on, in all columns or in some. Only those `left_out` may hold more."""
        columns = list(columns or range(width))
        allowed, needed = {*columns, *left_out}, max(columns) + 1
        picked = slice(None) if columns == list(range(width)) else columns

        def numbers(row: Row) -> list[float]:
            found = self.numbers(row, [row.cells[column] for column in columns if column < len(row.cells)])
            extra = sum(bool(cell) for column, cell in enumerate(row.cells) if column not in allowed)
            if extra or len(row.cells) < needed:
                cause = f"has {count(len(found) + extra, 'number')} instead of {len(columns)}"
                raise self._bad_row(f"{quote(row.text.rstrip(PADDING))} {cause}", row)
            return found

        blocks = [np.empty((0, len(columns)))]
        for block, rows in self._blocks(start, len(self.text), width):
            blocks.append(np.array(list(map(numbers, rows))) if block is None else block[:, picked])
        return np.concatenate(blocks)

    def flat(self, start: int = 0, end: int | None = None) -> np.ndarray:
        """All numbers between two offsets, however many a line has."""
        parts = [np.empty(0)]
        for block, rows in self._blocks(start, len(self.text) if end is None else end, None):
            parts.append(np.concatenate(list(map(self.numbers, rows))) if block is None else block.ravel())
        return np.concatenate(parts)

    def column(self, rows: Sequence[Row], column: int, noun: str) -> np.ndarray:
        """The numbers in one column, each of which is a `noun`. Its decimal mark is found without the labels."""
        cells = [row.cell(column) for row in rows]
        text = " ".join(cells)
        decimal = self.source.options.decimal or (decimal_mark(text, self.delimiter == ";") if "," in text else ".")
        if not self.source.options.decimal:
            self._doubt_points(text)
        if decimal == "." and "_" not in text:
            with contextlib.suppress(ValueError):
                return np.array(list(map(float, cells)))
        numbers = []
        for row, cell in zip(rows, cells, strict=True):
            try:
                numbers.append(to_number(self.source, cell, decimal))
            except ValueError as error:
                raise self.error(f"the row has no {noun}: {error}", row) from None
        return np.array(numbers)
