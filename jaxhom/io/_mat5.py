"""Reading MAT-files of versions 5 to 7, after MathWorks' "MAT-File Format".

`scipy.io.loadmat` trusts the types and lengths in a file, so one damaged byte can crash the interpreter or take all
memory. Here every length is checked against the bytes that are present.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._source import CHUNK, FileError, Source
from ._variables import MOST_NESTED, Value, Variables, compressed_columns

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OBJECT, _SPARSE, _DOUBLE, _SINGLE, _UINT64, _OPAQUE = 1, 2, 3, 5, 6, 7, 15, 17
_COMPLEX, _LOGICAL = 0x800, 0x200


class _Element(NamedTuple):
    type: int
    data: memoryview


def claims(source: Source) -> bool:
    return source.data[_HEADER - 4 : _HEADER] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(source: Source) -> Variables:
    reader = _Reader(source)
    found = {}
    for element in reader.elements(memoryview(source.data)[_HEADER:]):
        if name := reader.name(element):  # MATLAB keeps notes of its own in a variable without a name
            found[name] = functools.partial(reader.value, element)
    return found


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.endian = "<" if source.data[_HEADER - 2 : _HEADER] == b"IM" else ">"
        self.unpacked = 0

    def damaged(self, cause: str) -> FileError:
        return self.source.error(f"the MATLAB file is damaged: {cause}")

    def elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            if position + 8 > len(data):
                raise self.damaged("it is cut short")
            kind, size = struct.unpack_from(self.endian + "II", data, position)
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start, position = position + 8, position + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(position, len(data)):
                raise self.damaged("it is cut short")
            yield _Element(kind, data[start : start + size])

    def name(self, element: _Element) -> str:
        data = element.data
        if element.type == _COMPRESSED:
            data = memoryview(zlib.decompressobj().decompress(data[:CHUNK], 8192))[8:]
        elif element.type != _MATRIX:
            raise self.damaged(f"a variable has the unknown type {element.type}")
        parts = self.elements(data)
        if self.integer(next(parts, None)) & 0xFF != _OPAQUE:
            next(parts, None)  # the shape
        return self.numbers(next(parts, None), "u1").tobytes().decode("latin-1")

    def unpack(self, element: _Element) -> _Element:
        (size,) = struct.unpack_from(self.endian + "I", zlib.decompressobj().decompress(element.data[:CHUNK], 8), 4)
        self.unpacked += size
        self.source.reserve_unpacked(self.unpacked, len(self.source.data))
        stream = zlib.decompressobj()
        data = stream.decompress(element.data, size + 16)
        if not stream.eof:  # only at its end is the checksum compared
            raise self.damaged("a compressed variable has the wrong length")
        return next(self.elements(memoryview(data)))

    def numbers(self, element: _Element | None, dtype: str | None = None) -> np.ndarray:
        if element is None or not (dtype := dtype or _DTYPES.get(element.type)) or len(element.data) % int(dtype[1]):
            raise self.damaged("numbers are missing or of an unknown type")
        return np.frombuffer(element.data, self.endian + dtype)

    def integer(self, element: _Element | None) -> int:
        return int(self.numbers(element, "u4")[:1].sum())

    def value(self, element: _Element, depth: int = 0) -> Value:
        if element.type == _COMPRESSED and depth == 0:
            element = self.unpack(element)
        if not element.data:
            return np.empty((0, 0))
        parts = self.elements(element.data)
        flags = self.integer(next(parts, None))
        kind = flags & 0xFF
        if kind > _UINT64 or depth > MOST_NESTED:
            return None
        shape = tuple(self.numbers(next(parts, None), "i4").tolist())
        next(parts, None)  # the name
        if kind == _CELL:
            return [self.value(part, depth + 1) for part in parts]
        if kind in (_STRUCT, _OBJECT) and math.prod(shape) == 1:
            if kind == _OBJECT:
                next(parts, None)  # the name of its class; the fields tell as much
            width = self.integer(next(parts, None))
            names = np.frombuffer(self.numbers(next(parts, None), "u1"), f"S{max(width, 1)}")
            fields = zip(names, parts, strict=True)
            return {name.partition(b"\0")[0].decode("latin-1"): self.value(part, depth + 1) for name, part in fields}
        if kind < _SPARSE:
            return None
        if flags & _COMPLEX:
            return np.zeros(1, complex)  # enough to be refused as complex
        if kind == _SPARSE:
            rows, starts = self.numbers(next(parts, None)), self.numbers(next(parts, None))
            values = np.ones(len(rows)) if flags & _LOGICAL else self.numbers(next(parts, None))
            return compressed_columns(self.source, shape, rows, starts, values)
        self.source.reserve_array(shape)
        numbers = self.numbers(next(parts, None))
        if len(numbers) != math.prod(shape):
            raise self.damaged(f"an array has {len(numbers):,} values instead of {math.prod(shape):,}")
        if kind in (_DOUBLE, _SINGLE):  # whole numbers are stored in the smallest type that holds them
            numbers = numbers.astype(np.float64 if kind == _DOUBLE else np.float32, copy=False)
        return numbers.reshape(shape, order="F")
