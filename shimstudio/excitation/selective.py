"""Slice-selective pulses: spokes and spectral-spatial pulses."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.excitation.base import Drive
from shimstudio.excitation.pulse import PulseTrain
from shimstudio.excitation.sampling import Sampling, sample_envelopes
from shimstudio.excitation.settings import Protocol
from shimstudio.excitation.targets import Band, WaterTarget
from shimstudio.excitation.timing import SliceTiming, spectral_timings, spokes_timing
from shimstudio.excitation.waveforms import SelectedSlice, SliceWaveforms
from shimstudio.fields.geometry import Grid, Slice
from shimstudio.fields.maps import HZ_PER_TESLA

FAT_SHIFT_PER_TESLA = -145.0
ASSUMED_FIELD_STRENGTH = 3.0
SMALL_TIP_FLIP = "The wanted flip angle. The design is linear, and misses large angles."


def slice_plane(grid: Grid, where: Slice) -> dict[str, Any]:
    """The `normal` and `position` with which a pulse selects a slice of a grid."""
    position = float(grid.slice_positions(where.axis)[where.index])
    return {"normal": grid.plane_axes(where.axis)[2], "position": position}


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectivePulse(PulseTrain):
    """Sinc subpulses under a slice gradient. The slice lies `position` mm along the unit vector `normal`."""

    normal: Array
    position: float
    selective: ClassVar[bool] = True

    @property
    @abstractmethod
    def timing(self) -> SliceTiming: ...

    @property
    def sampling(self) -> Sampling:
        return sample_envelopes(self.timing, len(self.times), self.hardware, self.position)

    def drive(self, protocol: Protocol) -> Drive:
        envelopes, dwell = self.sampling.envelopes, self.sampling.dwell
        duration = 1e3 * dwell * envelopes.shape[1]
        return Drive(self.flip, duration, np.abs(envelopes).max(1), (envelopes**2).sum(1) * dwell)

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"normal": self.normal.tolist(), "position": self.position}

    def waveforms(self) -> SliceWaveforms:
        sampling, timing = self.sampling, self.timing
        # Undoing the phase that the slice gradient will still add sets the slice's frequency and phase.
        along = sampling.gradient(self.k, self.normal, self.hardware.gradient_delay / 1e6) @ self.normal
        remaining = sampling.dwell * (np.cumsum(along[::-1])[::-1] - along / 2)
        phases = np.exp(2j * np.pi * HZ_PER_TESLA * remaining * sampling.offset / 1e3)
        return SliceWaveforms(
            rf=sampling.envelopes.T @ self.cycles * phases[:, None],
            gradient=1e3 * sampling.gradient(self.k, self.normal),
            dwell=sampling.dwell,
            centre=timing.spacing * (len(self.times) - 1) + timing.select.duration / 2,
            hardware=self.hardware,
            sampling=sampling,
            normal=self.normal,
            position=self.position,
            selects=SelectedSlice(self.normal, sampling.offset, timing.thickness),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Spokes(SelectivePulse):
    """Slice-selective subpulses at points of the slice's own plane in k-space."""

    @property
    def timing(self) -> SliceTiming:
        return spokes_timing(self.hardware)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpectralSpatial(SelectivePulse):
    """A pulse that excites water and leaves fat, `fat_shift` Hz away, alone over the `sampled` bands."""

    fat_shift: float
    sampled: tuple[Band, ...] = (Band(),)
    spectral: ClassVar[bool] = True

    @property
    def timings(self) -> tuple[SliceTiming, ...]:
        """The timings that its polarity allows: monopolar if that fits, then bipolar."""
        return spectral_timings(float(self.times[1] - self.times[0]), self.hardware)

    @property
    def timing(self) -> SliceTiming:
        return self.timings[0]

    @property
    def spin_target(self) -> WaterTarget:
        return WaterTarget(self.sampled, fat_shift=self.fat_shift)

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"fat_shift": self.fat_shift, "target_bands": self.spin_target.numbers}
