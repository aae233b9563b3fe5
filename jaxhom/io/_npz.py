"""NumPy's `.npz`: named arrays, SciPy's sparse matrices, and our layouts for tensors that are not dense."""

import functools
import io
import json
import lzma
import zipfile
import zlib
from typing import Any

import numpy as np

from . import _npy
from ._indices import coordinates
from ._records import Coordinates, Edges, Factors, Record, real
from ._source import Source, quote
from ._target import Target
from ._variables import Variables, choose, compressed_columns

SUFFIXES = (".npz",)
_VERSION_NAME, _VERSION = "jaxhom_version", 1


def claims(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(source: Source) -> Record:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            return _read_archive(source, archive)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError) as error:
        raise source.error(f"the archive is damaged or cut short ({error})") from None


def _read_archive(source: Source, archive: zipfile.ZipFile) -> Record:
    members = {member.filename[:-4]: member for member in archive.infolist() if member.filename.endswith(".npy")}
    if not members:
        raise source.error("this archive holds no NumPy arrays; if it is a spreadsheet, save it as .xlsx or CSV")
    source.reserve_unpacked(sum(member.file_size for member in members.values()), len(source.data))

    def array(name: str) -> np.ndarray:
        with archive.open(members[name]) as file:
            return _npy.parse(source, file.read(members[name].file_size))

    arrays = {name: functools.partial(array, name) for name in members}
    if _VERSION_NAME in arrays and (version := arrays.pop(_VERSION_NAME)().tolist()) != _VERSION:
        raise source.error(f"its layout has version {quote(version)}, which needs a newer jaxhom")
    if {"format", "shape", "data"} <= set(arrays):
        return _scipy_matrix(source, arrays)
    return choose(source, arrays)


def _scipy_matrix(source: Source, arrays: Variables) -> Record:
    """What `scipy.sparse.save_npz` writes."""
    layout, shape = arrays["format"]().astype(str).item(), tuple(map(int, arrays["shape"]()))
    if layout == "coo":
        indices = arrays["coords"]() if "coords" in arrays else np.stack([arrays["row"](), arrays["col"]()])
        return coordinates(source, indices.T, real(arrays["data"](), source), shape, base=0)
    if layout not in ("csc", "csr"):
        raise source.error(f"SciPy's {quote(layout)} layout is not supported; save the matrix's .tocsr()")
    step = 1 if layout == "csc" else -1  # by rows, it is the transpose by columns
    matrix: Any = compressed_columns(source, shape[::step], *(arrays[name]() for name in ("indices", "indptr", "data")))
    return Coordinates(matrix.indices[:, ::step], matrix.values, shape)


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES


def write(target: Target, record: Record) -> None:
    arrays: dict[str, Any] = {_VERSION_NAME: _VERSION}
    if isinstance(record, Coordinates):
        arrays.update(indices=record.indices, values=record.values, shape=record.shape)
    elif isinstance(record, Factors):
        arrays.update({f"factor_{k}": factor for k, factor in enumerate(record.factors)}, weights=record.weights)
    elif isinstance(record, Edges):
        arrays.update(nodes=record.nodes, sizes=record.sizes, weights=record.weights, labels=json.dumps(record.labels))
    else:
        arrays = {target.variable(record): record}
    with target.open() as file:
        np.savez(file, **arrays)
