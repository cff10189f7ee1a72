"""A check as the flat record that scripts get."""

from dataclasses import dataclass, field
from functools import cached_property

from shimstudio._base.arrays import Array
from shimstudio.design.check import CheckedDesign
from shimstudio.design.flip_maps import flip_volume
from shimstudio.evaluation.measurement import Measurement
from shimstudio.evaluation.metrics import Metrics
from shimstudio.evaluation.scanner import ScannerFigures
from shimstudio.evaluation.sweeps import Sweeps
from shimstudio.project.flat_results import SubjectResult, subject_result
from shimstudio.writers.check_facts import check_warnings


@dataclass(frozen=True, eq=False)
class Check:
    """What `evaluate` found. `results` has one entry, or one for each slice of a file of per-slice shims.

    `measured` compares with a measured map, and has the `gradient_axes` and `flip_rf_phase` that would
    correct an export, and the `b0_sign` to design with.
    """

    results: tuple[SubjectResult, ...]
    measured: Measurement | None
    warnings: tuple[str, ...]
    source: CheckedDesign = field(repr=False)

    @classmethod
    def of(cls, check: CheckedDesign) -> "Check":
        parts = check.design.parts
        results = tuple(subject_result(part.task.subject, part.excitation, part.evaluation) for part in parts)
        return cls(results, check.measurement, tuple(map(str, check_warnings(check))), check)

    @property
    def metrics(self) -> Metrics:
        """Those of the first result."""
        return self.results[0].metrics

    @property
    def scanner(self) -> ScannerFigures | None:
        """That of the first result."""
        return self.results[0].scanner

    @property
    def subjects(self) -> tuple[SubjectResult, ...]:
        """The figures on each subject of a cohort."""
        return self.results[0].subjects

    @property
    def sweeps(self) -> Sweeps | None:
        """Over off-resonance, gain and drive errors, computed on first use. Per-slice shims have none."""
        return self.source.sweeps

    @cached_property
    def flip_angles(self) -> Array:
        """The degrees on the grid of the maps, with NaN without data and beside an excited slice."""
        return flip_volume(self.source.design.parts)
