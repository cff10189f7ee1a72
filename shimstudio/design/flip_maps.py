"""A design's flip angles beyond its ROI: on any plane, and in the whole volume."""

from collections.abc import Callable, Sequence

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import report
from shimstudio.design.result import Result
from shimstudio.evaluation.adiabatic import played_degrees
from shimstudio.excitation.spins import Spins
from shimstudio.fields.geometry import Slice


def shares_on(parts: Sequence[Result], where: Slice, frequency: float = 0.0) -> Array:
    """The complex shares of the nominal flip angle on a plane, with `frequency` Hz added to B0.

    They are NaN without data, and beside the slice of a selective pulse or of a shim for each slice.
    """
    return _on_plane(parts, where, lambda part, spins: part.excitation.response(spins, frequency))


def _on_plane(parts: Sequence[Result], where: Slice, values: Callable[[Result, Spins], Array]) -> Array:
    dataset = parts[0].dataset
    usable = dataset.maps.usable[where.key]
    voxels, found = where.voxels(usable), np.full(usable.shape, np.nan, complex)
    shares = found[usable]
    for part in parts:
        everywhere = part.slice is None or not (part.task.kind.per_slice or part.excitation.selective)
        playing = np.s_[:] if everywhere else voxels[:, part.axis] == part.slice
        shares[playing] = values(part, Spins.at(dataset, voxels[playing]))
    found[usable] = shares
    return found


def degrees_on(parts: Sequence[Result], where: Slice, frequency: float = 0.0) -> Array:
    if parts[0].evaluation.adiabatic:
        protocol = parts[0].evaluation.protocol
        return _on_plane(
            parts, where, lambda part, spins: played_degrees(part.excitation, protocol, spins, frequency)
        ).real
    flip = parts[0].excitation.nominal_flip(parts[0].evaluation.protocol)
    return flip * np.abs(shares_on(parts, where, frequency))


def mz_on(parts: Sequence[Result], where: Slice) -> Array | None:
    """Mz on a plane, of shims that are played through a complex shape; None for any other design."""
    return np.cos(np.radians(degrees_on(parts, where))) if parts[0].evaluation.adiabatic else None


def flip_volume(parts: Sequence[Result]) -> Array:
    """The degrees on the grid of the maps."""
    degrees = np.empty(parts[0].dataset.roi.shape, np.float32)
    count = parts[0].dataset.maps.grid.shape[parts[0].axis]
    for index in range(count):
        report("Simulating", index, count)
        where = Slice(index, parts[0].axis)
        degrees[where.key] = degrees_on(parts, where)
    return degrees
