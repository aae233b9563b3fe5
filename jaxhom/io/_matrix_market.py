"""Matrix Market's `.mtx`, by SciPy. Its parser stops quietly at the first odd character, so it gets only clean text."""

import functools
import io
import re

import numpy as np

from ._indices import coordinates
from ._numbers import whole_number
from ._records import Record
from ._sheets import LITERAL, sheet_of
from ._source import CHUNK, Source, count, quote

_BANNER = re.compile(r'^[ "]*%%?MatrixMarket\b(.*)', re.IGNORECASE | re.MULTILINE)
_SIZES = re.compile(r'^[ \t"]*[^%#\s",;].*', re.MULTILINE)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric")
_REAL = r"-?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"


def claims(source: Source) -> bool:
    text = source.text.content
    return source.suffix == ".mtx" or (not text.startswith(LITERAL) and bool(_BANNER.search(text, 0, CHUNK // 256)))


def read(source: Source) -> Record:
    from scipy.io import mmread

    layout, field, symmetry, start = _banner(source)
    sizes = _SIZES.search(source.text.content, start)
    if sizes is None:
        raise source.error("it ends where its sizes should follow")
    line = source.text.content.count("\n", 0, sizes.start()) + 1
    shape, entries = _sizes(source, sizes[0], line, layout, symmetry)
    indices = 2 if layout == "coordinate" else 0
    body = source.text.content[sizes.end() :].strip()

    def checked() -> str:
        sheet = sheet_of(source, sizes.end(), prefer_decimals=not indices)
        table = sheet.grid(0, indices + (field != "pattern"))
        if len(table) != entries:
            raise source.error(f"{count(entries, 'entry', 'entries')} should follow, not {len(table):,}", line)
        if indices:  # only to refuse what is no index
            coordinates(source, table[:, :2], table[:, -1], shape, functools.partial(sheet.line_of, 0), base=1)
        return "\n".join(" ".join(f"{number:.17g}" for number in row) for row in table.tolist())

    banner = f"%%MatrixMarket matrix {layout} {'pattern' if field == 'pattern' else 'real'} {symmetry}"
    counts = " ".join(map(str, [*shape, entries] if indices else shape))
    body = body if _is_clean(body, entries, indices, has_values=field != "pattern") else checked()
    try:
        matrix = mmread(io.BytesIO(f"{banner}\n{counts}\n{body}\n".encode()), spmatrix=False)
    except (ValueError, OverflowError):
        checked()  # SciPy's message would not have the file's line
        raise
    if isinstance(matrix, np.ndarray):
        return matrix
    return coordinates(source, np.column_stack(matrix.coords), matrix.data, shape, base=0)


def _banner(source: Source) -> tuple[str, str, str, int]:
    """The layout, the field and the symmetry, and where the line ends."""
    banner = _BANNER.search(source.text.content)
    words = re.findall(r"[\w-]+", banner[1].lower()) if banner else []
    if not banner or len(words) != 4 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise source.error("it should start with a line like '%%MatrixMarket matrix coordinate real general'")
    _, layout, field, symmetry = words
    if field not in ("real", "double", "integer", "pattern") or symmetry not in _SYMMETRIES:
        raise source.error(f"it holds a {field} {symmetry} matrix, and only real ones are read")
    return layout, field, symmetry, banner.end()


def _sizes(source: Source, text: str, line: int, layout: str, symmetry: str) -> tuple[tuple[int, ...], int]:
    """The shape, and how many lines follow."""
    cells, needed = re.findall(r'[^\s,;|"]+', text), 3 if layout == "coordinate" else 2
    numbers = [number for cell in cells if (number := whole_number(cell)) is not None]
    if not len(numbers) == len(cells) == needed or 0 in numbers[:2]:
        raise source.error(f"expected the sizes as {needed} whole numbers, not {quote(text)}", line)
    rows, columns, *entries = numbers
    if symmetry != "general" and rows != columns:
        raise source.error(f"a {symmetry} matrix must be square", line)
    if entries:
        source.reserve_dimension(max(rows, columns), line)
        return (rows, columns), entries[0]
    source.reserve_array((rows, columns), line=line)
    stored = rows * columns, rows * (rows + 1) // 2, rows * (rows - 1) // 2
    return (rows, columns), stored[_SYMMETRIES.index(symmetry)]


def _is_clean(body: str, entries: int, indices: int, has_values: bool) -> bool:
    """Whether the entries are all there, and are written as the format prescribes."""
    line = " +".join([r"\d++"] * indices + [_REAL] * has_values)
    return body.count("\n") + 1 == entries and bool(re.fullmatch(rf"(?: *+{line} *+(?:\n|\Z))*+", body, re.ASCII))
