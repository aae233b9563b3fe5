"""From the files named on the command line to float64 tensors."""

import dataclasses
from typing import Any

import numpy as np

from ..io import _formats
from ..io._records import Coordinates, Edges, Factors, Record, Rules, is_cubical
from ..io._source import Source, count, quote, shape_text
from ._console import tell, working


def read(source: Source) -> Record:
    """For the commands that take no grammar."""
    record = read_anything(source)
    if isinstance(record, Rules):
        advice = f"or use {source.option('kind', 'hypergraph')} if its rows are edges"
        raise source.error(f"it holds a weighted grammar; give it to 'jaxhom grammar', {advice}")
    return record


def read_anything(source: Source) -> Record | Rules:
    """What a file holds, which is also said in one line."""
    with working(f"Reading {source.path}"):
        record = _formats.read(source)
    part = f"{quote(source.variable)} in " if source.variable else ""
    tell(f"Read {part}{source.path} as {', '.join([_summary(record), *source.details])}")
    return record


def _summary(record: Record | Rules) -> str:
    if isinstance(record, Rules):
        return f"a grammar of {count(len(record.rules), 'rule')} for {count(len(record.symbols), 'symbol')}"
    if isinstance(record, Edges):
        return f"{count(len(record.sizes), 'edge')} on {count(len(record.labels), 'node')}"
    if len(record.shape) == 1:
        return f"a vector of {count(record.shape[0], 'value')}"
    whole = f"{shape_text(record.shape)} {'matrix' if len(record.shape) == 2 else 'tensor'}"
    if isinstance(record, Coordinates):
        return f"{count(len(record.values), 'entry', 'entries')} of a {whole}"
    return f"a {whole} of rank {len(record.weights)}" if isinstance(record, Factors) else f"a dense {whole}"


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
        advice = f"; if it holds edges, use {source.option('kind', 'hypergraph', 'incidence')}"
        advice = advice if source.role == "hypergraph" and len(record.shape) <= 2 else ""
        raise source.error(f"it holds {held}; a tensor of shape n × … × n is needed{advice}")
    return max(record.shape)


def check_edge_sizes(edges: Edges, source: Source) -> None:
    """Refuse edges of very different sizes. The series that pads the small ones grows with the difference."""
    smallest, largest = int(edges.sizes.min()), int(edges.sizes.max())

    def is_affordable(size: int) -> bool:
        return 8 * size * (size - smallest + 1) ** 3 <= source.limit

    if not is_affordable(largest):
        most = max(filter(is_affordable, range(smallest, largest)), default=smallest)
        larger = count(int(np.sum(edges.sizes > most)), "edge")
        cause = (
            f"mixing edges of {smallest} to {largest:,} nodes makes a tensor of order {largest:,}, which is too costly"
        )
        raise source.error(f"{cause}; --max-edge-size {most} leaves out the {larger} above that size")


def negative_weight(edges: Edges) -> str | None:
    """Words for the first edge whose weight is below 0, which name it by its nodes."""
    if not (edges.weights < 0).any():
        return None
    edge = int(np.argmax(edges.weights < 0))
    nodes = " ".join(str(edges.labels[node]) for node in edges.nodes[edges.owners == edge])
    return f"the edge {quote(nodes)} has the negative weight {edges.weights[edge]:g}"


def tensor_of(record: Record, source: Source) -> Any:
    if isinstance(record, Edges):
        check_edge_sizes(record, source)
    from ..io._tensors import from_record

    return from_record(in_float64(record), source)
