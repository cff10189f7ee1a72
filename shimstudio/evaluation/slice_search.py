"""Which slice a sampled pulse excites, if any, and its flip angles through that slice."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.evaluation.region import Region
from shimstudio.excitation.sampled import SampledPulse, SampledSlicePulse
from shimstudio.excitation.spins import Spins
from shimstudio.excitation.waveforms import Waveforms
from shimstudio.fields.maps import HZ_PER_TESLA

# Under the RF, the gradient's second principal direction may have this share of the first one's energy.
_MOST_SIDEWAYS = 0.01
# A slice is sought this many metres to each side of the isocentre, in steps of a part of the finest detail.
_REACH, _STEPS_PER_DETAIL, _MOST_POINTS = 0.3, 4, 8000
_COLUMNS = 4
# In radians. The search plays the pulse so softly that its profile has one peak.
_SOFT_TIP = 0.2
_PROFILE_POINTS = 241


class Profile(NamedTuple):
    """Flip angles in degrees at the ROI's centre, `offsets` mm from the slice's mid-plane."""

    offsets: Array
    degrees: Array

    @property
    def width(self) -> float:
        """The full width at half the maximum, in mm."""
        low, high = _half_maximum(self.offsets, self.degrees)
        return high - low


def with_slice_found(pulse: SampledPulse, region: Region) -> SampledPulse:
    """The pulse as a `SampledSlicePulse`, if one lobe stands out along a gradient of one direction."""
    strength = np.linalg.norm(pulse.weights, axis=1)
    driven = pulse.gradient * strength[:, None]
    energies, directions = np.linalg.eigh(driven.T @ driven)
    if energies[2] <= 0 or energies[1] > _MOST_SIDEWAYS * energies[2]:
        return pulse
    normal = directions[:, 2] * np.sign(directions[np.argmax(np.abs(directions[:, 2])), 2])
    # The finest detail of the profile is the inverse of the span of k under the RF.
    span = (
        np.ptp(pulse.k[strength > 0] @ normal)
        + np.abs(pulse.gradient).max() * pulse.dwell * HZ_PER_TESLA / 1e3
    )
    count = int(np.clip(2 * _REACH * span * _STEPS_PER_DETAIL, 201, _MOST_POINTS))
    places = np.linspace(-_REACH, _REACH, count)
    soft = _soft_profile(pulse.waveforms(), region, normal, places)
    low, high = _half_maximum(places, soft)
    beside = np.abs(places - (low + high) / 2) > high - low
    if low == places[0] or high == places[-1] or not beside.any() or soft[beside].mean() > 0.25 * soft.max():
        return pulse
    places = (low + high) / 2 + (high - low) * np.linspace(-1, 1, _PROFILE_POINTS)
    low, high = _half_maximum(places, _soft_profile(pulse.waveforms(), region, normal, places))
    own = {each.name: getattr(pulse, each.name) for each in fields(SampledPulse) if each.init}
    return SampledSlicePulse(**own, normal=normal, position=500 * (low + high), thickness=1e3 * (high - low))


def slice_profile(waveforms: Waveforms, region: Region) -> Profile | None:
    """None if the samples select no slice."""
    if waveforms.selects is None:
        return None
    normal, position, thickness = waveforms.selects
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


def _half_maximum(places: Array, values: Array) -> tuple[float, float]:
    """Where the highest lobe falls to half its height, on each side; or else the range's end."""
    peak = int(np.argmax(values))

    def crossing(step: int) -> float:
        at, heights = places[peak::step], values[peak::step]
        below = np.flatnonzero(heights < values[peak] / 2)
        if not len(below):
            return float(at[-1])
        pair = [below[0], below[0] - 1]
        return float(np.interp(values[peak] / 2, heights[pair], at[pair]))

    return crossing(-1), crossing(1)
