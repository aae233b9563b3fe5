"""Whether a cell is a number, and which one."""

import contextlib
import functools
import math
import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ._source import MAX_ORDER, Source, quote

SPREADSHEET_ERROR = r"#(?:[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0]+[!?]|(?:N/[ABD]|NV|GETTING_DATA)\b)"  # such as #REF! or #WERT!
UNCOMPUTED = "#UNCOMPUTED!"  # the text of a formula without a value. As a `Typed` cell, its value is its column
NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
DASHES = ("-", "–", "—")  # that people write for nothing
_NO_NAME = r"(?!Nan?$)"  # no program writes these two for a missing value, but people are called so
MISSING = re.compile(rf"{_NO_NAME}(?i:nan|n/?a|null|none|<na>|<missing>|#n/a)")

# As a count is typed, as a column of floats has it, and as NumPy's savetxt and MATLAB's save -ascii write it.
_WHOLE = re.compile(r"(?P<digits>0|[1-9]\d{0,17})(?:[.,]0*)?|\d(?:[.,]\d+)?[eE]\+[01]\d", re.ASCII)
_MEANT_AS_NUMBER = re.compile(
    rf"[-+−(]?[.,]?\d.*|(?i:[-+]nan|[-+]?inf(?:inity)?)|{MISSING.pattern}|{SPREADSHEET_ERROR}"
)
_SPELLINGS = str.maketrans("dD−", "ee-")
_GROUPED = {  # by decimal mark
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, \xa0\u202f']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. \xa0\u202f']\d{3})+(,\d*)?"),
}
# A comma that cannot be grouping thousands: not before exactly three digits, or after a lone 0 or four digits.
_DECIMAL_COMMA = r",(?:(?<=\d,)(?:\d{1,2}(?!\d)|\d{4}|\d{3}[eEdD])|(?<=\D0,)\d|(?<=^0,)\d|(?<=\d{4},)\d)"
_REFUSES_FRACTIONS = np.lib.NumpyVersion(np.__version__) >= "2.3.0"  # as integers. Before, `loadtxt` cut them off


class Typed(str):
    """A cell of a spreadsheet. The text serves as a label and in messages, and `value` is what the file stores."""

    value: Any

    def __new__(cls, text: str, value: Any) -> Self:
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


def meant_as_number(cell: str) -> bool:
    """Whether a cell is a number, a damaged one or a mark for a missing one, rather than a word."""
    return bool(_MEANT_AS_NUMBER.fullmatch(cell))


def are_labels(column: Sequence[str]) -> bool:
    """Whether most cells are words. The others are then labels too, be they 3M, 007 or NA."""
    return 2 * sum(bool(cell) and not _is_number(cell) for cell in column) > len(column)


def _is_number(cell: str) -> bool:
    return meant_as_number(cell) and not re.match(
        r"\d+(?:[-–+/]\d*$|[ -]?(?![eEdD][-+]?\d)[^\W\d])", cell
    )  # 5-9, 65+, 1st


def whole_number(cell: str) -> int | None:
    """The one of 0, 1, 2, ... that a cell spells. Leading zeros, as in 007, make it a word."""
    match = _WHOLE.fullmatch(cell)
    if not match:
        return None
    if match["digits"]:
        return int(match["digits"])
    number = float(cell.replace(",", "."))
    return int(number) if number.is_integer() and number < 2**53 else None


def counts_rows(column: Sequence[str]) -> bool:
    """Whether these cells count up from 0 or from 1."""
    first = whole_number(column[0])
    return first in (0, 1) and all(whole_number(cell) == number for number, cell in enumerate(column, first or 0))


def decimal_mark(cells: str, between_semicolons: bool) -> str:
    """The decimal mark of the numbers in a text that has no commas between them."""
    return "," if re.search(_DECIMAL_COMMA, cells) or (between_semicolons and "." not in cells) else "."


def plain_number(source: Source, cell: str, decimal: str) -> str:
    """A cell as Python spells numbers. The `ValueError` gives only the cause, since finding the line may be slow."""
    text = cell.translate(_SPELLINGS)
    if grouped := _GROUPED[decimal].fullmatch(text):
        if not (grouped[1] or source.options.decimal) and re.fullmatch(r"[-+]?\d+[.,]\d+", text):
            doubt = f"the mark in {quote(cell)} may start the decimals or group thousands"
            raise ValueError(f"{doubt}; name the decimal mark with {source.option('decimal', '.', ',')}")
        text = re.sub(rf"[^-+\d{decimal}]", "", text)
    return text.replace(decimal, ".")


def to_number(source: Source, cell: str, decimal: str) -> float:
    """The number in a cell, or a `ValueError` as above."""
    if isinstance(cell, Typed) and isinstance(cell.value, float):
        return cell.value
    text = plain_number(source, cell, decimal)
    try:
        return float(text.replace("_", "?"))  # Python alone allows 1_000
    except ValueError:
        raise ValueError(complaint(cell, "a number") if cell else "a cell is empty") from None


def complaint(cell: str, wanted: str) -> str:
    """That a cell is not what is `wanted`."""
    if cell == UNCOMPUTED:
        formula = f"the formula in column {cell.value}" if isinstance(cell, Typed) else "a formula"
        return f"{formula} has never been computed; open the file in a spreadsheet program and save it again"
    bracketed = re.fullmatch(rf"\(({NUMBER.pattern})\)", cell)
    return f"{quote(cell)} is not {wanted}" + (f" (write -{bracketed[1]} for a negative number)" if bracketed else "")


@functools.lru_cache(maxsize=4096)
def rough_number(cell: str) -> float:
    """The number that a cell may spell under either decimal mark, or NaN. It is good for its sign and its kind."""
    text = cell.translate(_SPELLINGS)
    if NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    mark = next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(text) and mark in text), None)
    return float(re.sub(rf"[^-+\d{mark}]", "", text).replace(mark, ".")) if mark else math.nan


def parse_block(block: str, delimiter: str, decimal: str, width: int | None) -> np.ndarray | None:
    """Lines of clean numbers, parsed in C and over ten times as fast as by `to_number`. Anything odd gives None."""
    if decimal == "," and ("." in block or delimiter == ","):
        return None
    block = block.replace(",", ".") if decimal == "," else block
    lines = block.replace("D", "e").replace("d", "e").split("\n")
    if "#" in block or "%" in block or lines[0].endswith(tuple(" \t,;|")):
        lines = [line.rstrip(" \t,;|") for line in lines if not line.startswith(("# ", "%"))]
    if not any(map(str.strip, lines)) or ('"' in block and any(line.count('"') % 2 for line in lines)):
        return None
    parse = functools.partial(np.loadtxt, lines, delimiter=delimiter.strip(" ") or None, comments=None, quotechar='"')
    if width and 1 < width <= MAX_ORDER and _REFUSES_FRACTIONS:
        with contextlib.suppress(ValueError):  # integers parse twice as fast as floats
            entries: np.ndarray = parse(dtype=[("indices", np.int64, (width - 1,)), ("value", float)], ndmin=1)
            return np.column_stack([entries["indices"], entries["value"]])
    try:
        numbers = parse(ndmin=2)
    except ValueError:
        return None
    return numbers if width in (None, numbers.shape[1]) else None


def is_whole(numbers: np.ndarray) -> np.ndarray:
    """Which numbers are among 0, 1, 2, ... and held exactly."""
    if numbers.dtype.kind != "f":
        return (numbers >= 0) & (numbers.astype(np.int64) >= 0)
    with np.errstate(invalid="ignore"):
        return (numbers >= 0) & (numbers < np.float64(2**53)) & (numbers == np.floor(numbers))
