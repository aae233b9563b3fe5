"""The list of formats, and reading and writing records in whichever of them fits.

A format that is read is a module with `claims(source)` and `read(source)`. The first that claims a file reads it, and
any other text is a table. One that is written has `SUFFIXES`, `writes(target, record)` and `write(target, record)`.
"""

import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from . import (
    _benson,
    _foreign,
    _grammars,
    _hmetis,
    _json,
    _mat,
    _matrix_market,
    _npy,
    _npz,
    _octave,
    _tables,
    _toolbox,
    _xlsx,
)
from ._incidences import of_matrix
from ._records import Coordinates, Edges, Factors, Record, Rules, dense, is_vector
from ._sheets import as_table
from ._source import FREE_TEXT, FileError, Options, Source, count, shape_text
from ._tables import _writing
from ._target import Target

_BINARY: tuple[Any, ...] = (_npy, _npz, _mat)
_TEXT: tuple[Any, ...] = (_benson, _json, _toolbox, _matrix_market, _hmetis, _octave, _grammars)
_WRITTEN = (*_BINARY, _benson, _json, _toolbox, _writing)


def read(source: Source) -> Record | Rules:
    """What the file holds. A single row or column comes back as a vector."""
    if not source.data:
        raise source.error("it is empty")
    try:
        record = _reader_of(source)(source)
    except FileError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, AttributeError, struct.error, zlib.error) as error:
        raise source.error(f"it is damaged ({error})") from error  # in a way that only a library noticed
    finally:
        source.release()
    if isinstance(record, Rules):
        return record
    if source.options.kind == "grammar":
        raise source.error("it holds no grammar, which is a text with a rule in each line")
    if source.options.kind == "incidence" and isinstance(record, np.ndarray | Coordinates) and len(record.shape) == 2:
        record = of_matrix(source, Coordinates.of_array(record) if isinstance(record, np.ndarray) else record)
    if isinstance(record, Edges):
        if source.wants("vector"):
            raise source.error("it holds a hypergraph, not a vector")
        return _within_size(record.cleaned(source), source)
    if source.options.asks_for_edges:
        raise source.error(f"it holds numbers of shape {shape_text(record.shape)}, not a hypergraph")
    if source.wants("vector") and not is_vector(record):
        raise source.error(f"it holds a tensor of shape {shape_text(record.shape)}, not a vector")
    keep_axes = source.options.kind == "matrix" or (record.shape == (1, 1) and not source.wants("vector"))
    if keep_axes or not is_vector(record):
        return record
    if source.role != "vector":  # the length of b is compared with A's before it costs anything
        source.reserve_declared(max(record.shape, default=1), free=FREE_TEXT // 8)
    return dense(record, source).ravel()


def _within_size(edges: Edges, source: Source) -> Edges:
    """Without the edges above `max_edge_size`. A solve keeps their nodes, since b has a value for each."""
    limit = source.options.max_edge_size
    if limit is None or edges.sizes.max() <= limit:
        return edges
    if edges.sizes.min() > limit:
        raise source.error(f"{source.option('max_edge_size', limit)} leaves no edge; try {edges.sizes.min()}")
    small = edges.of_edges(edges.sizes <= limit)
    remark = f"left out {count(len(edges.sizes) - len(small.sizes), 'edge')} of more than {count(limit, 'node')}"
    if source.role != "tensor" and (stranded := edges.has_edge & ~small.has_edge).any():
        small = small.of_nodes(~stranded)
        remark += f", and {count(int(stranded.sum()), 'node')} that no other edge holds"
    source.note(remark)
    return small


def _reader_of(source: Source) -> Callable[[Source], Record | Rules]:
    if _xlsx.is_workbook(source):
        source.replace_text(*as_table(_xlsx.cells_of(source)))
    elif module := next((module for module in _BINARY if module.claims(source)), None):
        source.index_base = int(module is _mat)
        return module.read
    _foreign.check(source)
    module = next((module for module in _TEXT if module.claims(source)), None)
    if module and source.options.columns:
        raise source.error(f"its format has no columns to pick with {source.option('columns', 'LIST')}")
    return module.read if module else _tables.read


def check_suffix(target: Target) -> None:
    """Refuse a name that no format has, before any work is done."""
    suffixes = dict.fromkeys(suffix for module in _WRITTEN for suffix in module.SUFFIXES)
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
        return _tables.write_entries(target, dense(record, limits) if isinstance(record, Factors) else record)  # type: ignore[arg-type]
    if not isinstance(record, Edges) and not _writer(target, record) and _writer(target, np.empty(0)):
        record = dense(record, limits)
    if not (writer := _writer(target, record)):
        noun, usual = ("hypergraph", ".json or .txt") if isinstance(record, Edges) else ("tensor", ".mat or .tns")
        raise target.error(f"a {noun} cannot be saved as {target.suffix}; use {usual}, or .npz")
    writer.write(target, record)


def _writer(target: Target, record: Record) -> Any:
    return next((module for module in _WRITTEN if module.writes(target, record)), None)
