"""Rows of numbers in text, as programs and spreadsheets write them."""

import contextlib
import csv
import functools
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numbers import SPREADSHEET_ERROR, decimal_mark, to_number
from .._source import CHUNK, FileError, Source, count, quote
from . import _names

SAMPLE = 200  # rows that are looked at to tell how a file is laid out
SPREADSHEETS = {".csv": ",", ".tsv": "\t"}

_PADDING = " \t,;|\xa0"  # what a blank row or the end of a row may be filled with
_COMMENTS = {
    '"#': re.compile(r'"(?<![^\n]")#(?!\w).*'),
    "#": re.compile(rf"(?!{SPREADSHEET_ERROR})#(?<![\w.]#).*"),
    "%": re.compile(r"%(?<![^\n]%).*"),
    "//": re.compile(r"//(?<!\S//).*"),
    "```": re.compile(r"```(?<![^\n]```)\w*"),
}
_SEPARATOR_LINE = re.compile(r'\A"?sep=([,;\t|])"?(?=\n)', re.IGNORECASE)
_NUMERIC_ROW = re.compile(r'[\s"]*[-+−]?[.,]?\d[-+−.,;|"\s\deEdD]*')


class Row(NamedTuple):
    text: str
    start: int  # offsets in the file's text
    end: int


def split_separator_line(text: str) -> tuple[str | None, str]:
    """The delimiter that a first line such as `sep=;` declares for Excel, and the text without it."""
    match = _SEPARATOR_LINE.match(text)
    return (match[1], text[match.end() :]) if match else (None, text)


def rows_of(text: str, start: int = 0, end: int | None = None) -> Iterator[Row]:
    """The lines that hold more than separators."""
    for match in re.compile(".+").finditer(text, start, len(text) if end is None else end):
        if match[0].strip(_PADDING + '"'):
            yield Row(match[0].rstrip(_PADDING), *match.span())


def without_comments(text: str) -> str:
    for mark, comment in _COMMENTS.items():
        if mark[-1] in text and mark in text:  # one character is found much faster than two
            last = text.find("\n", text.rindex(mark)) % (len(text) + 1)  # most files have comments only at the top
            text = comment.sub("", text[:last]) + text[last:]
    return text


def without_margin(text: str) -> str:
    """The text without empty columns at the left, which a table has that does not start in a sheet's first cell."""
    first = re.match(r"[\s,;]*^([,;]+)", text, re.MULTILINE)
    margin = first[1] if first else ""
    while margin and re.search(rf"(?m)^(?!{margin}|[,; ]*$)", text):
        margin = margin[:-1]
    return re.sub(rf"(?m)^{margin}", "", text) if margin else text


