"""What the workflow does for pulses alone: a start from another pulse, and the check of the waveforms."""

from dataclasses import replace
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of, setting
from shimstudio._base.resolver import Resolver
from shimstudio.design.result import Result
from shimstudio.design.task import Task
from shimstudio.evaluation import bloch_check
from shimstudio.evaluation.flip_angles import inversion_of
from shimstudio.evaluation.waveform_check import WaveformCheck, assumptions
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
    task, region = result.task, result.task.region()
    outcome = outcome.adding({}, "", assumptions(result.pulse, task.dataset, task.scope))
    if inversion := inversion_of(result.pulse, task.dataset, task.scope):
        note = anchor_note(result, "The figures of the inversion are")
        outcome = outcome.adding({}, f"\nInversion: {inversion}.", note)
    try:
        check = WaveformCheck(result.pulse, region, task.protocol)
    except InputError as error:
        if any(map(replace(settings, defaults={}).get, ["bloch", *vars(task.hardware)])):
            raise
        # The user set no limit, so the design stands on its own.
        return outcome.adding({}, "", ["There is no waveform. " + message_of(error)]), chosen
    warnings = [*filter(None, [check.refusal]), *check.warnings]
    outcome = outcome.adding({"waveform": check.facts()}, f"\nWaveform: {check.describe()}", warnings)
    if settings.get("bloch"):
        nrmse = bloch_check.simulate(result.pulse, region).nrmse
        text = f"\nBloch simulation against the prediction: NRMSE {nrmse:.2%}."
        outcome = outcome.adding({"bloch_nrmse": nrmse}, text)
    return outcome, chosen
