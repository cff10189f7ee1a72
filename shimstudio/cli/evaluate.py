"""The command `evaluate`."""

import argparse
from dataclasses import replace

from shimstudio.cli import console
from shimstudio.cli.console import Outcome
from shimstudio.cli.designs import task_from
from shimstudio.cli.parser import fill
from shimstudio.design.check import CheckedDesign
from shimstudio.design.kinds import SAMPLED, SHIM
from shimstudio.evaluation.sweeps import SweepSettings
from shimstudio.excitation.settings import FOR_SHIMS, WaveformSettings
from shimstudio.fields.cohort import anchor_of
from shimstudio.project import checking
from shimstudio.readers.options import WeightsOptions
from shimstudio.readers.played.opening import chosen
from shimstudio.writers import check_facts, check_writer
from shimstudio.writers.result_text import describe
from shimstudio.writers.scanner_facts import facts_text


def evaluate(arguments: argparse.Namespace) -> Outcome:
    console.claim([arguments.output], arguments.force, check_writer.ENDINGS)
    subjects, path = console.read_subjects(arguments), arguments.design
    dataset = anchor_of(subjects)
    # A site's flip angle is a nominal one, and must not scale what is checked.
    options = fill(
        checking.CheckOptions, argparse.Namespace(**vars(arguments) | {"flip": arguments.scale_to})
    )
    entries = checking.entries_in(path, dataset.maps.channels, fill(WeightsOptions, arguments))
    of_site = dataset.site.values if dataset.site else {}
    flagged = [name for name in FOR_SHIMS if getattr(arguments, name) not in (None, of_site.get(name))]
    check = checking.check(
        chosen(entries, options.pulse, path.name).read(),
        path.name,
        replace(
            task_from(arguments, SHIM, subjects), hardware=fill(WaveformSettings, arguments, SAMPLED.unused)
        ),
        options,
        fill(SweepSettings, arguments),
        flagged,
    )
    if arguments.output:
        check_writer.write_check(arguments.output, check)
    warnings = [*console.input_warnings(subjects), *check_facts.check_warnings(check)]
    return Outcome(check_facts.check_json(check), _text(check), warnings)


def _text(check: CheckedDesign) -> str:
    parts = check.design.parts
    lines = [f"{check.design.title}, on {describe([[part] for part in parts], parts)}", ""]
    facts: dict[str, str] = {}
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
        if found.is_settled and found.convention != found.stated:
            axes = [f"--gradient-axes={found.convention.gradient_axes}"] if found.finds_axes else []
            phase = "--flip-rf-phase" if found.convention.flip_rf_phase else "--no-flip-rf-phase"
            lines.append(f"Export with {' '.join([*axes, phase])}, or put that into your site profile.")
    return "\n".join(lines).rstrip()
