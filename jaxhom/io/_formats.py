"""The list of formats, and reading and writing records in whichever of them fits.

A format is a module with `SUFFIXES`, `claims(source)`, `read(source)`, `writes(target, record)` and
`write(target, record)`. The first one in `FORMATS` that claims a file reads it.
"""

import struct
import zlib
from typing import Any

import numpy as np

from . import _benson, _edge_list, _hif, _mat, _npy, _npz, _table, _toolbox
from ._records import Coordinates, Edges, Factors, Record, dense, is_vector
from ._source import FileError, Options, Source, count, shape_text
from ._target import Target

_BINARY: tuple[Any, ...] = (_npy, _npz, _mat)
FORMATS = (*_BINARY, _benson, _hif, _toolbox, _edge_list, _table)


def read(source: Source) -> Record:
    """What the file holds. A single row or column comes back as a vector."""
    if not source.data:
        raise source.error("it is empty")
    try:
        record = _format_of(source).read(source)
    except FileError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, AttributeError, struct.error, zlib.error) as error:
        raise source.error(f"it is damaged ({error})") from error  # in a way that only a library noticed
    finally:
        source.release()
    if isinstance(record, Edges):
        return record.cleaned(source)
    if source.options.kind == "hypergraph":
        raise source.error(f"it holds numbers of shape {shape_text(record.shape)}, not a hypergraph")
    if source.wants("vector") and not is_vector(record):
        raise source.error(f"it holds a tensor of shape {shape_text(record.shape)}, not a vector")
    keep_axes = source.options.kind == "matrix" or (record.shape == (1, 1) and not source.wants("vector"))
    return dense(record, source).ravel() if is_vector(record) and not keep_axes else record


def _format_of(source: Source) -> Any:
    for module in FORMATS:
        if module not in _BINARY and source.suffix in (".npy", ".npz"):
            raise source.error("it does not start as a NumPy file does, so it is damaged or misnamed")
        if module.claims(source):
            return module


def check_suffix(target: Target) -> None:
    """Refuse a name that no format has, before any work is done."""
    suffixes = dict.fromkeys(suffix for module in FORMATS for suffix in module.SUFFIXES)
    if target.suffix not in suffixes:
        raise target.error(f"its name must end in one of {', '.join(suffixes)}, which .gz may follow")


def write(target: Target, record: Record, *, frostt: bool = False, max_bytes: int | None = None) -> None:
    """Write in the format that the name asks for. Where that cannot hold the record as it is, list every entry."""
    check_suffix(target)
    if frostt and (target.suffix != ".tns" or isinstance(record, Edges)):
        raise target.error("FROSTT's format is for tensors, in files named .tns")
    if isinstance(record, Coordinates):
        entries, record = len(record.values), record.merged()
        if repeats := entries - len(record.values):
            target.warn(f"added up {count(repeats, 'repeated entry', 'repeated entries')}")
    limits = Source(target.path, Options(max_bytes=max_bytes))
    if frostt:
        return _table.write(target, dense(record, limits) if isinstance(record, Factors) else record)  # type: ignore[arg-type]
    if not isinstance(record, Edges) and not _writer(target, record) and _writer(target, np.empty(0)):
        record = dense(record, limits)
    if not (writer := _writer(target, record)):
        noun, suffixes = (
            ("hypergraph", ".json, .npz or .txt") if isinstance(record, Edges) else ("tensor", ".npz, .mat or .tns")
        )
        raise target.error(f"a {noun} cannot be saved as {target.suffix}; use {suffixes}")
    writer.write(target, record)


def _writer(target: Target, record: Record) -> Any:
    return next((module for module in FORMATS if module.writes(target, record)), None)
