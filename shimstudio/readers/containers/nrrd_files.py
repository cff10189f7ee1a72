"""NRRD, as 3D Slicer and ITK write it, with the named segments of a .seg.nrrd."""

import functools
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.libraries import loading
from shimstudio.readers.containers import nifti, source, voxel_data
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.containers.voxel_data import Encoding, VoxelData

MAGIC = b"NRRD000"
_ENCODINGS: dict[str, Encoding] = {
    "raw": "raw",
    "gzip": "deflate",
    "gz": "deflate",
    "bzip2": "bzip2",
    "bz2": "bzip2",
    "ascii": "text",
    "text": "text",
    "txt": "text",
}
_BYTES_OF_C_TYPE = {"char": 1, "short": 2, "long": 8, "int": 4}
# Any other space is taken as LPS, as ITK takes it, with a warning.
_TO_RAS = {
    "ras": [1, 1, 1],
    "right-anterior-superior": [1, 1, 1],
    "las": [-1, 1, 1],
    "left-anterior-superior": [-1, 1, 1],
}
_LPS = ("lps", "left-posterior-superior")


def open_nrrd(path: Path) -> Source:
    with loading("pynrrd"):
        import nrrd

    with path.open("rb") as file:
        header = nrrd.read_header(voxel_data.header_lines(file))
        start = file.tell()
    if missing := [name for name in ("type", "sizes", "encoding") if name not in header]:
        raise ValueError(f"its header has no {missing[0]}")
    data = _data(path, header, start)
    spatial = _spatial_axes(header)
    others = [axis for axis in range(len(data.shape)) if axis not in spatial]
    shape = (*[*(data.shape[axis] for axis in spatial), 1, 1][:3], *(data.shape[axis] for axis in others))

    slope, offset = _rescaling(header, data.stored)

    def fetch(dtype: Any) -> Array:
        values = data.read(dtype).transpose(*spatial, *others).reshape(shape)
        return values if (slope, offset) == (1, 0) else (values * slope + offset).astype(dtype)

    whole = Variable(path, "data", shape, False, fetch, str(_field(header, "sample units", "")).strip('"'))
    segments = _segments(header, whole, data.stored)
    if segments:
        whole = replace(whole, name="all segments")
    if segments and others:
        whole = replace(whole, shape=shape[:3], fetch=lambda dtype: _in_any_layer(fetch(dtype)))
    warnings: list[str] = []
    affine = _affine(header, spatial)
    if affine is not None and not nifti.is_sound(affine):
        warnings.append(f"{path.name} has singular space directions; its orientation is unknown.")
        affine = None
    if affine is not None and _space(header) not in ("", *_LPS, *_TO_RAS):
        warnings.append(
            f"The space of {path.name} is {source.printable(header['space'])}, and is taken as LPS. "
            "Check left and right."
        )
    spacings = _spacings(header, spatial)
    sized = len(spacings) == 3 and np.all((spacings >= 1e-3) & (spacings <= 1e3))
    return Source(
        path,
        "NRRD",
        [whole],
        affine,
        spacings if sized else None,
        spatial_first=True,
        warnings=warnings,
        segments=segments,
    )


def _field(header: dict[str, Any], name: str, default: Any = None) -> Any:
    """The format allows a field's name with or without its space."""
    return header.get(name, header.get(name.replace(" ", ""), default))


def _data(path: Path, header: dict[str, Any], start: int) -> VoxelData:
    shape = tuple(map(int, header["sizes"]))
    source.require_size(path, shape)
    encoding = _ENCODINGS.get(header["encoding"].lower())
    if encoding is None:
        raise NotImplementedError(f"its encoding is {header['encoding']}")
    if detached := _field(header, "data file"):
        path, start = voxel_data.data_file(path, detached), 0
    with path.open("rb") as file:
        file.seek(start)
        for _ in zip(range(_field(header, "line skip", 0)), voxel_data.header_lines(file), strict=False):
            start = file.tell()
    skip, stored = _field(header, "byte skip", 0), _stored_type(header, encoding)
    if skip == -1 and encoding == "raw":
        return VoxelData(path, None, shape, stored, encoding)
    if skip < 0 or (skip and encoding == "text"):
        raise NotImplementedError(f"it skips {skip} bytes")
    return VoxelData(path, start, shape, stored, encoding, skip)


