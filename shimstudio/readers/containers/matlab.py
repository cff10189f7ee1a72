"""MATLAB v5 to v7 files.

SciPy writes them. Reading is done here because `scipy.io.loadmat` holds a complex double array four
times over, and allocates what a struct's fields claim before their sizes can be checked.
"""

import math
import struct
import zlib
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
from shimstudio.readers.containers.source import Source, Variable

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800
_MAX_LABEL_BYTES = 2**20
_MAX_MEMBERS = 256


class _Stream:
    """One top-level element, inflated if need be, read forward only."""

    def __init__(self, file: BinaryIO, order: str, compressed: bool, size: int) -> None:
        self.order, self.position = order, 0
        self._file, self._left = file, size
        self._inflater = zlib.decompressobj() if compressed else None

    def _raw(self, size: int) -> bytes:
        data = self._file.read(min(size, self._left))
        self._left -= len(data)
        return data

    def read(self, size: int) -> bytes:
        if self._inflater is None:
            data = self._raw(size)
        else:
            data = b""
            while len(data) < size and not self._inflater.eof:
                packed = self._inflater.unconsumed_tail or self._raw(2**16)
                more = self._inflater.decompress(packed, size - len(data))
                if not packed and not more:
                    raise EOFError
                data += more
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
    variables: list[Variable] = []
    texts: dict[str, str] = {}
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}[source.read_exactly(file, 128)[126:]]
        while (offset := file.tell()) < total:
            kind, size = struct.unpack(order + "II", source.read_exactly(file, 8))
            source.require_room(offset + 8 + size, total, compressed=False)
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError("a variable is of an unknown kind")
            tag = 8 if kind == _COMPRESSED else 0
            element = _Element(path, order, offset + tag, size + 8 - tag, kind == _COMPRESSED)
            with element.open() as stream:
                if stream.tag()[1]:
                    variables += _walk(element, stream, None, texts)
            file.seek(offset + 8 + size)
    return Source(path, "MATLAB", variables, metadata=texts)


def _walk(element: _Element, stream: _Stream, name: str | None, texts: dict[str, str]) -> Iterator[Variable]:
    """The numeric arrays in the matrix that starts here. Short strings go into `texts`."""
    flags = stream.integers()[0]
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMERIC):
        return
    shape = tuple(stream.integers())
    own_name = stream.small().decode("latin-1")
    name, count = name or own_name, math.prod(shape)
    if kind in _NUMERIC:
        if name:  # The nameless one is MATLAB's own store for objects.
            is_complex = bool(flags & _COMPLEX_FLAG)
            fetch = partial(_fetch, element, stream.position, shape, is_complex)
            yield Variable(element.path, name, shape, is_complex, fetch)
    elif kind == _TEXT:
        if count < 256:
            texts[name] = stream.small().replace(b"\0", b"").decode("utf-8", "replace")
    elif 0 < count <= _MAX_MEMBERS:
        for member in _member_names(stream, kind, name, count):
            size = stream.tag()[1]
            end = stream.position + size
            if size:
                yield from _walk(element, stream, member, texts)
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
