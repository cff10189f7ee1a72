"""Finding signal nulls: connected dips of the magnitude, with the phase winding round each."""

from dataclasses import dataclass

import numpy as np
import scipy  # Its submodules load on first use, which keeps start-up short.

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.fields.geometry import Slice

DEFAULT_THRESHOLD = 0.25
_AROUND = np.ones((3, 3), bool)
# Round a one-voxel vortex a smooth field is still sunk below this share of the mean; noise is not.
_VORTEX_RIM = 0.8


@dataclass(frozen=True)
class Null:
    """A dip of |field|: its lowest voxel, the magnitude there over the ROI mean, its size in voxels, and
    the turns that the phase makes round it, going from the slice's first array axis toward its second.
    """

    voxel: tuple[int, int, int]
    depth: float
    size: int
    charge: int


def find_nulls(
    voxels: Array, field: Array, axis: int = 2, threshold: float = DEFAULT_THRESHOLD
) -> tuple[Null, ...]:
    """The nulls of `field` (N,) at `voxels` (N, 3), slice by slice along `axis`, deepest first."""
    magnitude = np.abs(field)
    mean = magnitude.mean()
    nulls: list[Null] = []
    for index in np.unique(voxels[magnitude < threshold * mean, axis]):
        checkpoint()
        on_slice = voxels[:, axis] == index
        nulls += _slice_nulls(voxels[on_slice], field[on_slice] / mean, Slice(index, axis), threshold)
    return tuple(sorted(nulls, key=lambda null: null.depth))


def _slice_nulls(voxels: Array, field: Array, where: Slice, threshold: float) -> list[Null]:
    cells = voxels[:, list(where.in_plane)]
    cells = cells - cells.min(0) + 1  # The margin lets every dip be cut out with its rim.
    row_of = np.full(cells.max(0) + 2, -1)
    row_of[tuple(cells.T)] = np.arange(len(cells))
    present = row_of >= 0
    plane = np.where(present, field[row_of], 0)
    magnitude = np.abs(plane)
    labels, _ = scipy.ndimage.label(present & (magnitude < threshold), _AROUND)
    nulls = []
    for label, (down, right) in enumerate(scipy.ndimage.find_objects(labels), start=1):
        box = np.s_[down.start - 1 : down.stop + 1, right.start - 1 : right.stop + 1]
        dip = labels[box] == label
        size, charge = int(dip.sum()), _charge(plane[box], dip, present[box])
        if size == 1:
            rim = magnitude[box][present[box] & ~dip]
            if not rim.size or np.median(rim) >= (_VORTEX_RIM if charge else 1.6 * threshold):
                continue
        lowest = np.argmin(magnitude[box][dip])
        i, j, k = voxels[row_of[box][dip][lowest]].tolist()
        nulls.append(Null((i, j, k), float(magnitude[box][dip][lowest]), size, charge))
    return nulls


def _charge(plane: Array, dip: Array, present: Array) -> int:
    """Sum the windings of all 2×2 cells that touch the dip: inner edges cancel, and its rim remains."""
    if min(dip.shape) > 4:  # Only then can it enclose a voxel without data.
        dip = scipy.ndimage.binary_fill_holes(dip)
    down = np.angle(plane[1:] * plane[:-1].conj())
    right = np.angle(plane[:, 1:] * plane[:, :-1].conj())
    circulation = down[:, :-1] + right[1:] - down[:, 1:] - right[:-1]
    known = present | dip
    touching = dip[1:, 1:] | dip[1:, :-1] | dip[:-1, 1:] | dip[:-1, :-1]
    whole = known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]
    return round(circulation[touching & whole].sum() / (2 * np.pi))
