"""Writing files so that they appear whole or not at all."""

import contextlib
import gzip
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ._records import Record
from ._source import FileError, log, suffix_of

_ROWS_AT_ONCE = 2**16


class Target:
    """One output file, which must be none of the `inputs`. Where variables have names, a vector gets `vector_name`."""

    def __init__(self, path: str | os.PathLike[str], inputs: Iterable[Path] = (), vector_name: str = "b") -> None:
        self.path = Path(path)
        self.suffix = suffix_of(self.path)
        self.inputs = list(inputs)
        self.vector_name = vector_name
        if not self.path.parent.is_dir():
            raise self.error(f"the folder {self.path.parent} does not exist")
        if self.path.exists() and not self.path.is_file():
            raise self.error("it exists and is not a regular file")
        if self.path.exists() and any(path.exists() and self.path.samefile(path) for path in self.inputs):
            raise self.error("it is an input, and would be replaced; choose another name for the output")

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.path}: {cause}")

    def warn(self, remark: str) -> None:
        log.warning("%s: %s", self.path, remark)

    def variable(self, record: Record) -> str:
        return self.vector_name if isinstance(record, np.ndarray) and record.ndim == 1 else "A"

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """A draft beside the file, which takes its place if the block ends well. A name in `.gz` is gzipped."""
        final = self.path.resolve()
        draft = final.with_name(f".jaxhom-{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                if self.path.suffix.lower() == ".gz":
                    with tempfile.TemporaryFile(dir=final.parent) as plain:  # writers seek, and gzip cannot
                        yield plain
                        plain.seek(0)
                        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packer:
                            shutil.copyfileobj(plain, packer)
                else:
                    yield file
                file.flush()
                os.fsync(file.fileno())
            if final.exists():
                shutil.copymode(final, draft)
            draft.replace(final)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(self.path)) from None  # not the draft's name
        finally:
            draft.unlink(missing_ok=True)

    def write_text(self, text: str) -> None:
        with self.open() as file:
            file.write(text.encode(errors="backslashreplace"))


def write_columns(file: IO[bytes], columns: Iterable[np.ndarray], delimiter: str = " ") -> None:
    """Write columns of numbers side by side, each number in the fewest digits that read back exactly."""
    columns = [column.astype(np.float64 if column.dtype.kind == "f" else np.int64, copy=False) for column in columns]
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        cells = (map(repr, column[start : start + _ROWS_AT_ONCE].tolist()) for column in columns)
        file.write(("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n").encode())
