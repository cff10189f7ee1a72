"""A prediction against a measured map, and the search for the conventions that explain the measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import parallel_map, report
from shimstudio.evaluation.figures import NRMSE
from shimstudio.evaluation.playback import Playback
from shimstudio.excitation.conventions import CONVENTIONS, Convention
from shimstudio.excitation.spins import Spins
from shimstudio.fields.measured import MeasuredMap

_LEAST_VOXELS = 30
# All conventions are tried on the first number of voxels, and the best few again on the second.
_SCOUTED_VOXELS, _FINAL_VOXELS, _FINALISTS = 512, 4096, 8
_ROWS_PER_PASS = 16_384
# A convention fits as well as the best while its NRMSE is within this factor and margin.
_ALIKE_FACTOR, _ALIKE_MARGIN = 1.15, 0.002
WORST_FIT = 0.15
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class MapComparison:
    """`predicted` degrees and `measured` values at the ROI's `voxels` that have both.

    `scale` times the prediction is nearest the measurement, and `nrmse` is what then remains.
    """

    voxels: Array
    predicted: Array
    measured: Array
    scale: float
    nrmse: float


class ConventionFit(NamedTuple):
    convention: Convention
    scale: float
    nrmse: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """A measured map against the prediction under the `stated` conventions, and under the best.

    `ranking` has every convention that bears on the pulse, best first; all but the first are judged on a
    sample of the voxels. Each names the settings with which an export would play as designed on that scanner.
    Those in `alike` fit about as well as the best.
    """

    source: MeasuredMap
    stated: Convention
    as_stated: MapComparison
    best: MapComparison
    ranking: tuple[ConventionFit, ...]
    alike: list[Convention]

    @property
    def convention(self) -> Convention:
        return self.ranking[0].convention

    @property
    def gradient_axes(self) -> str:
        return self.convention.gradient_axes

    @property
    def flip_rf_phase(self) -> bool:
        return self.convention.flip_rf_phase

    @property
    def scale(self) -> float:
        return self.best.scale

    @property
    def nrmse(self) -> float:
        return self.best.nrmse

    @property
    def fits(self) -> bool:
        return self.best.nrmse <= WORST_FIT

    @property
    def is_settled(self) -> bool:
        return self.fits and not self.alike

    @property
    def finds_axes(self) -> bool:
        return len(self.ranking) == len(CONVENTIONS)

    @property
    def verdict(self) -> str:
        best = f"{self.convention}, with an NRMSE of {NRMSE.text(self.best.nrmse)}"
        if not self.fits:
            return (
                f"No convention fits. The nearest is {best}. Check that the map was measured with this "
                "pulse, on this subject, and with the channels in this order."
            )
        if alike := self.alike:
            named = "; ".join(map(str, alike[:_MOST_NAMED])) + ("; …" if len(alike) > _MOST_NAMED else "")
            return (
                f"This measurement cannot tell {len(alike) + 1} conventions apart. The best is {best}. These "
                f"fit as well: {named}. Measure the test pulse, over a volume."
            )
        rival = f"The next has {NRMSE.text(self.ranking[1].nrmse)}."
        rival += "" if self.finds_axes else " Without gradients, it says nothing of the axes."
        if self.convention == self.stated:
            return f"The conventions are confirmed: {best}. {rival}"
        return (
            f"It was not played as designed, which leaves an NRMSE of {NRMSE.text(self.as_stated.nrmse)}. "
            f"The scanner has other conventions: {best}. {rival}"
        )


def scale_and_nrmse(predicted: Array, measured: Array) -> tuple[float, float]:
    """The factor that brings a prediction nearest a measurement, and the error that then remains."""
    scale = float(predicted @ measured / max(predicted @ predicted, 1e-300))
    return scale, float(np.linalg.norm(measured - scale * predicted) / np.linalg.norm(measured))


def compare(played: Playback, source: MeasuredMap, stated: Convention) -> Measurement:
    """`stated` are the conventions in which the measured file holds this excitation."""
    values = source.values[tuple(played.region.voxels.T)].astype(float)
    voxels, measured = played.region.voxels[np.isfinite(values)], values[np.isfinite(values)]
    if len(voxels) < _LEAST_VOXELS:
        raise InputError(
            f"{source.name} covers {len(voxels)} voxels of the ROI, and a comparison needs {_LEAST_VOXELS}. "
            "Check that it comes from the same exam, and covers the slice."
        )
    ranking = _ranking(played, stated, voxels, measured)

    def comparison(predicted: Array) -> MapComparison:
        return MapComparison(voxels, predicted, measured, *scale_and_nrmse(predicted, measured))

    as_stated = best = comparison(played.roi_degrees[np.isfinite(values)])
    if ranking[0].convention != stated:
        parts = []
        for first in range(0, len(voxels), _ROWS_PER_PASS):
            report("Simulating the best convention", first, len(voxels))
            spins = Spins.at(played.dataset, voxels[first : first + _ROWS_PER_PASS])
            parts.append(degrees_under(played, stated, ranking[0].convention, spins))
        best = comparison(np.concatenate(parts))
    most = _ALIKE_FACTOR * ranking[0].nrmse + _ALIKE_MARGIN
    alike = [each.convention for each in ranking[1:] if each.nrmse <= most]
    winner = ConventionFit(ranking[0].convention, best.scale, best.nrmse)
    return Measurement(source, stated, as_stated, best, (winner, *ranking[1:]), alike)


def degrees_under(played: Playback, stated: Convention, convention: Convention, spins: Spins) -> Array:
    """The flip angles on a scanner with `convention`, of a file that was written for the `stated` one."""
    waveforms, excitation = played.waveforms, played.excitation
    # Turning the gradients one way is turning the object the other.
    turned = replace(spins, positions=spins.positions @ (stated.matrix.T @ convention.matrix).T)
    conjugate = convention.flip_rf_phase != stated.flip_rf_phase
    if waveforms.selects is None:
        driven = replace(excitation, weights=excitation.weights.conj()) if conjugate else excitation
        return played.flip * np.abs(driven.response(turned))
    # Only what the sequence adds to the slice's position is taken off, as a wrong axis must miss the slice.
    shift = spins.positions - waveforms.placed(spins).positions
    selected = replace(waveforms, rf=waveforms.rf.conj()) if conjugate else waveforms
    return selected.rotation(replace(turned, positions=turned.positions - shift)).degrees


def _ranking(
    played: Playback, stated: Convention, voxels: Array, measured: Array
) -> tuple[ConventionFit, ...]:
    order = np.random.default_rng(0).permutation(len(voxels))

    def ranked(conventions: Sequence[Convention], count: int) -> list[ConventionFit]:
        spins, wanted = Spins.at(played.dataset, voxels[order[:count]]), measured[order[:count]]

        def fit(convention: Convention) -> ConventionFit:
            degrees = degrees_under(played, stated, convention, spins)
            return ConventionFit(convention, *scale_and_nrmse(degrees, wanted))

        # Of conventions that play the very same, the stated one comes first.
        fits = parallel_map(fit, conventions, "Trying the conventions")
        return sorted(fits, key=lambda each: (round(each.nrmse, 5), each.convention != stated))

    has_gradients = played.waveforms.gradient.any()
    scouted = ranked(
        [each for each in CONVENTIONS if has_gradients or each.gradient_axes == stated.gradient_axes],
        _SCOUTED_VOXELS,
    )
    if len(voxels) <= _SCOUTED_VOXELS:
        return tuple(scouted)
    finalists = ranked([each.convention for each in scouted[:_FINALISTS]], _FINAL_VOXELS)
    return (*finalists, *scouted[_FINALISTS:])
