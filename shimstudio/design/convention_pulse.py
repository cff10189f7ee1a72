"""The test pulse: a few weak kT-points whose pattern differs under each of the 96 conventions."""

from dataclasses import replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import report
from shimstudio.design.design import Design
from shimstudio.design.kinds import KT_POINTS
from shimstudio.design.kt_points.settings import KtSettings
from shimstudio.design.result import Result
from shimstudio.design.task import Method, Task
from shimstudio.evaluation import usage
from shimstudio.evaluation.assumptions import geometry_doubt
from shimstudio.evaluation.findings import exceeded
from shimstudio.evaluation.flip_angles import roi_shares
from shimstudio.evaluation.reference import reference_weights
from shimstudio.excitation.conventions import CONVENTIONS
from shimstudio.excitation.kt_points import KtPoints, KtTiming
from shimstudio.excitation.spins import Spins

NAME = "Test pulse"
USUAL_FLIP = 20.0
# The NRMSE between any two conventions' maps below which noise may hide the difference.
CLEAR_SEPARATION = 0.08
_POINTS, _SUBPULSE_MS, _BLIP_MS = 4, 0.2, 0.1
_CANDIDATES, _SAMPLE_VOXELS = 120, 400
# Cycles of phase across the object that a blip adds on each axis. More would need finer maps to measure.
_MOST_CYCLES = 0.9
_MOST_LENGTHENINGS = 5


def convention_pulse(task: Task, flip: float = USUAL_FLIP) -> Design:
    """The test pulse for the subject, hardware and limits of `task`, with a mean of about `flip` degrees.

    Its note gives the least NRMSE between the maps of any two conventions.
    """
    task = replace(task, kind=KT_POINTS, scope=None, axis=2, limits=replace(task.limits, floor=None))
    hardware = KT_POINTS.used_hardware(usage.stated_hardware(task.hardware, task.limits, task.dataset))
    region, rng = task.region(), np.random.default_rng(0)
    spins = Spins.at(task.dataset, region.voxels[rng.permutation(len(region.voxels))[:_SAMPLE_VOXELS]])
    timing, reference = KtTiming(_POINTS, _SUBPULSE_MS, _BLIP_MS), reference_weights(task.dataset)
    width = max(float(np.ptp(spins.positions, axis=0).max()), 1e-3)
    most = min(_MOST_CYCLES / width, 0.9 * timing.reach(hardware))
    candidates = []
    for done in range(_CANDIDATES):
        report("Choosing the test pulse", done, _CANDIDATES)
        k = np.cumsum(rng.uniform(-most, most, (_POINTS, 3)), axis=0)
        phases = rng.uniform(0, 2 * np.pi, (_POINTS, 1)) + rng.normal(0, 0.5, (_POINTS, len(reference)))
        weights, k = reference * np.exp(1j * phases), k - k[-1]
        candidates.append((_separation(spins, weights, k, timing.times), weights, k))
    separation, weights, k = max(candidates, key=lambda candidate: candidate[0])
    weights = weights * (region.target / np.abs(spins.matrix(k, timing.times) @ weights.ravel()).mean())
    for _ in range(_MOST_LENGTHENINGS):
        lengths: dict[str, Any] = {"subpulse_duration": timing.subpulse, "blip_duration": timing.blip}
        pulse = KtPoints(
            weights=weights,
            target=region.target,
            k=k,
            times=timing.times,
            flip=flip,
            hardware=hardware,
            **lengths,
        )
        if doubt := geometry_doubt(pulse, task.dataset):
            raise InputError(doubt)
        pulse = replace(pulse, weights=weights / roi_shares(pulse, region).mean())
        own = replace(task, kind_settings=KtSettings(points=_POINTS, flip=flip, **lengths))
        result = Result.of(pulse, own, Method.GIVEN, region)
        if not (over := exceeded(result.evaluation.uses)):
            return Design(own, Method.GIVEN, (result,), name=NAME, notes=(_separation_text(separation),))
        timing = replace(timing, subpulse=2 * timing.subpulse)
    assert over is not None
    raise InputError(
        f"No test pulse keeps the limits. {over.message} Lower its flip angle, or lengthen the TR."
    )


def _separation_text(separation: float) -> str:
    if separation >= CLEAR_SEPARATION:
        return f"Under any two of the 96 conventions, its maps differ by at least {separation:.0%}."
    return (
        f"Under two of the 96 conventions its maps differ by only {separation:.1%}, which noise may hide. "
        "Use maps of a whole volume."
    )


def _separation(spins: Spins, weights: Array, k: Array, times: Array) -> float:
    """The least NRMSE, after the best scale, between the small-tip maps of two conventions."""
    turns = np.array([each.matrix for each in CONVENTIONS if not each.flip_rf_phase])
    phases = np.exp(2j * np.pi * (spins.positions @ turns.mT @ k.T + np.outer(spins.off_resonance, times)))
    maps = np.vstack([np.abs((phases * (spins.maps @ each.T)).sum(-1)) for each in (weights, weights.conj())])
    maps /= np.linalg.norm(maps, axis=1, keepdims=True)
    cosines = maps @ maps.T - np.eye(len(maps))
    return float(np.sqrt(max(1 - cosines.max() ** 2, 0)))
