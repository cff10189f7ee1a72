""".npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers.containers import source
from shimstudio.readers.containers.source import Inventory, Source, Variable

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def open_npy(path: Path) -> Source:
    return _source(path, {"data": (lambda: path.open("rb"), path.stat().st_size)})


def open_npz(path: Path) -> Source:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    if not zipfile.is_zipfile(path):  # It starts like one, so its directory at the end is missing.
        raise EOFError
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    if not entries:
        raise InputError(
            f"{path.name} is a ZIP archive without NumPy arrays. Unpack it and open what it holds."
        )
    room = path.stat().st_size * source.MAX_DEFLATE_RATIO
    return _source(
        path, {e.filename[:-4]: (partial(member, e.filename), min(e.file_size, room)) for e in entries}
    )


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = npy.read_magic(file)
    try:
        return npy.read_array_header_1_0(file) if version == (1, 0) else npy.read_array_header_2_0(file)
    except ValueError as error:
        if "EOF" in str(error):
            raise EOFError from error
        raise


def _source(path: Path, members: Mapping[str, tuple[Opener, int]]) -> Source:
    found, pickled = Inventory(), []
    for name, (opener, size) in members.items():
        with opener() as file:
            shape, _, stored = _header(file)
            if stored.kind in "US":
                short = stored.kind == "U" and not shape and 0 < stored.itemsize < 1024
                found.texts[name] = str(np.frombuffer(file.read(stored.itemsize), stored)[0]) if short else ""
            elif stored.hasobject:
                pickled.append(name)
                found.skipped[name] = "pickled Python objects, which can run code"
            elif stored.kind in "biufc":
                fetch = partial(_fetch, opener, size)
                found.variables.append(Variable(path, name, shape, stored.kind == "c", fetch))
            else:
                found.skipped[name] = "not plain numbers"
    if pickled and not any(len(variable.shape) > 1 for variable in found.variables):
        raise InputError(
            f"{path.name} holds pickled Python objects ({', '.join(pickled)}), which can run code and are "
            "refused. Save plain numeric arrays instead."
        )
    return found.source(path, "NumPy")


def _fetch(opener: Opener, size: int, dtype: Any) -> Array:
    with opener() as file:
        shape, fortran, stored = _header(file)
        source.require_room(math.prod(shape) * stored.itemsize, size, compressed=False)
        values = np.empty(math.prod(shape), dtype)
        source.read_into(file, stored, values)
        source.drain(file)
    return values.reshape(shape, order="F" if fortran else "C")
