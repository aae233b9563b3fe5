"""The text that Octave's `save` writes by default, often under a name in `.mat`."""

import functools
import math
import re

from ._indices import coordinates
from ._records import Record
from ._sheets import Sheet, sheet_of
from ._source import CHUNK, Source, count, quote
from ._variables import Value, choose

_VARIABLE = re.compile(r"^# name: (.*)\n# type: (.*)\n((?:# (?!name:).*\n)*)", re.MULTILINE | re.IGNORECASE)
_DENSE = re.compile(r"(?:global )?(?:float |bool |u?int\d+ )?(?:matrix|scalar)")


def claims(source: Source) -> bool:
    """A lone matrix is an ordinary table under some comments, and may list edges or entries."""
    text = source.text.content
    first = _VARIABLE.search(text, 0, CHUNK // 256)
    if not first:
        return False
    return first[2].lower() != "matrix" or "ndims" in first[3].lower() or bool(_VARIABLE.search(text, first.end()))


def read(source: Source) -> Record:
    text = source.text.content
    headers = list(_VARIABLE.finditer(text))
    if other := next((header for header in headers if re.search("struct|cell|class", header[2])), None):
        advice = "save it in Octave with `save -v7`"
        raise source.error(f"in Octave's text format, the {other[2]} {quote(other[1])} is not read; {advice}")
    sheet, starts = sheet_of(source, prefer_decimals=True), [header.start() for header in headers]
    parts = zip(headers, starts, [*starts[1:], len(sheet.text)], strict=True)
    return choose(source, {part[0][1].strip(): functools.partial(_value, sheet, *part) for part in parts})


def _value(sheet: Sheet, header: re.Match[str], start: int, end: int) -> Value:
    """One variable, whose numbers lie between two offsets."""
    source, kind = sheet.source, header[2].lower().strip()
    sizes = {key.lower(): int(size) for key, size in re.findall(r"# (\w+): (\d+)", header[3])}
    if kind != "sparse matrix" and not _DENSE.fullmatch(kind):
        if "string" in kind:
            return None
        raise source.error(f"in Octave's text format, a {kind} is not read; save it in Octave with `save -v7`")
    numbers, shape = sheet.flat(start, end), (sizes.get("rows", 1), sizes.get("columns", 1))
    if "ndims" in sizes:
        numbers, shape = numbers[sizes["ndims"] :], tuple(map(int, numbers[: sizes["ndims"]]))  # type: ignore[assignment]
    expected = 3 * sizes["nnz"] if kind == "sparse matrix" else math.prod(shape)
    if len(numbers) != expected:
        raise source.error(f"{quote(header[1])} should have {count(expected, 'number')}, not {len(numbers):,}")
    if kind == "sparse matrix":
        entries = numbers.reshape(-1, 3)
        return coordinates(source, entries[:, :2], entries[:, 2].copy(), shape, base=1)
    return numbers.reshape(shape, order="F" if "ndims" in sizes else "C")
