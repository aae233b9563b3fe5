"""Reading MAT-files of version 7.3, which are HDF5 files with the axes of every array reversed."""

import contextlib
import functools
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._source import MAX_ORDER, Source, missing_extra
from ._variables import MOST_NESTED, Value, Variables, compressed_columns

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC = ("double", "single", "logical", "int", "uint")


def claims(source: Source) -> bool:
    return source.data.startswith(_SIGNATURE) or _has_header(source)


def _has_header(source: Source) -> bool:
    """MATLAB puts 512 bytes of its own before the HDF5 data."""
    return source.data.startswith(_SIGNATURE, 512) or source.data.startswith(b"MATLAB 7.3")


@contextlib.contextmanager
def variables(source: Source) -> Iterator[Variables]:
    try:
        import h5py
    except ImportError:
        raise missing_extra(f"{source.path}: reading MATLAB's version 7.3", "h5py", "hdf5") from None
    reader = _Reader(source, h5py)
    try:
        with h5py.File(io.BytesIO(source.data), "r") as file:
            yield {name: functools.partial(reader.value, node) for name, node in reader.children(file).items()}
    except (OSError, RuntimeError, KeyError) as error:
        raise source.error(f"the MATLAB 7.3 file is damaged or cut short ({error})") from None


class _Reader:
    def __init__(self, source: Source, h5py: Any) -> None:
        self.source, self.h5py = source, h5py
        self.unpacked = 0

    def children(self, group: Any) -> dict[str, Any]:
        """The members of a group, but for MATLAB's own and for links, which may lead out of the file."""
        names = (name for name in group if not name.startswith("#"))
        return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), self.h5py.HardLink)}

    def array(self, dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise self.source.error(f"{dataset.name} is stored in another file, which is never opened")
        self.source.reserve_array(dataset.shape[::-1], dataset.dtype.itemsize)
        self.unpacked += dataset.size * dataset.dtype.itemsize
        self.source.reserve_unpacked(self.unpacked, len(self.source.data))
        return np.asarray(dataset[()]).T

    def value(self, node: Any, depth: int = 0) -> Value:
        if depth > MOST_NESTED:
            return None
        if isinstance(node, self.h5py.Group):
            children = self.children(node)
            if "MATLAB_sparse" not in node.attrs:
                return {name: self.value(child, depth + 1) for name, child in children.items()}
            parts = (self.array(children[name]) if name in children else np.empty(0) for name in ("ir", "jc", "data"))
            rows, starts, values = (part.ravel() for part in parts)
            shape = (int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(starts) - 1)
            return compressed_columns(self.source, shape, rows, starts, values)
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if self.h5py.check_ref_dtype(node.dtype) and node.size <= MAX_ORDER:  # cells, with a factor for each axis
            return [self.value(node.file[cell], depth + 1) for cell in self.array(node).ravel()]
        if node.dtype.names == ("real", "imag"):
            return np.zeros(1, complex)  # enough to be refused as complex
        if "MATLAB_class" not in node.attrs and not _has_header(self.source):
            raise self.source.error("this HDF5 file is not from MATLAB, so the order of its axes is unknown")
        numeric = np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item().startswith(_NUMERIC)
        return self.array(node) if numeric and node.dtype.kind in "fiub" else None
