"""How Siemens tfl_rfmap codes flip angle and phase as integers."""

import numpy as np

from shimstudio._base.arrays import Array

DICOM_KIND = "Siemens tfl_rfmap DICOM"
# For a 90°, 1 ms reference pulse and 1.9 dB of loss, per tenth of a degree and reference volt.
_NANOTESLA_PER_COUNT = 16.23990846
_MAX_COUNT, _ZERO_PHASE = 1800, 2048


def decode(flip: Array, phase: Array, reference_volts: float) -> Array:
    """Complex nT/V from raw integers. A phase of 0 marks a voxel without data."""
    radians = np.radians(np.where(phase == 0, 0, phase.astype(float) - _ZERO_PHASE) / 10)
    return np.minimum(flip, _MAX_COUNT) * (_NANOTESLA_PER_COUNT / reference_volts) * np.exp(1j * radians)
