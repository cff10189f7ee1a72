"""The whole way from maps and settings to a design's file: load, design, check, warn and export."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shimstudio._base.resolver import Resolver
from shimstudio.design.run import best_parts, design
from shimstudio.design.task import Kind, Method
from shimstudio.fields.cohort import changed
from shimstudio.readers.options import FilePath
from shimstudio.workflow import pulses, shims, steps
from shimstudio.workflow.steps import Outcome
from shimstudio.writers.result_text import describe, remarks
from shimstudio.writers.weights_writer import result_json, results_json, write_json


def run(kind: Kind, maps: Sequence[FilePath], settings: Resolver, output: Path | None = None) -> Outcome:
    """Design one kind on some maps, and write it to `output`. The settings are the flags of its command."""
    family, conventions = pulses if kind.pulsed else shims, steps.conventions_of(settings)
    settings = family.for_output(settings, output)
    subjects = steps.load(maps, settings)
    if kind.pulsed and settings.get("no_b0"):
        subjects = changed(subjects, lambda dataset: replace(dataset, b0=None))
    task = family.with_start(steps.task_of(kind, subjects, settings), settings)
    designs = design(task, settings.get("method", Method.BEST), settings.get("trials", 1))
    trials, chosen = list(zip(*(trial.parts for trial in designs), strict=True)), best_parts(designs)
    results = [
        result_json(steps.for_site(result, conventions), trial)
        for place in trials
        for trial, result in enumerate(place)
    ]
    warnings = [
        *steps.input_warnings(subjects),
        *steps.setting_warnings(subjects, settings),
        *remarks(chosen),
    ]
    outcome = Outcome(results_json(results, chosen[0]), describe(trials, chosen), warnings)
    outcome, chosen = family.checked(outcome, chosen, settings)
    if output and output.suffix.lower() == ".json":
        write_json(output, outcome.document)
    elif output:
        of_file = steps.export(output, chosen, conventions, settings.get("one_line", False))
        outcome = replace(outcome, warnings=list(dict.fromkeys([*outcome.warnings, *of_file])))
    return outcome
