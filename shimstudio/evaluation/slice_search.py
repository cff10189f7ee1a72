"""Which slices or which frequency a pulse's samples select, and their flip angles through a slice."""

from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.evaluation.region import Region
from shimstudio.excitation.spins import Spins
from shimstudio.excitation.waveforms import SelectedSlice, Waveforms
from shimstudio.fields.maps import HZ_PER_TESLA

# Under the RF, the gradient's second principal direction may have this share of the first one's energy.
_MOST_SIDEWAYS = 0.01
# A slice is sought this many metres to each side of the isocentre, in steps of a part of the finest detail.
_REACH, _STEPS_PER_DETAIL, _MOST_POINTS = 0.3, 4, 8000
_COLUMNS = 4
# In radians. The search plays the pulse so softly that its profile has one peak.
_SOFT_TIP = 0.2
_PROFILE_POINTS = 241
# A band rises above this share of the highest. The first sidelobe of a rectangle has 22%.
_LEAST_BAND = 1 / 3
# Bands fill at most this share of the reach. The fringes of a few blips in one direction are broader.
_MOST_FILLED = 0.3
# Under a gradient, what lies beside a single lobe may average this share of its height.
_MOST_BESIDE = 0.25
# A pulse has a frequency of its own if one lobe of its spectrum holds this share of its energy.
_LEAST_IN_LOBE = 0.8


class Profile(NamedTuple):
    """Flip angles in degrees at the ROI's centre, `offsets` mm from the slice's mid-plane."""

    offsets: Array
    degrees: Array

    @property
    def width(self) -> float:
        """The full width at half the maximum, in mm."""
        low, high = _half_maximum(self.offsets, self.degrees)
        return high - low


def selected_slices(waveforms: Waveforms, region: Region) -> list[SelectedSlice]:
    """The lobes that stand out along one direction, the highest first; none if the samples select nothing."""
    strength = np.linalg.norm(waveforms.rf, axis=1)
    driven = waveforms.gradient * strength[:, None]
    if blipped := not driven.any():
        driven = (waveforms.k - np.average(waveforms.k, 0, strength**2)) * strength[:, None]
    energies, directions = np.linalg.eigh(driven.T @ driven)
    if not waveforms.gradient.any() or energies[2] <= 0 or energies[1] > _MOST_SIDEWAYS * energies[2]:
        return []
    normal = directions[:, 2] * np.sign(directions[np.argmax(np.abs(directions[:, 2])), 2])
    # The finest detail of the profile is the inverse of the span of k under the RF.
    span = np.ptp(waveforms.k[strength > 0] @ normal)
    span += waveforms.peak_gradient * waveforms.dwell * HZ_PER_TESLA / 1e3
    count = int(np.clip(2 * _REACH * span * _STEPS_PER_DETAIL, 201, _MOST_POINTS))
    places = np.linspace(-_REACH, _REACH, count)
    soft = _soft_profile(waveforms, region, normal, places)
    peaks = _peaks(soft)
    edges = list(dict.fromkeys(_half_maximum(places, soft, peak) for peak in peaks))
    if np.mean(soft > soft.max() / 2) > _MOST_FILLED:
        (low, high), *others = edges
        beside = np.abs(places - (low + high) / 2) > high - low
        if blipped or others or not beside.any() or soft[beside].mean() > _MOST_BESIDE * soft.max():
            return []
    found: list[SelectedSlice] = []
    for low, high in edges:
        # A shoulder of a higher lobe reaches across that.
        overlaps = any(1e3 * low < band.position < 1e3 * high for band in found)
        if low > places[0] and high < places[-1] and not overlaps:
            near = (low + high) / 2 + (high - low) * np.linspace(-1, 1, _PROFILE_POINTS)
            finer = _soft_profile(waveforms, region, normal, near)
            low, high = _half_maximum(near, finer, int(np.argmax(finer * (near > low) * (near < high))))
            found.append(SelectedSlice(normal, 500 * (low + high), 1e3 * (high - low)))
    return found


def _peaks(values: Array) -> list[int]:
    """The index of the top of each stretch that is high enough for a band, the highest first."""
    high = np.flatnonzero(values >= _LEAST_BAND * values.max())
    stretches = np.split(high, np.flatnonzero(np.diff(high) > 1) + 1)
    return sorted((int(rows[np.argmax(values[rows])]) for rows in stretches), key=lambda row: -values[row])


def own_frequency(waveforms: Waveforms) -> float:
    """The Hz from water that RF without a gradient is aimed at: by its carrier, or by a ramp of its phase."""
    first, last = np.flatnonzero(waveforms.rf.any(1))[[0, -1]]
    if waveforms.gradient[first : last + 1].any():
        return 0.0
    rf = waveforms.rf[first : last + 1]
    count = max(16 * len(rf), 256)
    hertz = np.fft.fftshift(np.fft.fftfreq(count, waveforms.dwell))
    # Channel by channel, as a long pulse's spectra together would be large.
    energy = np.fft.fftshift(sum((np.abs(np.fft.ifft(own, count)) ** 2 for own in rf.T), np.zeros(count)))
    low, high = _half_maximum(hertz, np.sqrt(energy))
    middle = (low + high) / 2
    in_lobe = energy[np.abs(hertz - middle) < high - low].sum() / energy.sum()
    ramped = not low < 0 < high and in_lobe > _LEAST_IN_LOBE
    return waveforms.carrier + (middle if ramped else 0.0)


def slice_profile(waveforms: Waveforms, region: Region) -> Profile | None:
    """None if the samples select no slice."""
    if waveforms.selects is None:
        return None
    normal, position, thickness, _ = waveforms.selects
    offsets = np.linspace(-1.5, 1.5, _PROFILE_POINTS) * thickness
    centre = Spins.at(region.dataset, region.voxels[[region.centre_row]])
    return Profile(offsets, _through(waveforms, centre, normal, position + offsets)[0])


def _soft_profile(waveforms: Waveforms, region: Region, normal: Array, places: Array) -> Array:
    """The mean over some voxels of the ROI, on resonance, as one alone may lie in a null."""
    rows = np.linspace(0, len(region.voxels) - 1, _COLUMNS + 2)[1:-1].astype(int)
    spins = Spins.at(region.dataset, region.voxels[rows])
    most = 2 * np.pi * waveforms.dwell * np.abs(waveforms.rf @ spins.maps.T).sum(0).max()
    soft = Spins(spins.maps * (_SOFT_TIP / (most or 1)), spins.positions, np.zeros(_COLUMNS))
    return _through(waveforms, soft, normal, 1e3 * places).mean(0)


def _through(waveforms: Waveforms, spins: Spins, normal: Array, places: Array) -> Array:
    """Degrees (spins, places) with each spin moved to these mm along `normal`."""
    copies = spins[np.repeat(np.arange(len(spins.maps)), len(places))]
    moved = copies.moved_to(normal, np.tile(places, len(spins.maps)))
    return waveforms.rotation(moved).degrees.reshape(-1, len(places))


def _half_maximum(places: Array, values: Array, top: int | None = None) -> tuple[float, float]:
    """Where the highest lobe, or that at `top`, falls to half its height on each side; or the range ends."""
    peak = int(np.argmax(values)) if top is None else top

    def crossing(step: int) -> float:
        at, heights = places[peak::step], values[peak::step]
        below = np.flatnonzero(heights < values[peak] / 2)
        if not len(below):
            return float(at[-1])
        pair = [below[0], below[0] - 1]
        return float(np.interp(values[peak] / 2, heights[pair], at[pair]))

    return crossing(-1), crossing(1)
