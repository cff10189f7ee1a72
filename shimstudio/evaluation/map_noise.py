"""The noise in values at the voxels of a grid."""

import numpy as np

from shimstudio._base.arrays import Array

_FEWEST_TRIPLES = 15


def noise_of(voxels: Array, values: Array) -> float:
    """The RMS of what varies from voxel to voxel, for `values` (N,) at the indices `voxels` (N, 3).

    It comes from second differences, which leave out all that is smooth, along the axis where they are least.
    Noise that neighbours share, as after resampling, is partly left out too.
    """
    places = voxels - voxels.min(0)
    volume = np.full(places.max(0) + 1, np.nan)
    volume[tuple(places.T)] = values
    found = []
    for axis in range(3):
        bends = np.diff(volume, 2, axis)
        if np.count_nonzero(np.isfinite(bends)) >= _FEWEST_TRIPLES:
            found.append(float(np.sqrt(np.nanmean(bends**2) / 6)))
    return min(found, default=0.0)
