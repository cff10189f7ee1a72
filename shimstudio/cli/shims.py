"""The command `shim`."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import parallel_map
from shimstudio.cli import console
from shimstudio.cli.console import Outcome
from shimstudio.cli.designs import task_from
from shimstudio.cli.weights import given_shims
from shimstudio.design import interpolation
from shimstudio.design.bound import Bound, bound_of
from shimstudio.design.kinds import SHIM, SLICES
from shimstudio.design.result import Result
from shimstudio.design.run import best_parts, design
from shimstudio.design.slices import filled_slices, ranges_text
from shimstudio.design.task import Method, Task
from shimstudio.readers.weights.table import Shims
from shimstudio.readers.weights_reader import shim_of_slice
from shimstudio.writers import shim_writer, weights_writer
from shimstudio.writers.result_text import describe, remarks
from shimstudio.writers.scanner_facts import sequence_json


def shim(arguments: argparse.Namespace) -> Outcome:
    carried = arguments.interpolate is not None or arguments.positions is not None
    if carried and not arguments.per_slice:
        raise InputError(
            "--interpolate and --positions carry per-slice shims to other slices. Add --per-slice."
        )
    console.claim(
        [arguments.output], arguments.force, shim_writer.WEIGHT_ENDINGS if carried else shim_writer.ENDINGS
    )
    subjects = console.read_subjects(arguments)
    task = task_from(arguments, SLICES if arguments.per_slice else SHIM, subjects)
    dataset = task.dataset
    if arguments.modes is not None:
        task = replace(task, modes=arguments.modes)
    if shims := given_shims(arguments, "start", dataset.maps.channels):
        task = replace(task, start=_start(shims, arguments.start.name, task))
    warnings = console.input_warnings(subjects)
    if skipped := filled_slices(dataset, 2)[1] if arguments.per_slice else []:
        warnings.append(f"Skipped slices without usable ROI voxels: {ranges_text(skipped)}.")
    designs = design(task, arguments.method, arguments.trials)
    trials, chosen = list(zip(*(each.parts for each in designs), strict=True)), best_parts(designs)
    results = [weights_writer.result_json(each, trial) for own in trials for trial, each in enumerate(own)]
    document = weights_writer.results_json(results, chosen[0]) | {"skipped_slices": skipped}
    text = describe(trials, chosen)
    warnings += remarks(chosen)
    if arguments.method == Method.BEST or arguments.modes is not None:
        bounds = parallel_map(lambda each: bound_of(each.task), chosen, "Proving the bound")
        for index, result in enumerate(results):
            bound = bounds[index // arguments.trials]
            result["bound"] = bound and asdict(bound)
        if not arguments.per_slice:
            document["bound"] = results[0]["bound"]
        text = _with_bounds(text, chosen, bounds)
    if carried:
        positions = arguments.positions or interpolation.even_positions(
            dataset.maps.grid, 2, arguments.interpolate
        )
        imaged = interpolation.interpolate_shims(chosen, np.array(positions), not arguments.no_resolve)
        document["interpolated"] = [
            weights_writer.result_json(each.shim) | {"position": each.position, "status": each.status}
            for each in imaged
        ]
        chosen = [each.shim for each in imaged]
        if task.protocol.shares_tr:
            document["interpolated_sequence"] = sequence_json(chosen[0])
        text += "\n\nImaged slices\n" + describe([[each] for each in chosen], chosen)
        warnings += interpolation.interpolation_warnings(imaged)
        warnings += [f"Imaged slices. {each}" for each in remarks(chosen)]
    if arguments.output and arguments.output.suffix.lower() == ".json":
        weights_writer.write_json(arguments.output, document)
    elif arguments.output:
        warnings += shim_writer.write_shims(
            arguments.output, chosen, arguments.one_line, bool(arguments.flip_rf_phase)
        )
    return Outcome(document, text, warnings)


def _with_bounds(text: str, chosen: Sequence[Result], bounds: Sequence[Bound | None]) -> str:
    """The text with the bounds after its table. The lines to paste stay last."""
    pairs = [(each, bound) for each, bound in zip(chosen, bounds, strict=True) if bound]
    lines = [(f"slice {each.slice}: " if len(chosen) > 1 else "") + str(bound) for each, bound in pairs]
    table, rest = text.split("\n\n", 1)
    return "\n".join([table, *lines, "", rest])


def _start(shims: Shims, name: str, task: Task) -> Array:
    """The weights in a file; for a per-slice task, with a row for each slice."""
    maps = task.dataset.maps
    if not task.kind.per_slice:
        return shim_of_slice(shims, maps.channels, task.scope.index if task.scope else None, name).ravel()
    filled = [where.index for where in filled_slices(task.dataset, 2)[0]]
    rows = [shim_of_slice(shims, maps.channels, index, name).ravel() for index in filled]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"The slices in {name} differ in their number of modes. Export it again.")
    start = np.zeros((maps.grid.shape[2], len(rows[0])), complex)
    start[filled] = rows
    return start
