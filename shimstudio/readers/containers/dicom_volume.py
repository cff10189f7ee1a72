"""Any DICOM series of parallel slices as one volume, from single frames or from an enhanced file."""

import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.jobs import report
from shimstudio.readers.containers import source
from shimstudio.readers.containers.dicom import files_in, world_affine

_CURE = "Convert it to NIfTI, such as with dcm2niix."


class _Frame(NamedTuple):
    """`tags` are those of its geometry and scale, wherever the file keeps them."""

    path: Path
    number: int
    tags: pydicom.Dataset


def read_series(path: Path, series: str | None) -> tuple[Array, Array, str]:
    """The values (x, y, z), their affine and a name. One file stands for its whole series."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom remarks on tags that are not used here.
        name, frames = _chosen(path, series)
        with source.reading(path):
            directions = np.array([frame.tags.ImageOrientationPatient for frame in frames], float)
            if np.ptp(directions, axis=0).max() > 1e-2:
                raise InputError(
                    f"The images of {name} are not parallel, as in a localiser. Choose another series."
                )
            normal = np.cross(directions[0, :3], directions[0, 3:])
            # Of several echoes or times at one place, the first is taken.
            placed = {
                round(float(normal @ np.array(f.tags.ImagePositionPatient, float)), 2): f
                for f in reversed(frames)
            }
            frames = [placed[place] for place in sorted(placed)]
            affine = world_affine(
                path, frames[0].tags, np.array([f.tags.ImagePositionPatient for f in frames], float)
            )
            return _values(frames), affine, name


def _chosen(path: Path, wanted: str | None) -> tuple[str, list[_Frame]]:
    paths = files_in(path if path.is_dir() else path.parent)
    names: dict[str, str] = {}
    found: dict[str, list[tuple[int, _Frame]]] = defaultdict(list)
    for done, each in enumerate(paths):
        report("Reading DICOM headers", done, len(paths))
        with source.reading(each):
            header = pydicom.dcmread(each, stop_before_pixels=True)
            label = f"{header.get('SeriesNumber', '')} {header.get('SeriesDescription', '')}".strip()
            name = names.setdefault(
                str(header.get("SeriesInstanceUID", label)),
                label if label not in names.values() else f"{label} ({len(names)})",
            )
            if frames := _frames(each, header):
                found[name] += [(int(header.get("InstanceNumber") or 0), frame) for frame in frames]
            wanted = name if each == path else wanted
    if wanted is None and len(found) > 1:
        raise AmbiguousInputError(f"{path.name} holds several series.", "var", sorted(found))
    name = next(iter(found), "") if wanted is None else wanted
    if name not in found:
        raise InputError(f"{path.name} holds no DICOM image that states its position. {_CURE}")
    return name or path.name, [frame for _, frame in sorted(found[name], key=lambda each: each[0])]


def _frames(path: Path, header: pydicom.Dataset) -> list[_Frame]:
    if "MOSAIC" in header.get("ImageType", ()):
        return []
    if "PerFrameFunctionalGroupsSequence" not in header:
        return [_Frame(path, 0, header)] if "ImagePositionPatient" in header else []
    frames = []
    for index, own in enumerate(header.PerFrameFunctionalGroupsSequence):
        tags = pydicom.Dataset()
        for group in (*header.get("SharedFunctionalGroupsSequence", ()), own):
            for element in group:
                if element.VR == "SQ" and element.value:
                    tags.update(element.value[0])
        frames += [_Frame(path, index, tags)] * ("ImagePositionPatient" in tags)
    return frames


def _values(frames: list[_Frame]) -> Array:
    planes: list[Array] = []
    opened: tuple[Any, Any] = None, None
    for done, frame in enumerate(frames):
        report("Reading DICOM images", done, len(frames))
        if opened[0] != frame.path:
            file = pydicom.dcmread(frame.path)
            try:
                pixels = file.pixel_array.reshape(-1, file.Rows, file.Columns, file.SamplesPerPixel)
            except (RuntimeError, NotImplementedError) as error:
                raise InputError(
                    f"{frame.path.name} is compressed in a way that cannot be read here. {_CURE}"
                ) from error
            opened = frame.path, pixels
        plane = opened[1][frame.number].mean(-1, dtype=np.float32).T
        planes.append(
            plane * float(frame.tags.get("RescaleSlope") or 1)
            + float(frame.tags.get("RescaleIntercept") or 0)
        )
    return np.stack(planes, axis=2)
