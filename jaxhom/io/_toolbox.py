"""Text that states its order and its sizes: that of Tensor Toolbox, pyttb and GenTen, and ParTI's `.tns`."""

import functools
import itertools
import math
import re
from typing import IO

import numpy as np

from ._indices import coordinates
from ._numbers import is_whole
from ._records import Coordinates, Edges, Factors, Record
from ._sheets import Row, sheet_of
from ._source import CHUNK, Source, count, quote, shape_text
from ._target import Target, write_columns

SUFFIXES = (".tns",)
_KEYWORD = re.compile(r"(?:fac)?(matrix)|((?:sp|k)?tensor)(?: indices-start-at-(zero|one))?")  # with GenTen's forms


def claims(source: Source) -> bool:
    """A keyword and a lone whole number; a table may have "Tensor" for its title. Or a `.tns` that has no keyword."""
    head = source.text.content[: CHUNK // 16]
    if source.suffix != ".tns" and not re.search(r"(?i)(?:tensor|matrix|-at-zero|-at-one)[ \t\",;]*[\n#]", head):
        return False
    first, second, third, *_ = [row.cells for row in itertools.islice(sheet_of(source).rows(), 3)] + [[""]] * 3
    if _KEYWORD.fullmatch(" ".join(first).lower()):
        return (len(second) == 1 and second[0].isdigit()) or source.suffix == ".tns"
    has_sizes = first == [str(len(second))] and len(third) == len(second) + 1 and all(map(str.isdigit, second))
    return has_sizes and source.suffix == ".tns"


class _Reader:
    """Takes the parts of a file one after the other."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.sheet = sheet_of(source, prefer_decimals=True)
        self.last = Row(0, [], "", -1)

    def row(self, what: str) -> Row:
        row = next(self.sheet.rows(self.last.end), None)
        if row is None:
            raise self.sheet.error(f"the file ends where {what} should follow", self.last)
        self.last = row
        return row

    def keyword(self) -> re.Match[str]:
        if not (keyword := _KEYWORD.fullmatch(" ".join(self.row("'matrix'").cells).lower())):
            raise self.sheet.error(f"expected 'matrix', not {quote(self.last.text)}", self.last)
        return keyword

    def integers(self, what: str, length: int = 1, least: int = 1) -> tuple[int, ...]:
        numbers = np.array(self.sheet.numbers(self.row(what)))
        if len(numbers) != length or not is_whole(numbers).all() or numbers.min() < least:
            wanted = f"{what} as {count(length, 'whole number')} of at least {least}"
            raise self.sheet.error(f"expected {wanted}, not {quote(self.last.text)}", self.last)
        return tuple(map(int, numbers))

    def shape(self) -> tuple[int, ...]:
        return self.integers("the sizes", *self.integers("the order"))

    def values(self, shape: tuple[int, ...], until_keyword: bool = False) -> np.ndarray:
        header, text = self.last, self.sheet.text
        self.source.reserve_array(shape, line=header.number)
        keyword = (
            re.compile(r'\n[ \t"]*(?:fac)?matrix', re.IGNORECASE).search(text, header.end - 1)
            if until_keyword
            else None
        )
        end = keyword.start() if keyword else len(text)
        values = self.sheet.flat(header.end, end)
        if len(values) != math.prod(shape):
            raise self.sheet.error(f"{count(math.prod(shape), 'value')} should follow, not {len(values):,}", header)
        self.last = Row(text.count("\n", 0, end - 1) + 1, [], "", end - 1)
        return values


def read(source: Source) -> Record:
    reader = _Reader(source)
    if reader.sheet.sample[0].cells[0].isdigit():
        return _sparse(reader, reader.shape(), is_counted=False)
    (matrix, tensor, first_index), shape = reader.keyword().groups(), reader.shape()
    if tensor == "sptensor":
        return _sparse(reader, shape, is_counted=True, base={"zero": 0, "one": 1}.get(first_index))
    if tensor == "tensor":
        return reader.values(shape).reshape(shape, order="F")
    return _matrix(reader, shape) if matrix else _factors(reader, shape)


def _sparse(reader: _Reader, shape: tuple[int, ...], is_counted: bool, base: int | None = None) -> Record:
    sheet = reader.sheet
    reader.source.reserve_dimension(max(shape), reader.last.number)
    entries = reader.integers("the number of entries", least=0)[0] if is_counted else None
    table = sheet.grid(reader.last.end, len(shape) + 1)
    if entries is not None and len(table) != entries:
        raise sheet.error(f"{count(entries, 'entry', 'entries')} should follow, not {len(table):,}", reader.last)
    line_of = functools.partial(sheet.line_of, reader.last.end)
    return coordinates(reader.source, table[:, :-1], table[:, -1].copy(), shape, line_of, base)


def _factors(reader: _Reader, shape: tuple[int, ...]) -> Record:
    (rank,) = reader.integers("the rank")
    weights = reader.values((rank,), until_keyword=True)
    factors = []
    for mode, size in enumerate(shape, 1):
        reader.keyword()
        if reader.shape() != (size, rank):
            raise reader.sheet.error(f"factor {mode} should have the shape {shape_text((size, rank))}", reader.last)
        factors.append(reader.values((size, rank), until_keyword=mode < len(shape)).reshape(size, rank))
    return Factors(tuple(factors), weights)


def _matrix(reader: _Reader, shape: tuple[int, ...]) -> Record:
    """MATLAB lists a matrix by columns and pyttb by rows, and nothing in the file says which wrote it."""
    first = next(reader.sheet.rows(reader.last.end), reader.last)
    values = reader.values(shape)
    by_rows, by_columns = values.reshape(shape), values.reshape(shape, order="F")
    if order := reader.source.options.matrix_order:
        return by_rows if order == "rows" else by_columns
    only_pyttb, laid_out = len(shape) > 2, len(first.cells) == shape[-1]
    if only_pyttb or laid_out or np.array_equal(by_rows, by_columns, equal_nan=True):
        return by_rows
    doubt = "a 'matrix' is listed by rows if pyttb wrote it, and by columns if MATLAB did"
    raise reader.source.error(f"{doubt}; use {reader.source.option('matrix_order', 'rows', 'columns')}")


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and not isinstance(record, Edges)


def write(target: Target, record: np.ndarray | Coordinates | Factors) -> None:
    with target.open() as file:
        if isinstance(record, Coordinates):
            _write_header(file, "sptensor", record.shape, len(record.values))
            write_columns(file, [*(record.indices + 1).T, record.values])
        elif isinstance(record, Factors):
            _write_header(file, "ktensor", record.shape, len(record.weights))
            write_columns(file, record.weights[:, None])
            for factor in record.factors:
                _write_header(file, "matrix", factor.shape)
                write_columns(file, factor.T)
        else:
            _write_header(file, "tensor", record.shape)
            write_columns(file, [record.ravel(order="F")])


def _write_header(file: IO[bytes], keyword: str, shape: tuple[int, ...], *more: int) -> None:
    file.write("".join(f"{line}\n" for line in (keyword, len(shape), " ".join(map(str, shape)), *more)).encode())
