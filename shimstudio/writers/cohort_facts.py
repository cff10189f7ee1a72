"""A cohort's figures, subject by subject: for files and for people."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shimstudio._base.settings import given_values
from shimstudio.design.result import Result
from shimstudio.evaluation import pooling
from shimstudio.evaluation.assumptions import geometry_doubt
from shimstudio.evaluation.evaluate import SubjectEvaluation
from shimstudio.evaluation.figures import COV, LOCAL_SAR, MEAN, MEAN_FLIP, MINIMUM, NRMSE, NULLS, texts_of
from shimstudio.evaluation.findings import over_limit, violations
from shimstudio.excitation.selective import slice_plane
from shimstudio.fields.cohort import ROLES
from shimstudio.writers.spreadsheet import write_csv
from shimstudio.writers.tables import table_of

# Slices whose normals have a smaller cosine than this are tilted against each other.
_PARALLEL = 0.9998
_COLUMNS = (COV, NRMSE, MEAN, MINIMUM, NULLS, LOCAL_SAR)
_CSV_COLUMNS = (COV, NRMSE, MINIMUM, NULLS, MEAN_FLIP, LOCAL_SAR)


def subject_table(result: Result) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each subject."""
    rows = [{"#": str(n)} | _cells(each) for n, each in enumerate(result.evaluation.subjects, start=1)]
    return table_of(rows)


def _cells(played: SubjectEvaluation) -> dict[str, str]:
    evaluation = played.evaluation
    cells = {"Subject": played.subject.name, "Role": played.subject.role}
    if evaluation.where is not None:
        cells["Slice"] = str(evaluation.where.index)
    cells |= texts_of(_COLUMNS, evaluation, fine=True)
    return cells | ({"Limits": "over"} if violations(evaluation) else {})


def role_summaries(subjects: Sequence[SubjectEvaluation]) -> list[str]:
    """For each role, the mean CoV and that of the worst subject."""
    lines = []
    for role in ROLES:
        covs = {
            each.subject.name: each.evaluation.metrics.cov for each in subjects if each.subject.role == role
        }
        if covs:
            worst = max(covs, key=covs.__getitem__)
            mean = f"mean {COV.stated(COV.combine(list(covs.values())))}"
            lines.append(f"{role.capitalize()} subjects: {mean}, worst {COV.text(covs[worst])} ({worst}).")
    return lines


def cohort_notes(result: Result) -> list[str]:
    """What a cohort's figures leave open: scaled maps, unchecked limits and slices that differ."""
    cohort, found = result.task.cohort, []
    if cohort is None or not result.evaluation.subjects:
        return []
    calibration = result.evaluation.protocol.calibration
    if scaled := [each for each in cohort.subjects if pooling.is_scaled(each, cohort, calibration)]:
        who = "The subjects" if len(scaled) == len(cohort.subjects) else ", ".join(s.name for s in scaled)
        found.append(
            f"{who}: no absolute unit, so the maps were scaled to one mean field under the reference shim. "
            "The flip angle must then be calibrated on each."
        )
    in_force = {use.field: use.name for use in result.evaluation.uses}
    for subject, _, evaluation in result.evaluation.subjects:
        name = f"{subject.role.capitalize()} subject {subject.name}"
        unchecked = in_force.keys() - {use.field for use in evaluation.uses}
        if evaluation.scanner is not None:  # A limit in another subject's files is not this one's to keep.
            unchecked.discard("max_volts")
            if subject.dataset.sar is not None:
                unchecked &= given_values(evaluation.limits).keys() - {"scanner_limits"}
        if unchecked:
            limits = ", ".join(sorted(in_force[field] for field in unchecked))
            found.append(f"{name} lacks the unit or the matrices to check {limits}.")
        if result.task.kind.pulsed and (doubt := geometry_doubt(result.pulse, subject.dataset)):
            found.append(f"{name}. " + doubt)
        if result.task.kind.pulsed and subject.dataset.b0 is None and result.task.dataset.b0 is not None:
            found.append(f"{name} has no B0 map, and is taken to be on resonance.")
    without = [each.name for each in cohort.leading if each.dataset.sar is None]
    if without and result.dataset.sar is not None:
        found.append(f"The cohort's SAR leaves out {', '.join(without)}, for want of matrices.")
    return found + _slice_warnings(result)


def _slice_warnings(result: Result) -> list[str]:
    """A selective pulse's samples aim at one slice, which the subjects need not share."""
    if not result.excitation.selective:
        return []
    planes = [
        slice_plane(subject.dataset.maps.grid, evaluation.where or subject.dataset.central_slice())
        for subject, _, evaluation in result.evaluation.subjects
    ]
    positions, found = [each["position"] for each in planes], []
    if np.ptp(positions) > 0.5:
        found.append(
            f"The subjects' slices lie from {min(positions):z.1f} to {max(positions):z.1f} mm from the "
            "isocentre. The figures hold where the sequence moves the pulse's slice to each."
        )
    if any(abs(each["normal"] @ planes[0]["normal"]) < _PARALLEL for each in planes):
        found.append(
            "The subjects' slices are tilted against each other, and the pulse does not turn with them."
        )
    return found


def anchor_note(result: Result, what: str) -> list[str]:
    """A warning that some part of a cohort's result is of one subject alone."""
    cohort = result.task.cohort
    if cohort is None or len(result.evaluation.subjects) < 2:
        return []
    return [f"{what} for the subject {cohort.anchor.name} alone."]


def write_subjects(path: Path, result: Result) -> None:
    """A CSV with a row for each subject."""
    rows = [
        (
            *(subject.name, subject.role, own.where and own.where.index),
            *(figure.of(own) for figure in _CSV_COLUMNS),
            over_limit(own),
        )
        for subject, _, own in result.evaluation.subjects
    ]
    write_csv(path, ("name", "role", "slice", *(figure.key for figure in _CSV_COLUMNS), "over_limit"), rows)
