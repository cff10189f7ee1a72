"""Siemens tfl_rfmap: its pixel coding, and the shuffled NIfTI that dcm2niix makes of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers.containers import nifti
from shimstudio.readers.containers.source import Source, Variable, shape_text

# For a 90°, 1 ms reference pulse and 1.9 dB of loss, per tenth of a degree and reference volt.
_NANOTESLA_PER_COUNT = 16.23990846
_MAX_COUNT, _ZERO_PHASE = 1800, 2048


def decode(flip: Array, phase: Array, reference_volts: float) -> Array:
    """Complex nT/V from raw integers. A phase of 0 marks a voxel without data."""
    radians = np.radians(np.where(phase == 0, 0, phase.astype(float) - _ZERO_PHASE) / 10)
    return np.minimum(flip, _MAX_COUNT) * (_NANOTESLA_PER_COUNT / reference_volts) * np.exp(1j * radians)


def is_raw(opened: Source) -> bool:
    named = "tfl2d1_16" in str(opened.metadata.get("SequenceName", ""))
    return opened.spatial_first and named and not opened.variables[0].is_complex


def convert(raw: Source) -> Source:
    """The same file as complex maps in true order, on the true affine."""
    variable, name = raw.variables[0], raw.path.name
    if (
        "b1map" in str(raw.metadata.get("PulseSequenceDetails"))
        or len(variable.shape) != 4
        or variable.shape[3] % 2
    ):
        raise InputError(
            f"{name} ({shape_text(variable.shape)}) has no flip-angle and phase map for each channel. "
            "Use a tfl_rfmap series; tfl_b1map measures only the combined field."
        )
    volts = float(_tag(raw, "TxRefAmp", 1)[0])
    cosines = _tag(raw, "ImageOrientationPatientDICOM", 6)
    header = raw.metadata["header"]
    along, down = cosines[:3] * [-1, -1, 1], cosines[3:] * [1, 1, -1]
    normal = np.cross(along, down) * (-1 if header["pixdim"][0] < 0 else 1)
    affine = np.eye(4)
    affine[:3, :3] = np.column_stack([along, down, normal]) * header["pixdim"][1:4]
    affine[:3, 3] = [header[f"qoffset_{axis}"] for axis in "xyz"]
    if volts <= 0 or not nifti.is_sound(affine):
        raise InputError(
            f"The sidecar of {name} has an impossible TxRefAmp or orientation. Convert it again."
        )
    orientation = str(raw.metadata.get("ImageOrientationText", ""))[:3]
    sagittal = (
        orientation == "Sag" if orientation in ("Tra", "Cor", "Sag") else np.argmax(np.abs(normal)) == 0
    )

    counts = variable.read()
    slices, channels = variable.shape[2], variable.shape[3] // 2
    maps = np.empty((*variable.shape[:3], channels), np.complex64)
    for z, channel in np.ndindex(slices, channels):
        volume, position = divmod(z * channels + channel, slices)
        images = counts[:, :, slices - 1 - position if sagittal else position]
        maps[:, :, z, channel] = decode(images[..., volume], images[..., channels + volume], volts)
    # The scanner masks all channels of a slice alike, so a wrong order shows in the counts.
    spread = np.ptp([np.count_nonzero(maps[..., c], axis=(0, 1)) for c in range(channels)], axis=0).max()
    warnings = []
    if spread > max(20, 0.02 * maps.shape[0] * maps.shape[1]):
        warnings.append(
            f"The channels of a slice of {name} differ by {spread} non-zero pixels, so slices and channels "
            "may be out of order. Look at the channels, or open the DICOM folder instead."
        )
    converted = Variable(raw.path, "data", maps.shape, True, lambda _dtype: maps, "nT/V")
    return replace(
        raw, kind="raw Siemens tfl_rfmap NIfTI", variables=[converted], affine=affine, warnings=warnings
    )


def _tag(raw: Source, key: str, count: int) -> Array:
    value: Any = raw.metadata.get(key)
    try:
        numbers = np.array(value, float).reshape(count)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise InputError(
            f"The sidecar of {raw.path.name} lacks a valid {key}. Add it, or convert the series again."
        )
    return numbers
