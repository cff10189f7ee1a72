"""MATLAB v5 to v7 files.

They are read here because `scipy.io.loadmat` holds a complex double array four times
over, and allocates what a struct's fields claim before their sizes can be checked.
"""

import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.readers.containers import source
from shimstudio.readers.containers.source import Inventory, Source, Variable

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_MAX_LABEL_BYTES = 2**20


class _Stream:
    """One top-level element, inflated if need be, read forward only."""

    def __init__(self, file: BinaryIO, order: str, compressed: bool, size: int) -> None:
        self.order, self.position = order, 0
        self._file, self._left = file, size
        self._read = source.Inflated(self._raw).read if compressed else self._raw

    def _raw(self, size: int) -> bytes:
        data = self._file.read(min(size, self._left))
        self._left -= len(data)
        return data

    def read(self, size: int) -> bytes:
        data = self._read(size)
        self.position += len(data)
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            checkpoint()
            source.read_exactly(self, min(position - self.position, 2**20))

    def tag(self) -> tuple[int, int]:
        """The type and byte count of the next element; up to four bytes may share its tag."""
        self.skip_to(-(-self.position // 8) * 8)
        (word,) = struct.unpack(self.order + "I", source.read_exactly(self, 4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(self.order + "I", source.read_exactly(self, 4))[0]

    def small(self) -> bytes:
        size = self.tag()[1]
        if size > _MAX_LABEL_BYTES:
            raise ValueError("a name or shape is far too long")
        return source.read_exactly(self, size)

    def integers(self) -> list[int]:
        return np.frombuffer(self.small(), self.order + "i4").tolist()


@dataclass(frozen=True)
class _Element:
    path: Path
    order: str
    offset: int
    size: int
    compressed: bool

    @contextmanager
    def open(self) -> Iterator[_Stream]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            yield _Stream(file, self.order, self.compressed, self.size)


def open_matlab(path: Path) -> Source:
    found = Inventory()
    total = path.stat().st_size
    with path.open("rb") as file:
        header = source.read_exactly(file, 128)
        order = {b"IM": "<", b"MI": ">"}[header[126:]]
        while (offset := file.tell()) < total:
            kind, size = struct.unpack(order + "II", source.read_exactly(file, 8))
            source.require_room(offset + 8 + size, total, compressed=False)
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError("a variable is of an unknown kind")
            tag = 8 if kind == _COMPRESSED else 0
            element = _Element(path, order, offset + tag, size + 8 - tag, kind == _COMPRESSED)
            with element.open() as stream:
                if stream.tag()[1]:
                    _walk(element, stream, None, found)
            file.seek(offset + 8 + size)
    return found.source(path, "MATLAB", is_by_matlab(header))


def is_by_matlab(header: bytes) -> bool:
    """SciPy and others name their platform differently, and may have flattened arrays in either order."""
    return bool(re.search(rb"Platform: (GLNX|PCWIN|MAC)", header[:116]))


def _walk(element: _Element, stream: _Stream, name: str | None, found: Inventory) -> None:
    """Enter into `found` whatever the matrix that starts here holds."""
    flags = stream.integers()[0]
    kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    shape = () if kind == _OPAQUE else tuple(stream.integers())
    own_name = stream.small().decode("latin-1")
    name, count = name or own_name, math.prod(shape)
    if not name:  # MATLAB's own store for objects.
        return
    if kind in _NUMERIC or kind == _SPARSE:
        fetch = partial(
            _fetch_sparse if kind == _SPARSE else _fetch, element, stream.position, shape, is_complex
        )
        found.variables.append(Variable(element.path, name, shape, is_complex, fetch))
    elif kind == _TEXT:
        found.texts[name] = (
            stream.small().replace(b"\0", b"").decode("utf-8", "replace") if count < 256 else ""
        )
    elif kind not in (_CELL, _STRUCT):
        found.skipped[name] = "a function" if kind == _FUNCTION else "a MATLAB object"
    elif count > source.MAX_MEMBERS:
        found.skipped[name] = f"over {source.MAX_MEMBERS:,} members"
    elif count > 0:
        found.collections[name] = shape
        for member in _member_names(stream, kind, name, count):
            size = stream.tag()[1]
            end = stream.position + size
            if size:
                _walk(element, stream, member, found)
            stream.skip_to(end)


def _member_names(stream: _Stream, kind: int, name: str, count: int) -> list[str]:
    if kind == _CELL:
        return [f"{name}{{{index + 1}}}" for index in range(count)]
    width, packed = stream.integers()[0], stream.small()
    fields = [
        packed[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(packed), width)
    ]
    owners = [name] if count == 1 else [f"{name}({index + 1})" for index in range(count)]
    return [f"{owner}.{field}" for owner in owners for field in fields]


def _fetch(element: _Element, position: int, shape: tuple[int, ...], is_complex: bool, dtype: Any) -> Array:
    source.require_room(math.prod(shape), element.size, element.compressed)
    values = np.zeros(math.prod(shape), dtype)
    with element.open() as stream:
        stream.skip_to(position)
        for part in (values.real, values.imag) if is_complex else (values,):
            kind, size = stream.tag()
            stored = np.dtype(element.order + _STORED[kind])
            if size != values.size * stored.itemsize:
                raise ValueError("an array's data do not match its shape")
            source.read_into(stream, stored, part)
        if element.compressed:
            source.drain(stream)
    return values.reshape(shape, order="F")


def _fetch_sparse(
    element: _Element, position: int, shape: tuple[int, ...], is_complex: bool, dtype: Any
) -> Array:
    def numbers(count: int | None = None) -> Array:
        kind, size = stream.tag()
        source.require_room(size, element.size, element.compressed)
        # MATLAB stores a logical matrix's values as bytes, under the tag of doubles.
        stored = "u1" if size == count else element.order + _STORED[kind]
        return np.frombuffer(source.read_exactly(stream, size), stored)[:count]

    with element.open() as stream:
        stream.skip_to(position)
        rows, starts = numbers(), numbers()
        entries = numbers(int(starts[-1]))
        if is_complex:
            entries = entries + 1j * numbers(len(entries))
    return dense(shape, rows, starts, entries, dtype)


def dense(shape: tuple[int, ...], rows: Array, starts: Array, entries: Array, dtype: Any) -> Array:
    """A matrix from its compressed sparse columns."""
    count = int(starts[-1])
    if len(starts) != shape[1] + 1 or count > min(len(rows), len(entries)):
        raise ValueError("a sparse matrix does not match its shape")
    values = np.zeros(shape, dtype)
    values[rows[:count], np.searchsorted(starts, np.arange(count), "right") - 1] = entries[:count]
    return values
