"""A check as the flat record that scripts get."""

from dataclasses import dataclass, field
from functools import cached_property

from shimstudio._base.arrays import Array
from shimstudio.design.check import CheckedDesign
from shimstudio.design.flip_maps import flip_volume
from shimstudio.design.images import image_model, image_volume
from shimstudio.evaluation.image import GRE, ImageSettings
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

    def image(
        self,
        contrast: str = GRE,
        *,
        te: float | None = None,
        t1: float | None = None,
        t2: float | None = None,
    ) -> tuple[Array, Array]:
        """The predicted signal as a share of water's magnetisation, and the affine of its grid.

        `contrast` is "gre" or "spin-echo", and times are in ms. The grid is that of the maps, or on the
        anatomical head that of its tissues, unless `t1` makes the tissue uniform.
        """
        parts, settings = self.source.design.parts, ImageSettings(contrast=contrast, te=te, t1=t1, t2=t2)
        return image_volume(parts, settings), image_model(parts[0], settings).grid.affine
