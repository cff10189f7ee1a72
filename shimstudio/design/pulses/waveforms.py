"""A pulse as RF and gradient samples."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.drive import ScannerFigures, tesla_per_volt
from shimstudio.design.pulses.pulse import Pulse, excited_slice
from shimstudio.design.pulses.sampling import Sampling, preferred, samplings
from shimstudio.design.pulses.timing import RASTER, Timing
from shimstudio.design.region import Region
from shimstudio.fields.maps import HZ_PER_TESLA, Dataset


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Samples that each last `dwell` seconds. The field in Hz at a voxel is (maps / reference) · rf.

    rf (samples, channels): Hz. gradient (samples, 3): mT/m in the world frame, constant over each RASTER.
    reference: the ROI mean of the CP field with amplitude 1 on every channel, in the maps' unit.
    hz_per_volt: None when the maps have no absolute unit and no calibration was stated. figures: of
    these very samples. offset_phases (samples,): the factors in `rf` that aim it at the slice.
    """

    pulse: Pulse
    rf: Array
    gradient: Array
    reference: float
    hz_per_volt: float | None
    sampling: Sampling
    offset_phases: Array
    figures: ScannerFigures | None
    peak_b1: float
    simulated: bool

    @property
    def dwell(self) -> float:
        return self.sampling.dwell

    @property
    def timing(self) -> Timing:
        return self.sampling.timing

    @property
    def position(self) -> float:
        return self.sampling.position

    @property
    def last_centre(self) -> float:
        """In seconds. From the middle of the last subpulse on, the gradients rephase the slice."""
        return self.timing.spacing * (len(self.pulse.weights) - 1) + self.timing.select.duration / 2

    def felt_gradient(self, further_delay: float = 0.0) -> Array:
        """In mT/m, after the delay that the RF allows for and a further one, both in µs."""
        delay = self.pulse.hardware.gradient_delay + further_delay
        return 1e3 * self.sampling.gradient(self.pulse.k, delay / 1e6) if delay else self.gradient

    @property
    def shift(self) -> Array:
        """In metres: what the sequence takes off every position, if the offset is left to it."""
        return self.sampling.normal * (self.position - self.sampling.offset) / 1e3

    @property
    def times(self) -> Array:
        return (np.arange(len(self.rf)) + 0.5) * self.dwell

    @property
    def peak_slew(self) -> float:
        return float(np.abs(np.diff(self.gradient, axis=0, prepend=0)).max()) / 1e3 / RASTER

    def volts(self) -> Array:
        if self.hz_per_volt is None:
            raise InputError(
                "The maps have no absolute unit, so volts are unknown. State the calibration in nT/V per "
                "unit of the maps (--calibration)."
            )
        return self.rf / self.hz_per_volt

    def for_scanner(self, rf: Array) -> tuple[Array, Array]:
        """`rf` with the site's phase sign, and the gradient on its own raster with the site's axes."""
        hardware = self.pulse.hardware
        names = [name.strip() for name in hardware.gradient_axes.split(",")]
        columns = [self.gradient[:, "xyz".index(name[-1])] * (-1 if name[0] == "-" else 1) for name in names]
        gradient = np.column_stack(columns)[:: round(RASTER / self.dwell)] + 0.0
        return rf.conj() if hardware.flip_rf_phase else rf, gradient

    def facts(self) -> dict[str, Any]:
        return {
            "duration_ms": 1e3 * self.dwell * len(self.rf),
            "polarity": "monopolar" if self.timing.flyback else "bipolar",
            "thickness_mm": self.timing.thickness,
            "position_mm": self.position,
            "offset_in_sequence": self.pulse.hardware.offset_in_sequence,
            "rf_raster_us": round(1e6 * self.dwell),
            "peak_gradient": float(np.abs(self.gradient).max()),
            "peak_slew": self.peak_slew,
            "peak_b1": self.peak_b1,
            "peak_volts": None if self.hz_per_volt is None else float(np.abs(self.volts()).max()),
        }

    def describe(self) -> str:
        text = (
            "{duration_ms:.2f} ms, {polarity}, {thickness_mm:g} mm slice at {position_mm:z.1f} mm"
            + " (left to the sequence)" * self.pulse.hardware.offset_in_sequence
            + ", RF raster {rf_raster_us} µs. "
            "Peaks: {peak_gradient:.1f} mT/m, {peak_slew:.0f} T/m/s, {peak_b1:.1f} µT"
        )
        return (text + ("." if self.hz_per_volt is None else ", {peak_volts:.3g} V.")).format(**self.facts())


def build_waveforms(pulse: Pulse, dataset: Dataset, dwell: float | None = None) -> Waveforms:
    """Raises InputError with the limit that cannot be met. `dwell` replaces the pulse's own RF raster."""
    hardware = pulse.hardware if dwell is None else replace(pulse.hardware, rf_raster=round(1e6 * dwell))
    where = excited_slice(pulse, dataset)
    region = Region(dataset, None if pulse.slice is None else where, pulse.metrics.target)
    offered = samplings(pulse.kind, pulse.times, hardware, dataset.maps, where)
    on_slice = region if region.where else Region(dataset, where, region.target)
    waveforms = _sample(
        pulse, on_slice, region, preferred(offered, on_slice, pulse.weights, pulse.flip, hardware)
    )
    checks = (
        (waveforms.peak_b1, hardware.max_b1, "peak B1", "µT", "Lower the flip angle, or raise beta."),
        (
            np.abs(waveforms.gradient).max(),
            hardware.max_gradient,
            "gradient",
            "mT/m",
            "Move the spokes closer.",
        ),
        (waveforms.peak_slew, hardware.max_slew, "slew", "T/m/s", "Move the spokes closer."),
    )
    for needed, limit, name, unit, cure in checks:
        if needed > limit * (1 + 1e-9):
            raise InputError(
                f"The pulse needs {needed:.3g} {unit}, above the {name} limit of {limit:g} {unit}. {cure}"
            )
    return waveforms


def _sample(pulse: Pulse, on_slice: Region, designed_for: Region, sampling: Sampling) -> Waveforms:
    maps, hardware = on_slice.dataset.maps, pulse.hardware
    reference = float(np.abs(on_slice.field(on_slice.cp)).mean()) * math.sqrt(maps.channels)
    # Undoing the phase that the slice gradient will still add sets both frequency and phase for the slice.
    along = sampling.gradient(pulse.k, hardware.gradient_delay / 1e6) @ sampling.normal
    remaining = sampling.dwell * (np.cumsum(along[::-1])[::-1] - along / 2)
    shift = np.exp(2j * np.pi * HZ_PER_TESLA * remaining * sampling.offset / 1e3)
    turns = pulse.weights * (pulse.flip / 360 / pulse.metrics.target)
    tesla, drive = (
        tesla_per_volt(maps, hardware.calibration),
        sampling.drive(pulse.flip, pulse.protocol.tr, maps, hardware),
    )
    return Waveforms(
        pulse=pulse,
        rf=sampling.envelopes.T @ turns * reference * shift[:, None],
        gradient=1e3 * sampling.gradient(pulse.k),
        reference=reference,
        hz_per_volt=None if tesla is None else reference * tesla * HZ_PER_TESLA,
        sampling=sampling,
        offset_phases=shift,
        figures=drive.figures(designed_for, pulse.weights, pulse.metrics.mean),
        peak_b1=sampling.peak_b1(on_slice, pulse.weights, pulse.flip),
        simulated=maps.simulated,
    )
