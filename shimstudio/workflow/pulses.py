"""What the workflow does for pulses alone: a start from another pulse, and the check of the waveforms."""

from dataclasses import replace
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of, setting
from shimstudio._base.resolver import Resolver
from shimstudio.design.check import export_playback
from shimstudio.design.result import Result
from shimstudio.design.task import Task
from shimstudio.evaluation.assumptions import assumptions
from shimstudio.evaluation.figures import NRMSE
from shimstudio.project.starts import read_start
from shimstudio.workflow.steps import Outcome
from shimstudio.writers.cohort_facts import anchor_note
from shimstudio.writers.siemens_ini import INI_RASTER


def for_output(settings: Resolver, output: Path | None) -> Resolver:
    """The settings, with the RF raster that will be written."""
    if not (output and output.suffix.lower() == ".ini"):
        return settings
    if settings.get("rf_raster", INI_RASTER) != INI_RASTER:
        text = "An .ini file has an RF raster of 10 µs. Drop "
        raise InputError(text + setting("rf_raster") + ", or write another format.")
    return replace(settings, defaults={**settings.defaults, "rf_raster": INI_RASTER})


def with_start(task: Task, settings: Resolver) -> Task:
    return replace(task, start_pulse=settings.get("start") and read_start(settings.get("start")))


def checked(outcome: Outcome, chosen: list[Result], settings: Resolver) -> tuple[Outcome, list[Result]]:
    """The outcome with all else that is said of a pulse, and the pulse that is to be exported."""
    (result,) = chosen
    task = result.task
    outcome = outcome.adding({}, "", assumptions(result.pulse, task.dataset, task.scope))
    if inversion := result.metrics.inversion:
        note = anchor_note(result, "The figures of the inversion are")
        outcome = outcome.adding({}, f"\nInversion: {inversion}.", note)
    try:
        check = export_playback(result)
    except InputError as error:
        if any(map(replace(settings, defaults={}).get, ["bloch", *vars(task.hardware)])):
            raise
        # The user set no limit, so the design stands on its own. Without any samples, a finding says so.
        said = ["There is no waveform. " + message_of(error)] if result.pulse.played else []
        return outcome.adding({}, "", said), chosen
    warnings = [*filter(None, [check.refusal]), *check.warnings]
    outcome = outcome.adding({"waveform": check.facts()}, f"\nWaveform: {check.describe()}", warnings)
    if settings.get("bloch"):
        nrmse = check.prediction_error
        text = f"\nBloch simulation against the prediction: {NRMSE.label} {NRMSE.text(nrmse, fine=True)}."
        outcome = outcome.adding({"bloch_nrmse": nrmse}, text)
    return outcome, chosen
