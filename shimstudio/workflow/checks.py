"""The whole way from maps and a file to its check."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio._base.resolver import Resolver
from shimstudio.design.check import CheckedDesign, checked
from shimstudio.design.design import Design
from shimstudio.design.given import given_design, off_resonance, on_subjects
from shimstudio.design.kinds import SAMPLED, SLICES
from shimstudio.design.result import beside_others
from shimstudio.design.task import Task
from shimstudio.evaluation import usage
from shimstudio.evaluation.pooling import pooled_dataset
from shimstudio.evaluation.scanner import OtherPulse, tesla_per_volt
from shimstudio.evaluation.sweeps import SweepSettings
from shimstudio.excitation.conventions import Convention
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.fields.cohort import anchor_of
from shimstudio.project import checking
from shimstudio.project.checking import CheckOptions, Played
from shimstudio.readers.measured_maps import read_measured
from shimstudio.readers.options import FilePath, WeightsOptions
from shimstudio.readers.played.opening import chosen
from shimstudio.readers.played.records import PulseRecord, ShimRecord
from shimstudio.workflow import images, steps
from shimstudio.workflow.steps import Outcome, Subjects
from shimstudio.writers import check_facts, check_writer
from shimstudio.writers.result_text import describe
from shimstudio.writers.scanner_facts import facts_text


def run(maps: Sequence[FilePath], path: Path, settings: Resolver, output: Path | None = None) -> Outcome:
    """Check a file on some maps, and write that to `output`. The settings are the flags of `evaluate`."""
    image, subjects = images.image_settings(settings), steps.load(maps, settings)
    found = check(read(path, subjects, settings), path.name, subjects, settings)
    if output:
        check_writer.write_check(output, found)
    warnings = [*steps.input_warnings(subjects), *check_facts.check_warnings(found)]
    outcome = Outcome(check_facts.check_json(found), _text(found), warnings)
    return images.with_image(outcome, found.design.parts, settings.get("image"), image) if image else outcome


def read(path: Path, subjects: Subjects, settings: Resolver) -> Played:
    entries = checking.entries_in(path, anchor_of(subjects).maps.channels, settings.group(WeightsOptions))
    return chosen(entries, settings.get("pulse"), path.name).read()


def check(played: Played, name: str, subjects: Subjects, settings: Resolver) -> CheckedDesign:
    """What is played, judged on the subjects. The setting `scale_to` is the mean degrees to scale it to."""
    options = settings.giving(flip=settings.get("scale_to")).group(CheckOptions)
    settings = replace(
        settings.without_site_values(checking.OF_DESIGNING), file=checking.stated(played, name)
    )
    hardware = settings.group(WaveformSettings, but=SAMPLED.unused)
    task = replace(steps.task_of(SLICES, subjects, settings), hardware=hardware)
    _require_checkable(task, options)
    design = checking.design_of(played, name, task, options.flip)
    # Only its samples tell whether a pulse selects a slice.
    if design.task.kind.volumetric and (whole := steps.for_volume(subjects, settings)) is not subjects:
        task = replace(steps.task_of(SLICES, whole, settings), hardware=hardware)
        design = checking.design_of(played, name, task, options.flip)
    design = replace(design, notes=(*design.notes, *steps.setting_warnings(subjects, settings)))
    if task.cohort is not None:
        design = on_subjects(design, options.flip)
    if options.b0_offset is not None:  # After scaling, as the scanner does not know of the offset.
        design = off_resonance(design, options.b0_offset)
        design = design if task.cohort is None else on_subjects(design, None)
    if task.protocol.shares_tr and not isinstance(played, PulseRecord):
        design = _with_unjudged_slices(design, played, task, options.flip)
    if options.measured:
        measured = read_measured(Path(options.measured), task.dataset.maps.grid, options.measured_var)
        design = replace(design, measured=measured, measured_in=design.measured_in or Convention.of(hardware))
    return checked(design, hardware, settings.group(SweepSettings))


def _with_unjudged_slices(
    design: Design, shims: Sequence[ShimRecord], task: Task, flip: float | None
) -> Design:
    """The design with the watts and SAR of the file's other slices, which are played in the same TR."""
    judged, others = [part.evaluation.where for part in design.parts], []
    for shim in shims if len(shims) > 1 else ():
        if shim.where is None or shim.where in judged:
            continue
        # A slice without an ROI still deposits its power.
        where = (
            shim.where
            if task.dataset.usable_counts(shim.where.axis)[shim.where.index :][:1].any()
            else judged[0]
        )
        alone = given_design([shim], replace(task, scope=where), design.name, flip).parts[0].scanner
        if alone and alone.moments is not None:
            others.append(OtherPulse(f"slice {shim.where.index}", 1, alone.duration, [alone.moments]))
    return replace(design, parts=beside_others(design.parts, tuple(others)))


def _require_checkable(task: Task, options: CheckOptions) -> None:
    dataset = pooled_dataset(task.cohort) if task.cohort else task.dataset
    calibrated = tesla_per_volt(dataset.maps, task.protocol.calibration) is not None
    usage.require_usable(task.limits, dataset, task.protocol.tr, calibrated)
    if options.measured_var and not options.measured:
        raise InputError(setting("measured_var") + " needs a file. Add " + setting("measured") + ".")
    if options.measured and task.cohort:
        raise InputError("A measured map is of one subject. Check it on that subject's maps alone.")


def _text(check: CheckedDesign) -> str:
    parts = check.design.parts
    lines = [f"{check.design.title}, on {describe([[part] for part in parts], parts)}", ""]
    facts = check_facts.band_facts(check)
    if len(parts) == 1:
        lines.append(facts_text(check_facts.played_facts(parts[0], check.played[0])))
        facts |= {f"Limit on {use.name}": check_facts.use_text(use) for use in check.played[0].uses}
    if check.sweeps:
        facts |= check_facts.sweep_facts(check.sweeps)
    if check.measurement:
        facts |= check_facts.measurement_facts(check.measurement)
    lines += [f"{name}: {value}" for name, value in facts.items()]
    if found := check.measurement:
        lines.append(found.verdict)
        if found.is_clear and found.b0_sign not in (None, found.stated_b0_sign):
            lines.append(f"Design with --b0-sign {found.b0_sign}, or put that into your site profile.")
        if found.is_clear and found.convention != found.stated:
            axes = [f"--gradient-axes={found.convention.gradient_axes}"] if found.finds_axes else []
            phase = "--flip-rf-phase" if found.convention.flip_rf_phase else "--no-flip-rf-phase"
            lines.append(f"Export with {' '.join([*axes, phase])}, or put that into your site profile.")
    return "\n".join(lines).rstrip()
