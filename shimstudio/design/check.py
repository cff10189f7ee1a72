"""A check: a design's figures with all else that says whether to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio.design.design import Design
from shimstudio.design.findings import findings
from shimstudio.design.result import Result
from shimstudio.evaluation.evaluate import Evaluation
from shimstudio.evaluation.export_playback import ExportPlayback
from shimstudio.evaluation.findings import exceeded
from shimstudio.evaluation.measurement import Measurement, compare
from shimstudio.evaluation.playback import Playback
from shimstudio.evaluation.sweeps import Sweeps, SweepSettings, sweeps_of
from shimstudio.excitation.conventions import Convention
from shimstudio.excitation.settings import WaveformSettings


@dataclass(frozen=True, eq=False)
class CheckedDesign:
    """`played` has an entry for each part of the design. Sweeps and a measurement need a single part."""

    design: Design
    played: Sequence[Playback]
    reach: SweepSettings
    measurement: Measurement | None = None

    @cached_property
    def sweeps(self) -> Sweeps | None:
        return sweeps_of(self.played[0], self.reach) if len(self.played) == 1 else None

    @property
    def warnings(self) -> list[str]:
        """How its file was read, the limits that it violates, and a measurement that does not confirm it."""
        hardware = exceeded(use for played in self.played for use in played.hardware_uses)
        amiss = filter(None, [hardware, *findings(self.design.parts)])
        found = [*self.design.notes, *(finding.message for finding in amiss)]
        if measurement := self.measurement:
            found += measurement.source.notes
            found += [] if measurement.is_confirmed else [measurement.verdict]
        return found


def _on_anchor(result: Result) -> Evaluation:
    """A result's evaluation; of a cohort's, that of the anchor subject."""
    evaluation, cohort = result.evaluation, result.task.cohort
    own = (each.evaluation for each in evaluation.subjects if cohort and each.subject is cohort.anchor)
    return next(own, evaluation)


def played_of(result: Result, hardware: WaveformSettings) -> Playback:
    """The result as the hardware plays it. For a cohort, that is on the anchor subject."""
    return Playback(result.excitation, _on_anchor(result), hardware, result.task.kind.per_slice)


def export_playback(result: Result) -> ExportPlayback:
    """A designed pulse as it would be written. Raises InputError if the hardware cannot play it."""
    return ExportPlayback(result.pulse, _on_anchor(result))


def measurement_of(design: Design, played: Playback) -> Measurement | None:
    if design.measured is None:
        return None
    if len(design.parts) > 1:
        text = f"{design.title} has a result for each of several slices. To compare a map, check one: see "
        raise InputError(text + setting("slice") + ".")
    return compare(played, design.measured, design.measured_in or Convention())


def checked(design: Design, hardware: WaveformSettings, reach: SweepSettings) -> CheckedDesign:
    played = [played_of(part, hardware) for part in design.parts]
    return CheckedDesign(design, played, reach, measurement_of(design, played[0]))
