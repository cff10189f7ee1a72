"""HDF5, and MATLAB v7.3, which is HDF5 with reversed axes."""

import errno
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint, report
from shimstudio.readers.containers import matlab
from shimstudio.readers.containers.source import (
    MAX_MEMBERS,
    VALUES_PER_READ,
    Inventory,
    Source,
    Variable,
    require_size,
)

_COMPLEX_FIELDS = ({"real", "imag"}, {"re", "im"}, {"r", "i"}, {"real", "imaginary"})
_MAX_NODES = 100_000
# The attributes by which netCDF and xarray pack values into integers, and what holds without them.
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0, "_FillValue": math.nan}
# Following these would read other files than the one that the user chose.
_ELSEWHERE = "stored in another file"


def _complex_fields(dtype: np.dtype) -> list[str]:
    """The names of a compound type's real and imaginary part, in that order."""
    names = dtype.names or ()
    is_pair = len(names) == 2 and {name.lower() for name in names} in _COMPLEX_FIELDS
    return sorted(names, key=str.lower, reverse=True) if is_pair else []


def _attribute(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _open(path: Path) -> Any:
    """HDF5 opens a file twice in one process only with the same settings, so a script's are tried too."""
    for settings in ({"locking": False}, {}, {"locking": True}, {"locking": "best-effort"}):
        try:
            return h5py.File(path, "r", **settings)
        except OSError as error:
            if "match" not in str(error):
                raise
    raise BlockingIOError(errno.EAGAIN, "it is open with other settings")


def open_hdf5(path: Path, header: bytes) -> Source:
    is_matlab = header.startswith(b"MATLAB")
    with _open(path) as file:
        walk = _Walk(path, file, is_matlab)
        walk.visit(file, "", ())
    return walk.found.source(path, "MATLAB v7.3" if is_matlab else "HDF5", matlab.is_by_matlab(header))


class _Walk:
    def __init__(self, path: Path, file: Any, is_matlab: bool) -> None:
        self.found = Inventory()
        self._path, self._file, self._is_matlab = path, file, is_matlab
        self._visits = 0

    def visit(self, node: Any, name: str, parents: tuple[Any, ...]) -> None:
        checkpoint()
        self._visits += 1
        if self._visits > _MAX_NODES:
            raise InputError(f"{self._path.name} holds over {_MAX_NODES:,} entries. Save the maps alone.")
        if node.id in parents or "MATLAB_empty" in node.attrs:
            return
        if "MATLAB_class" in node.attrs:
            name = name.replace("/", ".")
        self._attributes(node, name)
        kind = _attribute(node, "MATLAB_class")
        if "MATLAB_object_decode" in node.attrs:
            self.found.skipped[name] = "a function" if kind == "function_handle" else "a MATLAB object"
        elif "MATLAB_sparse" in node.attrs:
            self._sparse(node, name)
        elif isinstance(node, h5py.Group):
            self._group(node, name, (*parents, node.id))
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.external or node.is_virtual:
                self.found.skipped[name] = _ELSEWHERE
            elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
                self._members(node, name, "{", "}", (*parents, node.id))
            elif kind == "char":
                self.found.texts[name] = "".join(map(chr, node[()].ravel())) if node.size < 256 else ""
            else:
                self._numbers(node, name, node.dtype, ())

    def _group(self, group: Any, name: str, parents: tuple[Any, ...]) -> None:
        is_struct = _attribute(group, "MATLAB_class") == "struct"
        for key in group:
            link, path = group.get(key, getlink=True), f"{name}{'.' if self._is_matlab else '/'}{key}"
            path = path if name else key
            if isinstance(link, h5py.ExternalLink):
                self.found.skipped[path] = _ELSEWHERE
            elif isinstance(link, h5py.HardLink) and not key.startswith("#"):
                member = group[key]
                # A field of a struct array is a bare list of references; a cell would have a class.
                listed = isinstance(member, h5py.Dataset) and h5py.check_ref_dtype(member.dtype)
                if is_struct and listed and "MATLAB_class" not in member.attrs:
                    self._members(member, name, "(", f").{key}", parents)
                else:
                    self.visit(member, path, parents)

    def _members(self, listed: Any, name: str, before: str, after: str, parents: tuple[Any, ...]) -> None:
        if listed.size > MAX_MEMBERS:
            self.found.skipped[name] = f"over {MAX_MEMBERS:,} members"
            return
        self.found.collections[name] = listed.shape[::-1]
        for number, reference in enumerate(np.ravel(listed[()]), start=1):
            if reference:
                self.visit(self._file[reference], f"{name}{before}{number}{after}", parents)

    def _numbers(self, node: Any, name: str, dtype: np.dtype, within: tuple[str, ...]) -> None:
        """`within` names the field of a compound type."""
        is_complex = dtype.kind == "c" or bool(_complex_fields(dtype))
        if is_complex or dtype.kind in "biuf":
            reverse = self._is_matlab or "MATLAB_class" in node.attrs
            unit = _attribute(node, "units") or _attribute(node, "unit") or _attribute(node, "Units")
            fetch: Callable[[Any], Array] = partial(_fetch, self._path, node.name, within, reverse)
            if any(key in node.attrs for key in _PACKING):
                packing = (float(np.ravel(node.attrs.get(key, usual))[0]) for key, usual in _PACKING.items())
                fetch = partial(_unpacked, fetch, *packing)
            shape = node.shape[::-1] if reverse else node.shape
            self.found.variables.append(Variable(self._path, name, shape, is_complex, fetch, unit))
        elif dtype.names and not within:
            for field in dtype.names:
                self._numbers(node, f"{name}.{field}", dtype[field], (field,))
        elif h5py.check_string_dtype(dtype):
            short = node.size == 1 and not within and node.dtype.itemsize < 256
            self.found.texts[name] = str(np.ravel(node.asstr(errors="replace")[()])[0])[:256] if short else ""
        else:
            self.found.skipped[name] = "not plain numbers"

    def _sparse(self, group: Any, name: str) -> None:
        shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
        is_complex = "data" in group and bool(_complex_fields(group["data"].dtype))
        fetch = partial(_fetch_sparse, self._path, group.name, shape)
        self.found.variables.append(Variable(self._path, name, shape, is_complex, fetch))

    def _attributes(self, node: Any, name: str) -> None:
        """A few numbers, such as a voxel size, count as a variable."""
        for key in node.attrs:
            if not key.startswith(("MATLAB_", "H5PATH")) and key not in _PACKING:
                stored = node.attrs.get_id(key)
                if stored.dtype.kind in "iuf" and stored.shape is not None and math.prod(stored.shape) <= 3:
                    values = np.array(node.attrs[key])
                    full = f"{name}.{key}" if name else key
                    self.found.variables.append(
                        Variable(self._path, full, values.shape, False, values.astype)
                    )


def _fetch(path: Path, key: str, within: tuple[str, ...], reverse: bool, dtype: Any) -> Array:
    with _open(path) as file:
        dataset = file[key]
        if dataset.size and not dataset.id.get_storage_size():
            raise ValueError(f"{key} was declared but never written")
        _require_filters(dataset)
        values = np.empty(dataset.shape, dtype)
        blocks = _blocks(dataset)
        for done, block in enumerate(blocks):
            report("Reading", done, len(blocks))
            stored = dataset[block][within[0]] if within else dataset[block]
            if fields := _complex_fields(stored.dtype):
                values.real[block], values.imag[block] = stored[fields[0]], stored[fields[1]]
            else:
                values[block] = stored
    return values.T if reverse else values


def _unpacked(fetch: Callable[[Any], Array], scale: float, offset: float, fill: float, dtype: Any) -> Array:
    values = fetch(np.result_type(dtype, np.float32))
    values[values == values.dtype.type(fill)] = np.nan
    values *= scale
    values += offset
    return values.astype(dtype, copy=False)


def _require_filters(dataset: Any) -> None:
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        code, _flags, _values, name = properties.get_filter(index)
        if not h5py.h5z.filter_avail(code):
            raise NotImplementedError(f"it needs the HDF5 filter {code} {name.decode('latin-1')}".strip())


def _fetch_sparse(path: Path, key: str, shape: tuple[int, int], dtype: Any) -> Array:
    with _open(path) as file:
        if "data" not in file[key]:
            return np.zeros(shape, dtype)
        require_size(path, [max(file[key][part].size for part in ("ir", "jc", "data"))])
    rows, starts = (_fetch(path, f"{key}/{part}", (), False, np.int64).ravel() for part in ("ir", "jc"))
    return matlab.dense(shape, rows, starts, _fetch(path, f"{key}/data", (), False, dtype).ravel(), dtype)


def _blocks(dataset: Any) -> list[Any]:
    """Parts that are small beside the array, and that inflate each chunk only once."""
    if dataset.size <= VALUES_PER_READ:
        return [()]
    if dataset.chunks and math.prod(dataset.chunks) >= 1024:
        return list(dataset.iter_chunks())
    axis = next(axis for axis, length in enumerate(dataset.shape) if length >= min(8, max(dataset.shape)))
    step = max(1, dataset.shape[axis] // 16)
    return [(slice(None),) * axis + (slice(at, at + step),) for at in range(0, dataset.shape[axis], step)]
