"""A folder of single-frame Siemens tfl_rfmap DICOM files. No patient tag is kept."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydicom

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.jobs import checkpoint, report
from shimstudio.readers.containers import nifti, rfmap_coding, source
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.containers.voxel_data import LPS_TO_RAS

# The standard allows this many levels of folders in an export.
_MAX_DEPTH = 8


@dataclass(frozen=True)
class _Image:
    path: Path
    series: str
    number: int
    is_phase: bool
    comment: str
    position: tuple[float, ...]
    is_rescaled: bool


def files_in(folder: Path) -> list[Path]:
    """The DICOM images in a folder, or else in the nearest folders below it. A DICOMDIR stands for all."""
    level = [folder]
    for depth in range(_MAX_DEPTH):
        entries = _entries(level)
        files = [path for path in entries if path.is_file()]
        if roots := [path.parent for path in files if is_index(path)]:
            return _images([path for root in roots for path in _files_below(root)])
        found = _images(files)
        # Below the first level, only folders that hold nothing but folders lead on to an export.
        if found or (depth and files):
            return found
        level = [path for path in entries if path.is_dir()]
    return []


def is_index(path: Path) -> bool:
    return path.name.upper() == "DICOMDIR"


def _entries(folders: list[Path]) -> list[Path]:
    checkpoint()
    return [path for folder in folders for path in sorted(folder.glob("[!.]*"))]


def _files_below(root: Path) -> list[Path]:
    files, level = [], [root]
    for _ in range(_MAX_DEPTH):
        entries = _entries(level)
        files += [path for path in entries if path.is_file()]
        level = [path for path in entries if path.is_dir()]
    return files


def _images(files: list[Path]) -> list[Path]:
    return [path for path in files if not is_index(path) and source.is_dicom(path)]


def mosaic_refusal(name: str) -> InputError:
    return InputError(
        f"{name} is a Siemens mosaic, which tiles its slices in one image. Convert it to NIfTI, such as with "
        "dcm2niix."
    )


def open_dicom(folder: Path, series: str | None) -> Source | None:
    """None if the folder holds no DICOM files."""
    paths = files_in(folder)
    if not paths:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom remarks on tags that are not used here.
        images = _one_series(folder, _headers(paths), series)
        positions = list(dict.fromkeys(image.position for image in images))
        channels = _channel_count(folder, images, positions)
        with source.reading(images[0].path):
            first = pydicom.dcmread(images[0].path, stop_before_pixels=True)
            affine = world_affine(folder, first, np.array(positions))
            shape = (int(first.Columns), int(first.Rows), len(positions), channels)
        source.require_size(folder, shape)
        maps, volts = np.empty(shape, np.complex64), _reference_volts(folder, images[0])
        half = len(images) // 2
        for index, pair in enumerate(zip(images[:half], images[half:], strict=True)):
            report("Reading DICOM images", index, half)
            flip, phase = (_pixels(image.path, shape) for image in pair)
            maps[:, :, index // channels, index % channels] = rfmap_coding.decode(flip, phase, volts)
    variable = Variable(folder, images[0].series, shape, True, lambda _dtype: maps, "nT/V")
    metadata = {"MagneticFieldStrength": first.get("MagneticFieldStrength")}
    doubts = [
        f"The images in {folder.name} have a RescaleSlope or RescaleIntercept, which is not applied: "
        "tfl_rfmap codes its maps in the stored values. Look over the channels' maps."
    ]
    return Source(
        folder,
        rfmap_coding.DICOM_KIND,
        [variable],
        affine,
        spatial_first=True,
        metadata=metadata,
        warnings=doubts if any(image.is_rescaled for image in images) else (),
    )


def _headers(paths: list[Path]) -> list[_Image]:
    images = []
    for done, path in enumerate(paths):
        report("Reading DICOM headers", done, len(paths))
        with source.reading(path):
            header = pydicom.dcmread(path, stop_before_pixels=True)
            comment = str(header.get("ImageComments", "")).lower()
            if "flip angle map" in comment or "phase map" in comment:
                if "MOSAIC" in header.get("ImageType", ()):
                    raise mosaic_refusal(path.name)
                position = tuple(round(float(value), 2) for value in header.ImagePositionPatient)
                series, number = str(header.get("SeriesNumber", "")), int(header.InstanceNumber)
                scale = header.get("RescaleSlope") or 1, header.get("RescaleIntercept") or 0
                images.append(
                    _Image(path, series, number, "phase map" in comment, comment, position, scale != (1, 0))
                )
    return sorted(images, key=lambda image: image.number)


def _one_series(folder: Path, images: list[_Image], wanted: str | None) -> list[_Image]:
    if not images:
        raise InputError(
            f"The DICOM files in {folder.name} are not marked as flip-angle and phase maps. "
            "Choose a folder with a single-frame Siemens tfl_rfmap series."
        )
    by_series = defaultdict(list)
    for image in images:
        by_series[image.series].append(image)
    if len(by_series) == 1 or len({image.number for image in images}) == len(images):
        if wanted not in (None, *by_series):
            raise InputError(f"{folder.name} has no series {wanted!r}, only {', '.join(by_series)}.")
        return images
    if wanted is None or wanted not in by_series:
        raise AmbiguousInputError(f"{folder.name} holds several series of B1 maps.", "var", sorted(by_series))
    return by_series[wanted]


def _channel_count(folder: Path, images: list[_Image], positions: list[tuple[float, ...]]) -> int:
    numbers = [image.number for image in images]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{folder.name} holds some DICOM instances twice. Remove the copies.")
    missing = sorted(set(range(1, min(numbers[-1], len(numbers) + 8))) - set(numbers))
    if missing:
        listed = ", ".join(map(str, missing[:8]))
        raise InputError(f"{folder.name} is missing DICOM instance {listed}. Copy the whole series.")
    channels = len(images) // (2 * len(positions))
    expected = [(phase, place) for phase in (False, True) for place in positions for _ in range(channels)]
    if [(image.is_phase, image.position) for image in images] != expected:
        phases = sum(image.is_phase for image in images)
        raise InputError(
            f"{folder.name} has {len(images) - phases} flip-angle and {phases} phase images on "
            f"{len(positions)} slices, not one of each per channel: files are missing, or it is no "
            "tfl_rfmap series."
        )
    return channels


def _reference_volts(folder: Path, image: _Image) -> float:
    found = re.search(r"refampl\w*:\s*(\d+(?:\.\d+)?)", image.comment)
    if not found or float(found[1]) <= 0:
        raise InputError(
            f"ImageComments in {folder.name} lacks the reference voltage. Export it with that tag."
        )
    return float(found[1])


def world_affine(folder: Path, header: pydicom.Dataset, positions: Array) -> Array:
    along, down = np.array(header.ImageOrientationPatient, float).reshape(2, 3)
    steps = np.diff(positions, axis=0)
    if len(steps) and not np.allclose(steps, steps.mean(0), atol=0.1):
        raise InputError(
            f"The slices in {folder.name} are not evenly spaced. Open one slice group at a time."
        )
    step = steps.mean(0) if len(steps) else np.cross(along, down) * float(header.get("SliceThickness") or 1)
    row_spacing, column_spacing = map(float, header.PixelSpacing)
    affine = np.eye(4)
    affine[:3] = np.column_stack([along * column_spacing, down * row_spacing, step, positions[0]])
    if not nifti.is_sound(affine):
        raise ValueError("its geometry is singular")
    return LPS_TO_RAS @ affine


def _pixels(path: Path, shape: tuple[int, ...]) -> Array:
    with source.reading(path):
        pixels = pydicom.dcmread(path).pixel_array.T
        if pixels.shape != shape[:2]:
            raise ValueError("its size differs from the rest of the series")
        return pixels
