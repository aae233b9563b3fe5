"""From the files named on the command line to float64 tensors."""

import dataclasses
from typing import Any

import numpy as np

from ..io import _formats
from ..io._records import Coordinates, Edges, Factors, Record, is_cubical
from ..io._source import Source, shape_text
from ._console import working


def read(source: Source) -> Record:
    with working(f"Reading {source.path}"):
        return _formats.read(source)


def in_float64(record: Record) -> Any:
    if isinstance(record, np.ndarray):
        return record.astype(float, copy=False)
    if isinstance(record, Coordinates):
        return dataclasses.replace(record, values=in_float64(record.values))
    if isinstance(record, Factors):
        return Factors(tuple(map(in_float64, record.factors)), in_float64(record.weights))
    return dataclasses.replace(record, weights=in_float64(record.weights))


def can_be_tensor(record: Record) -> bool:
    """Whether all axes have one length, or may have, since the file does not state its shape."""
    open_ended = isinstance(record, Coordinates) and not record.declared and len(record.shape) > 1
    return isinstance(record, Edges) or open_ended or is_cubical(record.shape)


def dimension(record: Record, source: Source) -> int:
    """The n of a record that must be a tensor."""
    if isinstance(record, Edges):
        return len(record.labels)
    if not can_be_tensor(record):
        held = f"a tensor of shape {shape_text(record.shape)}, which is not cubical"
        held = f"a vector of length {record.shape[0]}" if len(record.shape) == 1 else held
        raise source.error(f"it holds {held}; a tensor of shape n × … × n is needed")
    return max(record.shape)


def tensor_of(record: Record, source: Source) -> Any:
    from ..io._tensors import from_record

    if isinstance(record, Edges):  # the series that pads small edges has this many coefficients
        largest, spread = int(record.sizes.max()), int(np.ptp(record.sizes))
        source.reserve(8 * largest * (spread + 1) ** 3, f"mixing edges of {largest - spread} to {largest:,} nodes")
    return from_record(in_float64(record), source)
