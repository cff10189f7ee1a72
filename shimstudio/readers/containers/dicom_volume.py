"""Any DICOM series of parallel slices as one volume, from single frames or from enhanced files."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.jobs import report
from shimstudio.readers.containers import source
from shimstudio.readers.containers.dicom import files_in, mosaic_refusal, world_affine

_CURE = "Convert it to NIfTI, such as with dcm2niix."
_PARTS = {"M": "MAGNITUDE", "P": "PHASE", "R": "REAL", "I": "IMAGINARY"}


class DicomFrame(NamedTuple):
    """One image, the `number`th of its file. `tags` are its own, wherever the file keeps them."""

    path: Path
    number: int
    tags: pydicom.Dataset

    @property
    def types(self) -> list[str]:
        """The words that say what it shows. In an enhanced file, the frame's own replace the file's."""
        words = self.tags.get("FrameType") or self.tags.get("ImageType") or []
        return [words] if isinstance(words, str) else list(words)

    @property
    def scale(self) -> tuple[float, float, str]:
        """The slope and intercept that turn its stored values into physical ones, and the unit of those."""
        mapping = (self.tags.get("RealWorldValueMappingSequence") or [self.tags])[0]
        stated = str(self.tags.get("RescaleType") or "")
        if mapping.get("RealWorldValueSlope") is not None:
            codes = mapping.get("MeasurementUnitsCodeSequence")
            unit = str(codes[0].get("CodeValue") or "") if codes else ""
            slope, intercept = (
                float(mapping.RealWorldValueSlope),
                float(mapping.get("RealWorldValueIntercept") or 0),
            )
            # A mapping without a unit says no more than the rescaling does.
            if unit not in ("", "1") or "RescaleSlope" not in self.tags:
                return slope, intercept, stated if unit in ("", "1") else unit
        if "ModalityLUTSequence" in self.tags or "RealWorldValueLUTData" in mapping:
            raise InputError(f"{self.path.name} gives its values through a lookup table. {_CURE}")
        return (
            float(self.tags.get("RescaleSlope") or 1),
            float(self.tags.get("RescaleIntercept") or 0),
            stated,
        )

    @property
    def part(self) -> str:
        """MAGNITUDE, PHASE, REAL or IMAGINARY; empty if the file does not say."""
        words = [self.tags.get("ComplexImageComponent"), *self.types]
        parts = (_PARTS.get(word, word) for word in words)
        return next((part for part in parts if part in _PARTS.values()), "")

    @property
    def echo_time(self) -> float:
        """In milliseconds; 0 if it is not stated."""
        return float(self.tags.get("EffectiveEchoTime") or self.tags.get("EchoTime") or 0)

    @property
    def position(self) -> Array:
        return np.array(self.tags.ImagePositionPatient, float)


@dataclass
class DicomSeries:
    """`frames` are the images that state their position."""

    name: str
    frames: list[DicomFrame] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    is_mosaic: bool = False


class Volume(NamedTuple):
    """The first of the `volumes` of a series. `frames` are its slices, in the order of `values`."""

    values: Array
    affine: Array
    frames: Sequence[DicomFrame]
    volumes: int


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    with warnings.catch_warnings(), source.reading(path):
        warnings.simplefilter("ignore")  # pydicom remarks on tags that are not used here.
        yield


def find_series(folder: Path) -> list[DicomSeries]:
    paths = files_in(folder)
    found: dict[str, DicomSeries] = {}
    for done, path in enumerate(paths):
        report("Reading DICOM headers", done, len(paths))
        with parsing(path):
            header = pydicom.dcmread(path, stop_before_pixels=True)
            label = f"{header.get('SeriesNumber', '')} {header.get('SeriesDescription', '')}".strip()
            key = str(header.get("SeriesInstanceUID", label))
            if key not in found:
                name = source.printable(label) or folder.name
                taken = any(series.name == name for series in found.values())
                found[key] = DicomSeries(f"{name} ({len(found)})" if taken else name)
            found[key].paths.append(path)
            if "MOSAIC" in header.get("ImageType", ()):
                found[key].is_mosaic = True
            else:
                found[key].frames += _frames(path, header)
    return list(found.values())


def choose_series(
    path: Path,
    found: Sequence[DicomSeries],
    wanted: str | None,
    option: str,
    is_likely: Callable[[DicomSeries], bool] = lambda _: True,
) -> DicomSeries:
    """The series that the file `path` belongs to, or the one named or numbered `wanted`, or the only one."""
    offered = [series for series in found if path in series.paths]
    if not offered and wanted is not None:
        offered = [series for series in found if wanted == series.name]
        offered = offered or [series for series in found if wanted == series.name.partition(" ")[0]]
        if not offered:
            names = ", ".join(series.name for series in found)
            raise InputError(f"{path.name} has no series {wanted!r}, only: {names}. Choose one of those.")
    offered = offered or list(found)
    usable = [series for series in offered if series.frames]
    if not usable:
        if any(series.is_mosaic for series in offered):
            raise mosaic_refusal(path.name)
        raise InputError(f"{path.name} holds no DICOM image that states its position. {_CURE}")
    usable = list(filter(is_likely, usable)) or usable
    if len(usable) > 1:
        raise AmbiguousInputError(
            f"{path.name} holds several series.", option, sorted(s.name for s in usable)
        )
    return usable[0]


def read_volume(path: Path, name: str, frames: Sequence[DicomFrame]) -> Volume:
    with parsing(path):
        directions = np.array([frame.tags.ImageOrientationPatient for frame in frames], float)
        if np.ptp(directions, axis=0).max() > 1e-2:
            raise InputError(
                f"The images of {name} are not parallel, as in a localiser. Choose another series."
            )
        normal = np.cross(directions[0, :3], directions[0, 3:])
        places = defaultdict(list)
        for frame in sorted(frames, key=_acquisition_order):
            places[round(float(normal @ frame.position), 2)].append(frame)
        first = [places[place][0] for place in sorted(places)]
        affine = world_affine(path, first[0].tags, np.array([frame.position for frame in first]))
        return Volume(_values(first), affine, first, max(map(len, places.values())))


def read_anatomy(path: Path, wanted: str | None) -> tuple[Volume, str]:
    """A volume in which larger values are brighter, and its name. One file stands for its whole series."""
    series = choose_series(path, find_series(path if path.is_dir() else path.parent), wanted, "var")
    volume = read_volume(path, series.name, series.frames)
    if volume.frames[0].tags.get("PhotometricInterpretation") == "MONOCHROME1":
        volume = volume._replace(values=volume.values.max() - volume.values)
    return volume, f"Series {series.name}" if series.name.isdigit() else series.name


def _acquisition_order(frame: DicomFrame) -> tuple[Any, ...]:
    """Instance numbers alone may start again with each echo or repetition."""
    counters = ("TemporalPositionIndex", "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
    counts = [int(frame.tags.get(counter) or 0) for counter in counters]
    return frame.part not in ("", "MAGNITUDE"), frame.echo_time, *counts, frame.number


def _frames(path: Path, header: pydicom.Dataset) -> list[DicomFrame]:
    if "PerFrameFunctionalGroupsSequence" not in header:
        return [DicomFrame(path, 0, header)] if "ImagePositionPatient" in header else []
    common = [element for element in header if element.VR != "SQ" and not element.tag.is_private]
    frames = []
    for index, own in enumerate(header.PerFrameFunctionalGroupsSequence):
        tags = pydicom.Dataset({element.tag: element for element in common})
        for group in (*header.get("SharedFunctionalGroupsSequence", ()), own):
            for element in group:
                # Philips repeats the position in a private sequence, half a voxel off.
                if element.VR == "SQ" and element.value and not element.tag.is_private:
                    tags.update(element.value[0])
        if "ImagePositionPatient" in tags:
            frames.append(DicomFrame(path, index, tags))
    return frames


def _values(frames: Sequence[DicomFrame]) -> Array:
    shape = int(frames[0].tags.Columns), int(frames[0].tags.Rows), len(frames)
    source.require_size(frames[0].path, shape)
    values, pixels, opened = np.empty(shape, np.float32, order="F"), np.empty(0), None
    for index, frame in enumerate(frames):
        report("Reading DICOM images", index, len(frames))
        if opened != frame.path:
            pixels, opened = _pixels(frame), frame.path
        slope, intercept, _unit = frame.scale
        values[:, :, index] = pixels[frame.number].mean(-1, dtype=np.float32).T * slope + intercept
    return values


def _pixels(frame: DicomFrame) -> Array:
    """Those of all frames in its file, with shape (frames, rows, columns, colours)."""
    shape = [
        int(frame.tags.get(tag) or 1) for tag in ("NumberOfFrames", "Rows", "Columns", "SamplesPerPixel")
    ]
    source.require_size(frame.path, shape)
    file = pydicom.dcmread(frame.path)
    try:
        return file.pixel_array.reshape(-1, *shape[1:])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"{frame.path.name} is compressed in a way that cannot be read here. {_CURE}"
        ) from error