class Sheet:
    """The text of a file without its comments, and its delimiter and decimal mark."""

    def __init__(self, source: Source, start: int = 0, delimiter: str | None = None) -> None:
        self.source = source
        declared, text = split_separator_line(source.text.content)
        if start:  # what is above counts only for the numbers of lines
            text = "\n" * source.text.content.count("\n", 0, start) + source.text.content[start:]
        self.text = without_margin(without_comments(text))
        head = list(itertools.islice(self.rows(), SAMPLE))
        self.sample = [row for row in head if _NUMERIC_ROW.fullmatch(row.text)]
        self.delimiter = source.options.delimiter or delimiter or declared or self._find_delimiter(head)
        self.decimal = source.options.decimal or self._find_decimal()
        self.columns = slice(0, None)  # those that are read; the others hold the names of rows, or remarks

    def rows(self, start: int = 0, end: int | None = None) -> Iterator[Row]:
        return rows_of(self.text, start, end)

    def line(self, row: Row) -> int:
        return self.text.count("\n", 0, row.start) + 1

    def line_of(self, start: int, number: int) -> int:
        """The line of row `number` of those from `start` on."""
        return self.line(next(itertools.islice(self.rows(start), number, None)))

    def error(self, cause: str, row: Row) -> FileError:
        return self.source.error(cause, self.line(row))

    def _find_delimiter(self, head: list[Row]) -> str:
        if mark := self._mark_in_header(head):
            return mark
        lines = [row.text.strip() for row in self.sample or head]
        unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]

        def mostly(pattern: str) -> bool:
            return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) >= max(len(lines), 1)

        for delimiter in ";|\t":
            if mostly(re.escape(delimiter)):  # outside spreadsheets, tabs may be doubled or mixed with spaces
                return " " if delimiter == "\t" and self.source.suffix not in SPREADSHEETS else delimiter
        if mostly(r"[^,\s]\s+[^,\s]") or not any("," in line for line in unquoted):
            return " "
        return " " if self._is_column_with_decimal_commas(lines, head) else ","

    def _mark_in_header(self, head: list[Row]) -> str | None:
        """Rows that end in remarks are not in the sample, and those that lack their values end in the mark."""
        for row, below in itertools.pairwise(head[:10]):
            if not (last := re.search(r'([,;|\t]) ?"?([^,;|\t"]+)"?$', row.text)):
                continue
            mark, name = last[1], last[2].lower()
            lacks_value = mark not in below.text and self.text[below.start : below.end].rstrip(" ").endswith(mark)
            if _names.REMARKS.fullmatch(name) or (lacks_value and _names.is_value(name)):
                return mark
        return None

    def _is_column_with_decimal_commas(self, lines: list[str], head: list[Row]) -> bool:
        """Tell `1,5` the number from `1,5` the pair."""
        if not self.sample or not all(re.fullmatch(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?", line) for line in lines):
            return False
        if self.source.options.decimal:
            return self.source.options.decimal == ","
        if above := head[: head.index(self.sample[0])]:
            return "," not in above[-1].text
        if len(lines) == 1 or self.source.options.kind in ("matrix", "coordinates"):
            return False
        if any(re.search(r"^[^,]*$|,0\d", line) for line in lines):
            return True
        firsts = [line.partition(",")[0] for line in lines]
        if not any(firsts == [str(k + base) for k in range(len(lines))] for base in (0, 1)):
            remark = f"read {quote(lines[0])} as one number with a decimal comma"
            if any(set(firsts) == {str(k + base) for k in range(len(lines))} for base in (0, 1)):
                self.source.warn(f"{remark}; if it is an index and a value, use {self.source.option('decimal', '.')}")
            else:
                self.source.note(remark)
            return True
        doubt = f"{quote(lines[0])} may be one number with a decimal comma, or an index and a value"
        raise self.error(f"{doubt}; use {self.source.option('decimal', ',', '.')}", self.sample[0])

    def _find_decimal(self) -> str:
        start = self.sample[0].start if self.sample else 0
        if self.text.find('"' if self.delimiter == "," else ",", start) < 0:
            return "."
        cells = " ".join(self.text[start:].split('"')[1::2]) if self.delimiter == "," else self.text[start:]
        return decimal_mark(cells, self.delimiter == ";")

    def fields(self, row: Row) -> list[str]:
        if self.delimiter == " ":
            fields = [field.strip('"') for field in row.text.split()]
        elif '"' in row.text:
            try:
                fields = next(csv.reader([row.text], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise self.error(f"the quotes are damaged ({error})", row) from None
        else:
            fields = row.text.split(self.delimiter)
        while fields and not fields[-1].strip():
            fields.pop()
        return [field.strip() for field in fields[self.columns]]

    def numbers(self, row: Row) -> list[float]:
        fields = self.fields(row)
        try:
            return [to_number(self.source, field, self.decimal) for field in fields]
        except ValueError as error:
            raise self._bad_row(str(error), row) from None

    def _bad_row(self, cause: str, row: Row) -> FileError:
        if row.start == next(self.rows()).start:
            cause += f"; if the line is a title, use {self.source.option('skip_rows', self.line(row))}"
        return self.error(cause, row)

    def grid(self, start: int, width: int) -> np.ndarray:
        """The rows from `start` on, each of which must have `width` numbers."""
        blocks, skipped = [np.empty((0, width))], self.columns.start
        for first, last in self._blocks(start, len(self.text)):
            block = self._parse_quickly(self.text[first:last], indices=skipped + width - 1)
            if block is None or block.shape[1] != skipped + width:
                blocks.append(
                    np.array([self._full_row(row, width) for row in self.rows(first, last)]).reshape(-1, width)
                )
            else:
                blocks.append(block[:, skipped:])
        return np.concatenate(blocks)

    def _full_row(self, row: Row, width: int) -> list[float]:
        numbers = self.numbers(row)
        if len(numbers) != width:
            raise self._bad_row(f"{quote(row.text)} has {count(len(numbers), 'number')} instead of {width}", row)
        return numbers

    def flat(self, start: int = 0, end: int | None = None) -> np.ndarray:
        """All numbers between two offsets, however many a line has."""
        blocks = [np.empty(0)]
        for first, last in self._blocks(start, len(self.text) if end is None else end):
            block = self._parse_quickly(self.text[first:last])
            if block is None:
                block = np.array([number for row in self.rows(first, last) for number in self.numbers(row)])
            blocks.append(block.ravel())
        return np.concatenate(blocks)

    def _blocks(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Runs of whole lines, short enough to keep the strings made from each small."""
        while start < end:
            stop = self.text.find("\n", start + CHUNK, end)
            stop = end if stop < 0 else stop
            yield start, stop
            start = stop

    def _parse_quickly(self, block: str, indices: int = 0) -> np.ndarray | None:
        """Parse in C, over ten times as fast as `numbers`. Anything odd gives None, and is left to that method."""
        if self.columns.stop is not None:
            return None
        if self.decimal == ",":
            if "." in block or self.delimiter == ",":
                return None
            block = block.replace(",", ".")
        if block.isspace():
            return np.empty((0, 0))
        block = block.replace("D", "e").replace("d", "e")
        lines = [line for raw in block.split("\n") if (line := raw.rstrip(_PADDING))]
        if not any(map(str.strip, lines)) or ('"' in block and any(line.count('"') % 2 for line in lines)):
            return None
        delimiter = None if self.delimiter == " " else self.delimiter
        parse = functools.partial(np.loadtxt, lines, delimiter=delimiter, comments=None, quotechar='"')
        # Integers parse twice as fast as floats. Before version 2.3, NumPy cuts a fraction off with only a warning.
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            if indices:
                entries: np.ndarray = parse(dtype=[("indices", np.int64, (indices,)), ("value", float)], ndmin=1)
                return np.column_stack([entries["indices"], entries["value"]])
        try:
            return parse(ndmin=2)
        except ValueError:
            return None
