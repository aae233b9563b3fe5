"""NumPy's `.npy`: one dense array, or the edges of a uniform hypergraph."""

import io
import math
import tokenize

import numpy as np

from ._records import Edges, Record
from ._source import Source, count
from ._target import Target
from ._variables import to_record

SUFFIXES = (".npy",)


def claims(source: Source) -> bool:
    return source.data.startswith(np.lib.format.MAGIC_PREFIX)


def read(source: Source) -> Record:
    return to_record(source, parse(source, source.data))


def parse(source: Source, data: bytes) -> np.ndarray:
    """The array in `data`. `np.load` would allocate what the header declares before it looks for that much data."""
    file = io.BytesIO(data)
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError, Warning) as error:
        raise source.error(f"the array's header is damaged ({error})") from None
    if dtype.hasobject:
        return np.empty(0, object)  # to be refused if it is asked for; its pickle is never opened
    source.reserve_array(shape, dtype.itemsize)
    needed, present = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if needed != present:
        raise source.error(f"the array's header promises {count(needed, 'byte')}, but {present:,} follow")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if by_columns else "C")


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and isinstance(record, np.ndarray | Edges)


def write(target: Target, record: np.ndarray | Edges) -> None:
    if isinstance(record, Edges):
        numbered = all(isinstance(label, int) and 0 <= label < 2**63 for label in record.labels)
        if not numbered or record.isolated or np.ptp(record.sizes) or (record.weights != 1).any():
            raise target.error("an array holds only unweighted edges of one size on numbered nodes; use .json or .npz")
        record = np.array(record.labels)[record.nodes].reshape(len(record.sizes), -1)
        if len(record) <= record.shape[1]:
            target.warn("so few edges look like a matrix; read them back with --kind hypergraph (kind= in Python)")
    with target.open() as file:
        np.save(file, record, allow_pickle=False)
