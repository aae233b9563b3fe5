"""A file being read: its bytes, the caller's options, the limits on its size, and how to complain about it."""

import dataclasses
import functools
import gzip
import io
import logging
import math
import numbers
import os
import zlib
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from ._encoding import Text, decode

Kind = Literal["vector", "matrix", "coordinates", "hypergraph", "incidence", "grammar"]
MatrixOrder = Literal["rows", "columns"]
Role = Literal["tensor", "vector", "hypergraph"]

MAX_BYTES = 8 * 2**30
BYTES_PER_UNKNOWN = 64  # a solve keeps several vectors of length n, however few entries the tensor has
MAX_ORDER = 64  # NumPy's limit on the number of axes
MAX_EXPANSION = 100  # real text shrinks about 4-fold under gzip, and a bomb about 1000-fold
FREE_TEXT = 128 * 2**20  # up to these sizes any expansion passes, since a file of mostly zeros is no bomb
FREE_ARRAY = 2**30
FREE_DIMENSION = 2**20  # the n that a file of any size may declare where each index takes time and memory
CHUNK = 2**20

log = logging.getLogger("jaxhom")


class FileError(ValueError):
    """A file is damaged, ambiguous or too large, or cannot hold what it is asked to."""


@dataclasses.dataclass(frozen=True)
class Options:
    """The keyword arguments of `load`."""

    variable: str | None = None
    kind: Kind | None = None
    index_base: int | None = None
    matrix_order: MatrixOrder | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    encoding: str | None = None
    max_bytes: int | None = None
    edge_column: int | None = None
    weight: str | None = None
    max_edge_size: int | None = None
    columns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        choices = {
            "kind": get_args(Kind),
            "index_base": (0, 1),
            "matrix_order": get_args(MatrixOrder),
            "delimiter": (",", ";", "\t", " ", "|"),
            "decimal": (".", ","),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise ValueError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")
        for name in ("skip_rows", "max_bytes"):
            if (getattr(self, name) or 0) < 0:
                raise ValueError(f"{name} must not be negative")
        for name in ("edge_column", "max_edge_size"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= 1):
                raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
        if self.columns is not None and not (self.columns and all(self.columns)):
            raise ValueError("columns must list numbers from 1 or names, such as 2,3 or source,target")

    @property
    def asks_for_edges(self) -> bool:
        """Whether the caller has said that the file holds a hypergraph."""
        if self.kind:
            return self.kind in ("hypergraph", "incidence")
        return self.edge_column is not None or self.weight is not None


def column_list(columns: str | int | Iterable[str | int] | None) -> tuple[str, ...] | None:
    """The option `columns` as texts, from "2,3" or [2, 3]."""
    parts = columns if isinstance(columns, Iterable) and not isinstance(columns, str) else str(columns).split(",")
    return None if columns is None else tuple(str(part).strip() for part in parts)


def quote(text: object) -> str:
    """A piece of a file, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def suffix_of(path: Path) -> str:
    """The extension in lower case, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def missing_extra(purpose: str, package: str, extra: str) -> ImportError:
    advice = f'run `pip install ".[{extra}]"` in the jaxhom checkout, or `pip install {package}`'
    return ImportError(f"{purpose} needs {package}: {advice}", name=package)


class Source:
    """One input file. `role` is what the caller hopes for; it settles only what the content leaves open."""

    def __init__(self, path: str | os.PathLike[str], options: Options, role: Role | None = None) -> None:
        self.path = Path(path)
        self.options = options
        self.role = role
        self.suffix = suffix_of(self.path)
        self.paths = [self.path]  # with those of its companions, once they are read
        self.variable: str | None = None  # the one that was read, in a file that has several
        self.nodes: Sequence[Hashable] | None = None  # the labels by which a vector may give its values
        self.details: list[str] = []  # of how it was read, such as "weights from column 3"
        self.index_base = 1  # from which the file counts its indices, or its rows and columns
        self.cells: list[list[Any]] | None = None  # of a spreadsheet, with a row for each line of `text`
        self.size = 0  # of its content in bytes, once it is read

    def _place(self, line: int | None) -> str:
        return f"{self.path}, line {line}" if line else str(self.path)

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(f"{self._place(line)}: {cause}")

    def option(self, name: str, *values: object) -> str:
        """An option as both kinds of user write it, as in "--index-base 0 or 1 (index_base= in Python)"."""
        words = " or ".join(repr(value) if value in (".", ",") else str(value) for value in values)
        prefix = "--b-" if self.role == "vector" and name != "max_bytes" else "--"  # the command's options for b
        return f"{prefix}{name.replace('_', '-')} {words} ({name}= in Python)"

    def note(self, remark: str, line: int | None = None) -> None:
        """Report what was skipped or merged."""
        log.info("%s: %s", self._place(line), remark)

    def warn(self, remark: str, line: int | None = None) -> None:
        """Report a reading that may not be the one meant."""
        log.warning("%s: %s", self._place(line), remark)

    def doubt(self, remark: str, line: int | None = None, **options: object) -> None:
        """Warn, and name the options that settle the doubt. Each comes with a value, or a tuple of them."""
        ways = (self.option(name, *(given if isinstance(given, tuple) else [given])) for name, given in options.items())
        self.warn(f"{remark}; to be sure, use {', or '.join(ways)}", line)

    def companion(self, path: Path) -> "Source":
        """Another file that belongs to this one."""
        self.paths.append(path)
        return Source(path, self.options, self.role)

    def wants(self, what: Kind) -> bool:
        return (self.options.kind or self.role) == what

    @property
    def limit(self) -> int:
        return MAX_BYTES if self.options.max_bytes is None else self.options.max_bytes

    def reserve(self, size: int, what: str, line: int | None = None) -> None:
        """Refuse `what` if its `size` in bytes is over the limit."""
        if size > self.limit:
            raise self.too_large(f"{what} needs {bytes_text(size)}, over the limit of {bytes_text(self.limit)}", line)

    def reserve_array(self, shape: Sequence[int], itemsize: int = 8, line: int | None = None) -> None:
        if len(shape) > MAX_ORDER or min(shape, default=0) < 0:
            raise self.error(f"{quote(shape_text(shape))} is not the shape of an array", line)
        self.reserve(math.prod(map(int, shape)) * itemsize, f"a dense array of shape {shape_text(shape)}", line)

    def reserve_dimension(self, n: int, line: int | None = None) -> None:
        self.reserve(n * BYTES_PER_UNKNOWN, f"a dimension of {n:,}", line)
        if n >= 2**31 - 1:
            raise self.error(f"a dimension of {n:,} is beyond 32-bit indices", line)

    def reserve_declared(self, n: int, free: int = FREE_DIMENSION, line: int | None = None) -> None:
        """Refuse to spend memory and time on each of n indices, if the file only declares them."""
        if self.options.max_bytes is None and n > max(free, self.size):
            raise self.too_large(f"it declares n = {n:,} in only {bytes_text(self.size)}", line)

    def reserve_unpacked(self, size: int, packed: int, free: int = FREE_ARRAY) -> None:
        """Refuse to let `packed` bytes grow to `size` if that is over the limit, or looks like a bomb."""
        self.reserve(size, "unpacking it")
        self.size = max(self.size, size)
        if self.options.max_bytes is None and size > max(free, MAX_EXPANSION * packed):
            growth = f"it unpacks to over {bytes_text(free)} and over {MAX_EXPANSION} times its size"
            raise self.too_large(f"{growth}, the limit for compressed data")

    def too_large(self, cause: str, line: int | None = None) -> FileError:
        return self.error(f"{cause}; if the file is sound, raise the limit with {self.option('max_bytes', 'N')}", line)

    @functools.cached_property
    def data(self) -> bytes:
        """The content, unpacked if it is gzipped."""
        content = io.BytesIO()
        with self.path.open("rb") as file:
            self.reserve(os.fstat(file.fileno()).st_size, "reading it")
            while chunk := file.read(CHUNK):  # a pipe has no size
                self.reserve(content.tell() + content.write(chunk), "reading it")
        data = content.getvalue()
        self.size = len(data)
        return self._gunzip(data) if data.startswith(b"\x1f\x8b") else data

    def _gunzip(self, data: bytes) -> bytes:
        packed, content = io.BytesIO(data), io.BytesIO()
        try:
            with gzip.open(packed) as file:
                while chunk := file.read(CHUNK):
                    self.reserve_unpacked(content.tell() + content.write(chunk), packed.tell(), FREE_TEXT)
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"the gzip data is damaged or cut short ({error})") from None
        return content.getvalue()

    @functools.cached_property
    def text(self) -> Text:
        """The content as text, with the rows that the caller skips left blank."""
        try:
            text = decode(self.data, self.options.encoding)
        except (UnicodeError, LookupError) as error:
            raise self.error(f"it cannot be decoded ({error}); use {self.option('encoding', 'NAME')}") from None
        if "\0" in text.content:
            line = text.content.count("\n", 0, text.content.index("\0")) + 1
            raise self.error("it holds binary data, so it is damaged or in a format that jaxhom does not read", line)
        return self._without_skipped_rows(text)

    def replace_text(self, table: str, cells: list[list[Any]] | None) -> None:
        """From now on, stand for a file that holds this table, with tabs between its `cells` if those are known."""
        self.suffix, self.cells = ".tsv", cells
        self.text = self._without_skipped_rows(Text(table, guessed=False))

    def _without_skipped_rows(self, text: Text) -> Text:
        if self.options.skip_rows:
            *skipped, rest = text.content.split("\n", self.options.skip_rows)
            kept = rest if len(skipped) == self.options.skip_rows else ""
            return text._replace(content="\n" * len(skipped) + kept)
        return text

    def release(self) -> None:
        """Let go of the content, which may be large."""
        for name in ("data", "text"):
            vars(self).pop(name, None)
        self.cells = None

    def check_labels(self, labels: Sequence[object]) -> None:
        """Warn if the spelling of a label rests on a guess at the code page."""
        if self.text.guessed and (label := next((label for label in labels if not str(label).isascii()), None)):
            guess = f"the text is not UTF-8 and was read as Windows-1252, which gives the label {quote(label)}"
            self.doubt(guess, encoding="NAME")


def bytes_text(size: int) -> str:
    for unit, power in (("TiB", 40), ("GiB", 30), ("MiB", 20)):
        if size >> power:
            return f"{size / 2**power:.3g} {unit}" if size < 2**1000 else "more than any memory"
    return count(size, "byte")
