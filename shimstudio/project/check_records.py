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
from shimstudio.project.flat_results import SubjectResult, subject_results
from shimstudio.writers.check_facts import check_warnings, mean_flip


@dataclass(frozen=True, eq=False)
class CheckResult:
    """The figures of a shim or pulse on `slice`, or with None on the whole ROI. Angles are in degrees.

    `metrics.nrmse` is against the nominal `flip`. `scanner` is None if the maps have no absolute unit.
    """

    slice: int | None
    flip: float
    mean_flip: float
    metrics: Metrics
    scanner: ScannerFigures | None
    subjects: tuple[SubjectResult, ...] = ()


@dataclass(frozen=True, eq=False)
class Check:
    """What `evaluate` found. `results` has one entry, or one for each slice of a file of per-slice shims.

    `measured` compares with a measured map, and has the `gradient_axes` and `flip_rf_phase` that would
    correct an export.
    """

    results: tuple[CheckResult, ...]
    measured: Measurement | None
    warnings: tuple[str, ...]
    source: CheckedDesign = field(repr=False)

    @classmethod
    def of(cls, check: CheckedDesign) -> "Check":
        results = tuple(
            CheckResult(
                part.slice,
                played.flip,
                mean_flip(part, played),
                part.metrics,
                part.scanner,
                subject_results(part.evaluation),
            )
            for part, played in zip(check.design.parts, check.played, strict=True)
        )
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
