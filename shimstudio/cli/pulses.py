"""The commands `spokes` and `spsp`."""

import argparse
from dataclasses import replace

from shimstudio._base.errors import InputError
from shimstudio.cli import console
from shimstudio.cli.console import Outcome
from shimstudio.cli.parser import fill
from shimstudio.cli.shims import describe
from shimstudio.design.designer import lowest, run_trials
from shimstudio.design.pulses.kinds import PULSE_KINDS
from shimstudio.design.pulses.proof import prove
from shimstudio.design.pulses.pulse import Pulse, assumptions
from shimstudio.design.pulses.waveforms import build_waveforms
from shimstudio.design.settings import WaveformSettings
from shimstudio.design.task import Kind, Task
from shimstudio.fields.maps import Dataset
from shimstudio.solver.settings import Settings
from shimstudio.solver.warm_up import warm_up
from shimstudio.writers import pulse_writer, weights_writer


def pulse(arguments: argparse.Namespace) -> Outcome:
    console.claim([arguments.output], arguments.force, pulse_writer.ENDINGS)
    dataset = console.read_maps(arguments)
    if arguments.no_b0:
        dataset = replace(dataset, b0=None)
    trials = _design(arguments, dataset)
    chosen = lowest(trials)
    results = [pulse_writer.pulse_json(each, trial) for trial, each in enumerate(trials)]
    document, text = weights_writer.results_json(results, dataset.maps), describe([trials], dataset)
    warnings = [*dataset.warnings, *console.unusable_warning(dataset), *assumptions(chosen, dataset)]
    try:
        waveforms = build_waveforms(chosen, dataset)
    except InputError as error:
        if arguments.bloch or any(getattr(arguments, name) for name in vars(chosen.hardware)):
            raise
        # The user set no limit, so the design stands on its own.
        warnings.append(f"There is no waveform. {error}")
    else:
        document["waveform"] = waveforms.facts()
        text += f"\nWaveform: {waveforms.describe()}"
        if arguments.bloch:
            document["bloch_nrmse"] = prove(waveforms, dataset).nrmse
            text += f"\nBloch simulation against the prediction: NRMSE {document['bloch_nrmse']:.2%}."
    if arguments.output and arguments.output.suffix.lower() == ".json":
        weights_writer.write_json(arguments.output, document)
    elif arguments.output:
        pulse_writer.write_pulse(arguments.output, chosen, dataset)
    return Outcome(document, text, warnings)


def _design(arguments: argparse.Namespace, dataset: Dataset) -> list[Pulse]:
    kind = PULSE_KINDS[Kind(arguments.command)]
    task = Task(
        kind.kind,
        dataset,
        console.chosen_slice(arguments),
        target=arguments.target,
        settings=fill(Settings, arguments),
        own=fill(kind.settings, arguments),
        hardware=fill(WaveformSettings, arguments),
    )
    region = task.region()
    warm_up()
    designer = kind.designer(task, region)
    return run_trials(lambda own: designer.design(arguments.method, own), task.settings, arguments.trials)
