"""The one source of every figure: an excitation, judged on a subject under a protocol."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.evaluation import metrics, usage
from shimstudio.evaluation.limits import Limits
from shimstudio.evaluation.metrics import Metrics, RoiFigures
from shimstudio.evaluation.nulls import DEFAULT_THRESHOLD, Null, find_nulls
from shimstudio.evaluation.reference import ReferenceRatios, versus_reference
from shimstudio.evaluation.region import Region, region_inputs
from shimstudio.evaluation.sar import peak_local_sar
from shimstudio.evaluation.scanner import ScannerFigures, scanner_figures
from shimstudio.excitation.base import Excitation, Spins
from shimstudio.excitation.settings import Protocol
from shimstudio.fields.cohort import Subject
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import Dataset

# Between two checkpoints. So few also stay in the cache.
_ROWS_PER_PASS = 4096


class SubjectEvaluation(NamedTuple):
    """One subject of a cohort, with the excitation in the unit of its maps, and its own figures."""

    subject: Subject
    excitation: Excitation
    evaluation: "Evaluation"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The figures of an excitation, with the conditions under which they hold.

    `scanner` is None if the maps have no absolute unit; `versus` then compares with the reference shim.
    The figures of a cohort are over its design subjects, and `subjects` has those of each.
    """

    dataset: Dataset
    where: Slice | None
    protocol: Protocol
    limits: Limits
    metrics: Metrics
    scanner: ScannerFigures | None
    versus: ReferenceRatios | None
    null_threshold: float = DEFAULT_THRESHOLD
    subjects: tuple[SubjectEvaluation, ...] = ()

    @property
    def conditions(self) -> Hashable:
        """A key that is equal for evaluations under equal conditions."""
        return conditions(self.dataset, self.where, self.protocol, self.limits, self.null_threshold)

    @property
    def uses(self) -> list[usage.LimitUse]:
        """How much it uses of each limit."""
        return usage.uses(self.metrics, self.scanner, self.limits, self.dataset)


def conditions(
    dataset: Dataset, where: Slice | None, protocol: Protocol, limits: Limits, null_threshold: float
) -> Hashable:
    subject = *region_inputs(dataset, where).values(), dataset.volt_convention, dataset.site
    return *subject, protocol, limits, null_threshold


def evaluate(
    excitation: Excitation,
    region: Region,
    protocol: Protocol | None = None,
    limits: Limits | None = None,
    beta: float = 0.0,
    null_threshold: float = DEFAULT_THRESHOLD,
) -> Evaluation:
    """Play an excitation on a region of a subject. `beta` weighs the power in the cost."""
    protocol, limits = protocol or Protocol(), limits or Limits()
    found = _metrics(excitation, region, limits.floor, beta, null_threshold)
    scanner = scanner_figures(excitation, region, protocol, found.mean)
    versus = None if scanner else versus_reference(region, found)
    return Evaluation(region.dataset, region.where, protocol, limits, found, scanner, versus, null_threshold)


def response_on(region: Region, excitation: Excitation, frequency: float = 0.0) -> Array:
    """The complex share of the nominal flip angle on each row of a region."""
    return _response(region, region.spins, excitation, frequency)


def denoised_levels(region: Region, excitation: Excitation, response: Array | None = None) -> Array:
    """The complex denoised field of each trusted voxel, over the ROI's mean field. A floor bounds these.

    `response` is that of `response_on`, if it is at hand.
    """
    response = response_on(region, excitation) if response is None else response
    mean = region.mean_field(np.abs(response[: len(region.voxels)]))
    if not region.denoised.noisy:
        return response[region.denoised.rows] / mean
    return _response(region, region.denoised_spins, excitation, 0.0) / mean


def nulls_of(region: Region, levels: Array, threshold: float) -> tuple[Null, ...]:
    """The nulls of some `denoised_levels`. Without any field there are none."""
    if not levels.any() or np.abs(levels).min() >= threshold:
        return ()
    return find_nulls(region.voxels[region.denoised.rows], levels, region.slice_axis, threshold)


def _response(region: Region, spins: Spins, excitation: Excitation, frequency: float) -> Array:
    normalised = replace(excitation, target=excitation.target / region.scale)
    shares = np.empty(len(spins.maps), complex)
    for first in range(0, len(shares), _ROWS_PER_PASS):
        checkpoint()
        part = slice(first, first + _ROWS_PER_PASS)
        shares[part] = normalised.response(spins[part], frequency)
    return shares


def cost_on(region: Region, excitation: Excitation, beta: float) -> float:
    """The cost alone, which also a stack of several subjects has."""
    responses = [response_on(region, excitation, band.frequency) for band in excitation.bands()]
    return _cost(excitation, region, _errors(excitation, region, responses), beta)


def _errors(excitation: Excitation, region: Region, responses: list[Array]) -> Array:
    """Each row's part of the cost, given its response in each band."""
    rows, errors = region.rows, np.zeros(len(region.rows.voxels))
    for band, response in zip(excitation.bands(), responses, strict=True):
        errors += band.weight * (np.abs(response) * rows.gains - band.wanted * rows.target) ** 2
    return errors / (len(responses) * len(errors))


def _power(excitation: Excitation) -> float:
    return excitation.duty * float(np.vdot(excitation.weights, excitation.weights).real)


def _cost(excitation: Excitation, region: Region, errors: Array, beta: float) -> float:
    return float(errors.sum()) + beta * _power(excitation) * (region.scale / excitation.target) ** 2


def _metrics(
    excitation: Excitation, region: Region, floor: float | None, beta: float, null_threshold: float
) -> Metrics:
    """The cost covers all bands of an excitation, and the other figures are those of water."""
    rows, count, bands = region.rows, len(region.voxels), excitation.bands()
    responses = [response_on(region, excitation, band.frequency) for band in bands]
    errors = _errors(excitation, region, responses)
    wanted = float(np.mean([band.weight * band.wanted**2 for band in bands]))
    water, weights, sar = responses[0], excitation.weights, region.dataset.sar
    shares = np.abs(water)
    levels = denoised_levels(region, excitation, water)
    lowest = float(np.abs(levels).min())
    checkpoint()
    return Metrics(
        voxels=count,
        target=excitation.target,
        cost=_cost(excitation, region, errors, beta),
        nrmse=math.sqrt(errors[:count].sum() / wanted),
        cov=metrics.cov(shares[:count]),
        mean=excitation.target * float(shares[:count].mean()),
        min_over_mean=lowest,
        power=_power(excitation),
        peak_amplitude=float(np.abs(weights).max()),
        sar=None if sar is None else excitation.duty * peak_local_sar(sar, weights),
        nulls=nulls_of(region, levels, null_threshold),
        rois=tuple(
            RoiFigures.of(each.name, each.dark, shares[own])
            for each, own in zip(region.dataset.named, rows.named, strict=True)
            if len(own)
        ),
        below_floor=lowest if floor and lowest < floor else None,
    )
