"""A pulse as RF and gradient samples.

Gradients are laid out in continuous time and averaged over each raster cell. That keeps every area, and
any subpulse spacing, exact.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.pulses.pulse import Pulse, excited_slice
from shimstudio.design.pulses.timing import RASTER, Timing, Trapezoid, spectral_timings, spokes_timing
from shimstudio.design.region import Region
from shimstudio.design.settings import WaveformSettings
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import HZ_PER_TESLA, TESLA_PER_VOLT, Dataset

_DWELLS = (RASTER, 5e-6, 2e-6, 1e-6)
# Turns of RF phase per sample: below the first the steps hardly show, above the second the slice aliases.
_SMOOTH_TURN, _MAX_TURN = 0.05, 0.45


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Samples that each last `dwell` seconds. The field in Hz at a voxel is (maps / reference) · rf.

    rf (samples, channels): Hz. gradient (samples, 3): mT/m in the world frame, constant over each RASTER.
    reference: the ROI mean of the CP field with amplitude 1 on every channel, in the maps' unit.
    hz_per_volt: None when the maps have no absolute unit and no calibration was stated. position: of
    the slice, in mm along `normal`.
    """

    pulse: Pulse
    rf: Array
    gradient: Array
    dwell: float
    reference: float
    hz_per_volt: float | None
    timing: Timing
    where: Slice
    normal: Array
    position: float
    peak_b1: float
    simulated: bool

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
            "peak_gradient": float(np.abs(self.gradient).max()),
            "peak_slew": self.peak_slew,
            "peak_b1": self.peak_b1,
            "peak_volts": None if self.hz_per_volt is None else float(np.abs(self.volts()).max()),
        }

    def describe(self) -> str:
        text = (
            "{duration_ms:.2f} ms, {polarity}, {thickness_mm:g} mm slice at {position_mm:z.1f} mm. "
            "Peaks: {peak_gradient:.1f} mT/m, {peak_slew:.0f} T/m/s, {peak_b1:.1f} µT"
        )
        return (text + ("." if self.hz_per_volt is None else ", {peak_volts:.3g} V.")).format(**self.facts())


def envelope(offsets: Array, timing: Timing, hardware: WaveformSettings) -> Array:
    """A Hann-windowed sinc at times from its centre, with samples that sum to 1."""
    share = offsets / timing.select.flat
    shape = np.sinc(hardware.time_bandwidth * share) * np.cos(np.pi * share) ** 2 * (np.abs(share) < 0.5)
    return shape / shape.sum()


def build_waveforms(pulse: Pulse, dataset: Dataset, dwell: float | None = None) -> Waveforms:
    """Raises InputError with the limit that cannot be met. By default the dwell suits the slice's offset."""
    hardware, region = pulse.hardware, Region(dataset, excited_slice(pulse, dataset))
    if pulse.kind == "spokes":
        timings = [spokes_timing(hardware)]
    else:
        timings = spectral_timings(float(pulse.times[1] - pulse.times[0]), hardware)
    candidates = [_sample(pulse, region, timing, dwell) for timing in timings]
    waveforms = next((each for each in candidates if each.peak_b1 <= hardware.max_b1), candidates[-1])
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


def _sample(pulse: Pulse, region: Region, timing: Timing, dwell: float | None) -> Waveforms:
    maps, where, count = region.dataset.maps, region.where, len(pulse.weights)
    assert where is not None
    normal = maps.grid.plane_axes(where.axis)[2]
    position = float(maps.grid.slice_positions(where.axis)[where.index])
    starts = timing.spacing * np.arange(count)
    # One more sample than needed, as scanners want the last gradient to be zero.
    samples = math.ceil((starts[-1] + timing.select.duration + timing.rewinder.duration) / RASTER) + 1
    edges = np.arange(samples + 1) * RASTER
    frequency = abs(HZ_PER_TESLA * timing.amplitude * position / 1e3)
    dwell = dwell or next((d for d in _DWELLS if frequency * d <= _SMOOTH_TURN), _DWELLS[-1])
    if frequency * dwell > _MAX_TURN:
        raise InputError(
            f"A slice {abs(position):.0f} mm off the isocentre needs {frequency / 1e3:.0f} kHz, more than a "
            f"{1e6 * dwell:g} µs raster can carry. Choose a thicker slice or longer subpulses."
        )
    gradient = np.diff(_gradient_area(edges, pulse.k, timing, normal), axis=0) / RASTER
    gradient = np.repeat(gradient, round(RASTER / dwell), axis=0)
    centres = (np.arange(len(gradient)) + 0.5) * dwell

    envelopes = np.array(
        [envelope(centres - start - timing.select.duration / 2, timing, pulse.hardware) for start in starts]
    )
    # Turns per unit of the maps. The sinc makes up for a phase that advances in steps.
    turns = pulse.weights * (pulse.flip / 360 / pulse.metrics.target / np.sinc(frequency * dwell))
    reference = float(np.abs(region.field(region.cp)).mean()) * math.sqrt(maps.channels)
    # Undoing the phase that the slice gradient will still add sets both frequency and phase for the slice.
    along = gradient @ normal
    remaining = dwell * (np.cumsum(along[::-1])[::-1] - along / 2)
    shift = np.exp(2j * np.pi * HZ_PER_TESLA * remaining * position / 1e3)
    rf = envelopes.T @ turns * (reference / dwell) * shift[:, None]

    peak_hz = (np.abs(region.field(turns.T)).max(0) * envelopes.max(1)).max() / dwell
    calibration = pulse.hardware.calibration
    tesla = TESLA_PER_VOLT.get(maps.unit) if calibration is None else calibration * 1e-9
    return Waveforms(
        pulse=pulse,
        rf=rf,
        gradient=1e3 * gradient,
        dwell=dwell,
        reference=reference,
        hz_per_volt=None if tesla is None else reference * tesla * HZ_PER_TESLA,
        timing=timing,
        where=where,
        normal=normal,
        position=position,
        peak_b1=float(1e6 * peak_hz / HZ_PER_TESLA),
        simulated=maps.simulated,
    )


def _gradient_area(times: Array, k: Array, timing: Timing, normal: Array) -> Array:
    """∫G up to each time, in T·s/m, such that k(t) = −γ∫G from t to the end passes through each spoke."""
    area, select = np.zeros((len(times), 3)), timing.select
    for index, step in enumerate(np.diff(k, axis=0, append=0)):
        since, last = times - index * timing.spacing, index == len(k) - 1
        along = select.area_until(since)
        if last:
            along -= timing.rewinder.area_until(since - select.duration) / 2
        elif timing.flyback is not None:
            along -= timing.flyback.area_until(since - select.duration)
        gap = select.ramp + timing.rewinder.duration if last else timing.spacing - select.flat
        blip = Trapezoid(gap / 2, 0).area_until(since - select.ramp - select.flat)
        area += np.outer(along, normal * timing.sign(index) * timing.area) + np.outer(
            blip, step / HZ_PER_TESLA
        )
    return area
