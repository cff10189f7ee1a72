"""What the workflow does for shims alone: a start from weights, the bound, and imaged slices."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio._base.jobs import parallel_map
from shimstudio._base.messages import setting
from shimstudio._base.resolver import Resolver, Source
from shimstudio._base.settings import given_values
from shimstudio.design import interpolation
from shimstudio.design.bound import bound_of
from shimstudio.design.result import Result
from shimstudio.design.slices import filled_slices, ranges_text
from shimstudio.design.task import Method, Task
from shimstudio.readers.options import WeightsOptions
from shimstudio.readers.weights.table import Shims
from shimstudio.readers.weights_reader import read_shims, shim_of_slice
from shimstudio.workflow.steps import Outcome, conventions_of
from shimstudio.writers.result_text import describe, remarks
from shimstudio.writers.scanner_facts import sequence_json
from shimstudio.writers.shim_writer import phase_notes
from shimstudio.writers.weights_writer import result_json


def is_interpolated(settings: Resolver) -> bool:
    return settings.get("interpolate") is not None or settings.get("positions") is not None


def for_output(settings: Resolver, output: Path | None) -> Resolver:
    """The settings, which for shims do not depend on the format. Raises InputError if they do not fit."""
    if is_interpolated(settings) and not settings.get("per_slice"):
        options = setting("interpolate") + " and " + setting("positions")
        raise InputError(
            options + " carry per-slice shims to other slices. Add " + setting("per_slice") + "."
        )
    if settings.source("flip") is settings.source("b1") is Source.GIVEN and settings.get("b1"):
        raise InputError(setting("flip") + " and " + setting("b1") + " both give the target. Leave one out.")
    return settings


def given_shims(settings: Resolver, option: str, channels: int) -> Shims | None:
    """The shims in the file that the setting `option` names; None without that file."""
    reading = settings.group(WeightsOptions)
    if path := settings.get(option):
        return read_shims(path, channels, reading.weights_var, reading.weights_layout)
    for name in given_values(reading):
        raise InputError(setting(name) + " needs a file of weights. Add " + setting(option) + ".")
    return None


def with_start(task: Task, settings: Resolver) -> Task:
    """The task with the weights of the file `start`; for a per-slice task, with a row for each slice."""
    maps = task.dataset.maps
    if not (shims := given_shims(settings, "start", maps.channels)):
        return task
    name = settings.get("start").name
    if not task.kind.per_slice:
        index = task.scope.index if task.scope else None
        return replace(task, start=shim_of_slice(shims, maps.channels, index, name).ravel())
    filled = [where.index for where in filled_slices(task.dataset, 2)[0]]
    rows = [shim_of_slice(shims, maps.channels, index, name).ravel() for index in filled]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"The slices in {name} differ in their number of modes. Export it again.")
    start = np.zeros((maps.grid.shape[2], len(rows[0])), complex)
    start[filled] = rows
    return replace(task, start=start)


def checked(outcome: Outcome, chosen: list[Result], settings: Resolver) -> tuple[Outcome, list[Result]]:
    """The outcome with all else that is said of shims, and the shims that are to be exported."""
    task = chosen[0].task
    skipped = filled_slices(task.dataset, 2)[1] if task.kind.per_slice else []
    warnings = [f"Skipped slices without usable ROI voxels: {ranges_text(skipped)}."] if skipped else []
    outcome = outcome.adding(
        {"skipped_slices": skipped}, "", [*warnings, *phase_notes(conventions_of(settings))]
    )
    if chosen[0].method is Method.BEST or settings.get("modes") is not None:
        outcome = _with_bounds(outcome, chosen)
    return _imaged(outcome, chosen, settings) if is_interpolated(settings) else (outcome, chosen)


def _with_bounds(outcome: Outcome, chosen: Sequence[Result]) -> Outcome:
    """The bounds go after the text's table, so that the lines to paste stay last."""
    bounds = parallel_map(lambda shim: bound_of(shim.task), chosen, "Proving the bound")
    results = outcome.document["results"]
    for index, result in enumerate(results):
        bound = bounds[index * len(chosen) // len(results)]
        result["bound"] = bound and asdict(bound)
    if not chosen[0].task.kind.per_slice:
        outcome = outcome.adding({"bound": results[0]["bound"]})
    proven = [(shim, bound) for shim, bound in zip(chosen, bounds, strict=True) if bound]
    lines = [(f"slice {shim.slice}: " if len(chosen) > 1 else "") + str(bound) for shim, bound in proven]
    table, rest = outcome.text.split("\n\n", 1)
    return replace(outcome, text="\n".join([table, *lines, "", rest]))


def _imaged(outcome: Outcome, mapped: list[Result], settings: Resolver) -> tuple[Outcome, list[Result]]:
    grid = mapped[0].dataset.maps.grid
    positions = settings.get("positions") or interpolation.even_positions(
        grid, 2, settings.get("interpolate")
    )
    imaged = interpolation.interpolate_shims(mapped, np.array(positions), not settings.get("no_resolve"))
    shims = [own.shim for own in imaged]
    listed = [result_json(own.shim) | {"position": own.position, "status": own.status} for own in imaged]
    summed = {"interpolated_sequence": sequence_json(shims[0])} if shims[0].task.protocol.shares_tr else {}
    warnings = interpolation.interpolation_warnings(imaged)
    warnings += ["Imaged slices. " + remark for remark in remarks(shims)]
    text = "\n\nImaged slices\n" + describe([[shim] for shim in shims], shims)
    return outcome.adding({"interpolated": listed} | summed, text, warnings), shims
