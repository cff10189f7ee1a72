"""HDF5, and MATLAB v7.3, which is HDF5 with reversed axes."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import report
from shimstudio.readers.containers.source import VALUES_PER_READ, Source, Variable

_COMPLEX_FIELDS = ({"real", "imag"}, {"re", "im"}, {"r", "i"}, {"real", "imaginary"})


def _complex_fields(dtype: np.dtype) -> list[str]:
    """The names of a compound type's real and imaginary part, in that order."""
    names = dtype.names or ()
    is_pair = len(names) == 2 and {name.lower() for name in names} in _COMPLEX_FIELDS
    return sorted(names, key=str.lower, reverse=True) if is_pair else []


def _attribute(dataset: Any, name: str) -> str:
    value = dataset.attrs.get(name, "")
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def open_hdf5(path: Path, matlab: bool) -> Source:
    variables: list[Variable] = []
    texts: dict[str, str] = {}

    def visit(key: str, node: Any) -> None:
        # External and virtual datasets would read other files than the one that the user chose.
        if not isinstance(node, h5py.Dataset) or node.shape is None or node.external or node.is_virtual:
            return
        if key.startswith("#") or "MATLAB_empty" in node.attrs:
            return
        reverse = matlab or "MATLAB_class" in node.attrs
        name = key.replace("/", ".") if reverse else key
        is_complex = node.dtype.kind == "c" or bool(_complex_fields(node.dtype))
        if _attribute(node, "MATLAB_class") == "char":
            if node.size < 256:
                texts[name] = "".join(map(chr, node[()].ravel()))
        elif is_complex or node.dtype.kind in "biuf":
            shape, unit = node.shape[::-1] if reverse else node.shape, _attribute(node, "units")
            variables.append(
                Variable(path, name, shape, is_complex, partial(_fetch, path, key, reverse), unit)
            )

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
    return Source(path, "MATLAB v7.3" if matlab else "HDF5", variables, metadata=texts)


def _fetch(path: Path, key: str, reverse: bool, dtype: Any) -> Array:
    with h5py.File(path, "r", locking=False) as file:
        dataset = file[key]
        if dataset.size and not dataset.id.get_storage_size():
            raise ValueError(f"{key} was declared but never written")
        values, fields = np.empty(dataset.shape, dtype), _complex_fields(dataset.dtype)
        blocks = _blocks(dataset)
        for done, block in enumerate(blocks):
            report("Reading", done, len(blocks))
            stored = dataset[block]
            if fields:
                values.real[block], values.imag[block] = stored[fields[0]], stored[fields[1]]
            else:
                values[block] = stored
    return values.T if reverse else values


def _blocks(dataset: Any) -> list[Any]:
    """Parts that are small beside the array, and that inflate each chunk only once."""
    if dataset.size <= VALUES_PER_READ:
        return [()]
    if dataset.chunks and math.prod(dataset.chunks) >= 1024:
        return list(dataset.iter_chunks())
    axis = next(axis for axis, length in enumerate(dataset.shape) if length >= min(8, max(dataset.shape)))
    step = max(1, dataset.shape[axis] // 16)
    return [(slice(None),) * axis + (slice(at, at + step),) for at in range(0, dataset.shape[axis], step)]
