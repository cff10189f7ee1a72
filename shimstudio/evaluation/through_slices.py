"""What one shim does on each slice of a subject."""

from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.evaluation.metrics import cov
from shimstudio.excitation.base import Excitation
from shimstudio.excitation.modes import combined_field
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import Dataset


class ThroughSlices(NamedTuple):
    """For each of the `slices` that has ROI voxels, the CoV and the `mean` field as a share of the target."""

    slices: Array
    cov: Array
    mean: Array


def through_slices(shim: Excitation, dataset: Dataset, axis: int) -> ThroughSlices:
    slices, covs, means = np.flatnonzero(dataset.usable_counts(axis)), [], []
    for index in slices.tolist():
        checkpoint()
        where = Slice(index, axis)
        maps = dataset.maps.on_slice(where)[dataset.roi[where.key] & dataset.maps.usable[where.key]]
        shares = np.abs(combined_field(maps, shim.weights / shim.target))
        covs.append(cov(shares))
        means.append(shares.mean())
    return ThroughSlices(slices, np.array(covs), np.array(means))