def _stored_type(header: dict[str, Any], encoding: Encoding) -> np.dtype:
    name = header["type"].lower()
    sign = "u" if name.startswith("u") else "i"
    if name in ("float", "double"):
        stored = np.dtype("f4" if name == "float" else "f8")
    elif bits := re.fullmatch(r"u?int(8|16|32|64)(_t)?", name):
        stored = np.dtype(f"{sign}{int(bits[1]) // 8}")
    elif sizes := [size for word, size in _BYTES_OF_C_TYPE.items() if word in name]:
        stored = np.dtype(f"{sign}{sizes[0]}")
    else:
        raise NotImplementedError(f"its type is {name}")
    if stored.itemsize > 1 and encoding != "text" and header.get("endian") not in ("little", "big"):
        raise ValueError("its header has no endian")
    return stored.newbyteorder(">" if header.get("endian") == "big" else "<")


def _directions(header: dict[str, Any]) -> list[Array | None]:
    """The step along each axis; None for an axis that does not run through space."""
    rows = header.get("space directions", ())
    return [None if row is None or np.isnan(row).all() else np.array(row, float) for row in rows]


def _spatial_axes(header: dict[str, Any]) -> list[int]:
    if directions := _directions(header):
        return [axis for axis, row in enumerate(directions) if row is not None][:3]
    kinds = header.get("kinds", ["domain"] * len(header["sizes"]))
    return [axis for axis, kind in enumerate(kinds) if kind in ("domain", "space", "???", "none")][:3]


def _space(header: dict[str, Any]) -> str:
    return str(header.get("space", "")).lower().removesuffix("-time").removesuffix("t")


def _spacings(header: dict[str, Any], spatial: list[int]) -> Array:
    """The voxel's size in mm along each of the axes; NaN where it is not stated."""
    if "spacings" not in header:
        return np.full(len(spatial), np.nan)
    units = header.get("units", [""] * len(header["sizes"]))
    return np.array([header["spacings"][axis] * voxel_data.millimetres_per(units[axis]) for axis in spatial])


def _rescaling(header: dict[str, Any], stored: np.dtype) -> tuple[float, float]:
    """The slope and offset that undo a quantisation, which maps old min to old max onto the whole type."""
    low, high = (float(_field(header, name, np.nan)) for name in ("old min", "old max"))
    if stored.kind == "f" or not np.isfinite(high - low):
        return 1.0, 0.0
    limits = np.iinfo(stored.newbyteorder("="))
    slope = (high - low) / (limits.max - limits.min)
    return slope, low - slope * limits.min


def _affine(header: dict[str, Any], spatial: list[int]) -> Array | None:
    rows = _directions(header)
    directions = np.array([rows[axis] for axis in spatial] if rows else [])
    if directions.ndim != 2 or len(directions) < 2 or directions.shape[1] < 3:
        return None
    to_ras = np.array(_TO_RAS.get(_space(header), [-1, -1, 1]), float)
    to_ras *= [voxel_data.millimetres_per(unit) for unit in header.get("space units", ["mm"] * 3)[:3]]
    origin = np.array(header.get("space origin", np.zeros(3)), float)[:3]
    return voxel_data.affine_of(directions[:, :3] * to_ras, origin * to_ras)


def _in_any_layer(values: Array) -> Array:
    return values.reshape(*values.shape[:3], -1).max(-1)


def _segments(header: dict[str, Any], whole: Variable, stored: np.dtype) -> list[Variable]:
    """Overlapping segments lie in layers. Before Slicer 4.11 each had its own, and no label value."""
    numbers = sorted({int(found[1]) for key in header if (found := re.match(r"Segment(\d{1,4})_", key))})
    layers = functools.cache(lambda: whole.fetch(stored.newbyteorder("=")).reshape(*whole.shape[:3], -1))
    segments: dict[str, Variable] = {}
    for number in numbers:
        label = header.get(f"Segment{number}_LabelValue")
        layer = int(header.get(f"Segment{number}_Layer", number if label is None else 0))
        name = source.printable(" ".join(header.get(f"Segment{number}_Name", "").split()))
        name = f"{name or 'Segment'} {number + 1}" if not name or name in segments else name

        def fetch(dtype: Any, layer: int = layer, label: str | None = label) -> Array:
            values = layers()[..., layer]
            return (values != 0 if label is None else values == float(label)).astype(dtype)

        segments[name] = Variable(whole.path, name, whole.shape[:3], False, fetch)
    return list(segments.values())
