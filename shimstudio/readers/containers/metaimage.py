"""MetaImage (.mha, or .mhd with its data beside it), as ITK-SNAP writes it. Positions are in LPS."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.readers.containers import nifti, source, voxel_data
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.containers.voxel_data import Encoding, VoxelData

_TYPES = {
    "CHAR": "i1",
    "UCHAR": "u1",
    "SHORT": "i2",
    "USHORT": "u2",
    "INT": "i4",
    "UINT": "u4",
    "LONG": "i4",
    "ULONG": "u4",
    "LONG_LONG": "i8",
    "ULONG_LONG": "u8",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}


def is_header(start: bytes) -> bool:
    return bool(re.match(rb"(\w+ *=.*\n)*(ObjectType|NDims) *=", start))


def open_metaimage(path: Path) -> Source:
    header, start = _header(path)
    sizes = tuple(map(int, header["dimsize"].split()))
    components = int(header.get("elementnumberofchannels", 1))
    source.require_size(path, (components, *sizes))
    data = _data(path, header, start, (components, *sizes))
    shape = (*sizes, 1, 1)[: max(3, len(sizes))]
    if components > 1:
        shape = (*shape, components)

    slope = float(header.get("elementtointensityfunctionslope", 1))
    offset = float(header.get("elementtointensityfunctionoffset", 0))

    def fetch(dtype: Any) -> Array:
        values = np.moveaxis(data.read(dtype), 0, -1).reshape(shape)
        return values if (slope, offset) == (1, 0) else (values * slope + offset).astype(dtype)

    warnings: list[str] = []
    spacing = _numbers(header, "elementspacing", "elementsize")
    affine = _affine(header, len(sizes), spacing)
    to_mm = voxel_data.millimetres_per(header.get("distanceunits", "").strip("?"))
    affine = None if affine is None else np.diag([to_mm, to_mm, to_mm, 1]) @ affine
    if affine is not None and not nifti.is_sound(affine):
        warnings.append(f"{path.name} has a singular TransformMatrix; its orientation is unknown.")
        affine = None
    lettered = header.get("anatomicalorientation", "RAI").strip("?") not in ("", "RAI")
    if lettered and affine is not None and _matrix(header) is None:
        warnings.append(
            f"{path.name} has an AnatomicalOrientation but no TransformMatrix. As in ITK, its axes are taken "
            "as L, P and S. Check left and right."
        )
    size = None if spacing is None else to_mm * spacing[:3]
    if size is not None and not (len(size) == 3 and np.all((size >= 1e-3) & (size <= 1e3))):
        size = None
    variable = Variable(path, "data", shape, False, fetch)
    return Source(path, "MetaImage", [variable], affine, size, spatial_first=True, warnings=warnings)


def _header(path: Path) -> tuple[dict[str, str], int]:
    """Its values by their keys in lower case, and the byte at which it ends."""
    header = {}
    with path.open("rb") as file:
        for line in voxel_data.header_lines(file):
            key, _, value = line.partition("=")
            header[key.strip().lower()] = value.strip()
            if "elementdatafile" in header:
                if missing := [name for name in ("DimSize", "ElementType") if name.lower() not in header]:
                    raise ValueError(f"its header has no {missing[0]}")
                return header, file.tell()
    raise EOFError


def _is_set(header: dict[str, str], *keys: str) -> bool:
    return any(header.get(key, "").lower() in ("true", "1") for key in keys)


def _data(path: Path, header: dict[str, str], start: int, shape: tuple[int, ...]) -> VoxelData:
    code = _TYPES.get(header["elementtype"].upper().removeprefix("MET_"))
    if code is None:
        raise NotImplementedError(f"its type is {header['elementtype'][:30]}")
    order = ">" if _is_set(header, "binarydatabyteordermsb", "elementbyteordermsb") else "<"
    encoding: Encoding = "deflate" if _is_set(header, "compresseddata") else "raw"
    if "binarydata" in header and not _is_set(header, "binarydata"):
        encoding = "text"
    if header["elementdatafile"].upper() != "LOCAL":
        path, start = voxel_data.data_file(path, header["elementdatafile"]), 0
    skip = int(header.get("headersize", 0))
    at_end = skip == -1 and encoding == "raw"
    return VoxelData(path, None if at_end else max(start, skip), shape, np.dtype(order + code), encoding)


def _numbers(header: dict[str, str], *synonyms: str) -> Array | None:
    return next((np.array(header[key].split(), float) for key in synonyms if key in header), None)


def _matrix(header: dict[str, str]) -> Array | None:
    return _numbers(header, "transformmatrix", "rotation", "orientation")


def _affine(header: dict[str, str], dimensions: int, spacing: Array | None) -> Array | None:
    matrix, origin = _matrix(header), _numbers(header, "offset", "position", "origin")
    if dimensions < 3 or (matrix is None and origin is None):
        return None
    # Each row is the direction of one axis.
    directions = np.eye(3) if matrix is None else matrix.reshape(dimensions, dimensions)[:3, :3]
    steps = directions if spacing is None else directions * spacing[:3, None]
    return voxel_data.LPS_TO_RAS @ voxel_data.affine_of(steps, np.zeros(3) if origin is None else origin[:3])
