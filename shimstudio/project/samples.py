"""A design's flip angles as shares of the wanted one: on any slice, and in its ROI beside its baselines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.design import Choice, Design
from shimstudio.design.result import Result
from shimstudio.design.task import Method, Task
from shimstudio.evaluation.evaluate import denoised_levels
from shimstudio.evaluation.reference import reference_weights
from shimstudio.excitation.spins import Spins
from shimstudio.fields.geometry import Slice
from shimstudio.project.evaluation_cache import REFERENCE, EvaluationCache

STATIC = Choice(Method.BEST)
_MOST_COUNTED = 20_000


class DenoisedSlice(NamedTuple):
    """The `shares` that nulls are sought in, NaN elsewhere. `left_out` (N, 3) are the ROI's other voxels."""

    shares: Array
    left_out: Array
    noisy: bool

    @property
    def legend(self) -> str:
        text = "Denoised" if self.noisy else "No noise"
        return f"{text}\n× not judged" if len(self.left_out) else text


def denoised_on(cache: EvaluationCache, design: Design, slices: Sequence[Slice]) -> list[DenoisedSlice]:
    """The denoised field of a design on some slices, wherever its figures are for."""
    shape = design.parts[0].dataset.maps.grid.shape
    field, left_out, noisy = np.full(shape, np.nan, np.complex64), np.zeros(shape, bool), False
    for part in design.parts:
        region = cache.region(replace(part.task, dataset=part.dataset, scope=part.evaluation.where))
        judged = tuple(region.voxels[region.denoised.rows].T)
        field[judged] = denoised_levels(region, part.excitation) * (part.metrics.mean / part.metrics.target)
        left_out[tuple(region.voxels.T)] = True
        left_out[judged] = False
        noisy |= region.denoised.noisy
    return [DenoisedSlice(field[where.key], where.voxels(left_out[where.key]), noisy) for where in slices]


def shares(design: Design) -> Array:
    """The magnitudes at an even sample of the design's ROI."""
    return np.concatenate([_sampled(part, _MOST_COUNTED // len(design.parts)) for part in design.parts])


def baselines(cache: EvaluationCache, task: Task) -> dict[Choice, Array]:
    """The same for the reference shim, and for a pulse in the whole ROI the best static shim."""
    if task.kind.volumetric:
        found = (_sampled(each, _MOST_COUNTED) for each in cache.static_pulses(task))
        return dict(zip((REFERENCE, STATIC), found, strict=False))
    rows = cache.region(task).matrix
    unshimmed = np.abs(rows[:: 1 + len(rows) // _MOST_COUNTED] @ reference_weights(task.dataset))
    return {REFERENCE: unshimmed / (unshimmed.mean() or 1)}


def _sampled(part: Result, most: int) -> Array:
    inside, where = part.dataset.roi & part.dataset.maps.usable, part.evaluation.where
    voxels = np.argwhere(inside) if where is None else where.voxels(inside[where.key])
    return np.abs(part.excitation.response(Spins.at(part.dataset, voxels[:: 1 + len(voxels) // most])))
