"""The commands that design a pulse: one for each kind."""

import argparse
from dataclasses import replace

from shimstudio._base.errors import InputError
from shimstudio._base.settings import settings_of
from shimstudio.cli import console
from shimstudio.cli.console import Outcome
from shimstudio.cli.designs import task_from
from shimstudio.cli.parser import fill
from shimstudio.design.kinds import KINDS
from shimstudio.design.result import lowest
from shimstudio.design.run import design
from shimstudio.design.task import Kind
from shimstudio.evaluation import bloch_check
from shimstudio.evaluation.flip_angles import inversion_of
from shimstudio.evaluation.waveform_check import WaveformCheck, assumptions
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.fields.cohort import changed
from shimstudio.project.project import Project
from shimstudio.project.starts import read_start
from shimstudio.writers import pulse_writer, weights_writer
from shimstudio.writers.cohort_facts import anchor_note
from shimstudio.writers.result_text import describe, remarks
from shimstudio.writers.siemens_ini import INI_RASTER


def pulse(arguments: argparse.Namespace) -> Outcome:
    console.claim([arguments.output], arguments.force, pulse_writer.ENDINGS)
    kind, subjects = KINDS[arguments.command], console.read_subjects(arguments)
    if arguments.no_b0:
        subjects = changed(subjects, lambda dataset: replace(dataset, b0=None))
    settings_of(Project)["robust_b0"].check(arguments.robust_b0)
    task = replace(
        task_from(arguments, kind, subjects),
        hardware=_hardware(arguments, kind),
        robust_b0=arguments.robust_b0 or None,
        start_pulse=arguments.start and read_start(arguments.start),
    )
    dataset, region = task.dataset, task.region()
    trials = [each.parts[0] for each in design(task, arguments.method, arguments.trials, region)]
    chosen = lowest(trials)
    results = [weights_writer.result_json(each, trial) for trial, each in enumerate(trials)]
    document, text = weights_writer.results_json(results, chosen), describe([trials], [chosen])
    warnings = console.input_warnings(subjects)
    warnings += [*assumptions(chosen.pulse, dataset, task.scope), *remarks([chosen])]
    if inversion := inversion_of(chosen.pulse, dataset, task.scope):
        text += f"\nInversion: {inversion}."
        warnings += anchor_note(chosen, "The figures of the inversion are")
    try:
        check = WaveformCheck(chosen.pulse, region, task.protocol)
    except InputError as error:
        if arguments.bloch or any(getattr(arguments, name, None) for name in vars(task.hardware)):
            raise
        # The user set no limit, so the design stands on its own.
        warnings.append(f"There is no waveform. {error}")
    else:
        document["waveform"] = check.facts()
        text += f"\nWaveform: {check.describe()}"
        warnings += [*filter(None, [check.refusal]), *check.warnings]
        if arguments.bloch:
            document["bloch_nrmse"] = bloch_check.simulate(chosen.pulse, region).nrmse
            text += f"\nBloch simulation against the prediction: NRMSE {document['bloch_nrmse']:.2%}."
    if arguments.output and arguments.output.suffix.lower() == ".json":
        weights_writer.write_json(arguments.output, document)
    elif arguments.output:
        warnings += [
            each for each in pulse_writer.write_pulse(arguments.output, chosen) if each not in warnings
        ]
    return Outcome(document, text, warnings)


def _hardware(arguments: argparse.Namespace, kind: Kind) -> WaveformSettings:
    """The hardware of the flags, on the RF raster that will be written."""
    hardware = fill(WaveformSettings, arguments, kind.unused)
    if not (arguments.output and arguments.output.suffix.lower() == ".ini"):
        return hardware
    if hardware.rf_raster not in (None, INI_RASTER):
        raise InputError("An .ini file has an RF raster of 10 µs. Drop --rf-raster, or write another format.")
    return replace(hardware, rf_raster=INI_RASTER)
