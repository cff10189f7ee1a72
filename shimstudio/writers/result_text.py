"""Results and their warnings as text for a terminal."""

from collections.abc import Sequence

import numpy as np

from shimstudio.design.cohorts import robust_errors
from shimstudio.design.result import Result
from shimstudio.design.slices import ranges_text
from shimstudio.design.task import Method
from shimstudio.evaluation import usage
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.excitation.modes import MODES_NOTE
from shimstudio.writers import cohort_facts, tables, weights_writer
from shimstudio.writers.scanner_facts import (
    facts_text,
    line_scale,
    pulse_facts,
    scanner_facts,
    sequence_facts,
)


def remarks(results: Sequence[Result]) -> list[str]:
    """Warnings for results that are not what was asked for."""
    if results[0].task.cohort is not None:
        holed = [] if results[0].task.limits.floor else _nulls(results)
        return [*_shortfalls(results), *holed, *cohort_facts.cohort_warnings(results[0])]
    counted = {roi.name for each in results for roi in each.metrics.rois}
    absent = [
        f"The region “{each.name}” has no usable voxel here, and no effect."
        for each in results[0].dataset.named
        if each.dark and each.name not in counted
    ]
    return [*_shortfalls(results), *_nulls(results), *absent, *file_warnings(results)]


def file_warnings(results: Sequence[Result]) -> list[str]:
    """A warning for results that pass a limit of the scanner's files, with the figures of the worst."""
    over = [each for each in results if each.evaluation.file_excess]
    if not over:
        return []

    def load(result: Result) -> float:
        return max(use.share for use in usage.scanner_uses(result.scanner, usage.FILE_LIMITS, result.dataset))

    worst = max(over, key=load)
    place = f"Slices {ranges_text([each.slice or 0 for each in over])}, most of all {worst.slice}. "
    cure = (
        "A limit that you set is higher."
        if worst.task.limits.scanner_limits
        else "--scanner-limits keeps it."
    )
    return [f"{place if len(results) > 1 else ''}{worst.evaluation.file_excess}. {cure}"]


def _nulls(results: Sequence[Result]) -> list[str]:
    first, floor = results[0], results[0].task.limits.floor
    holed = [
        each for each in results if (each.metrics.below_floor is not None if floor else each.metrics.nulls)
    ]
    if not holed or floor == 0:
        return []
    numbers = ranges_text([each.slice or 0 for each in holed])
    place = "" if len(results) == 1 else f"Slices {numbers}: " if len(holed) > 1 else f"Slice {numbers}: "
    if floor:
        worst = min((each.metrics for each in holed), key=lambda metrics: metrics.below_floor or 0)
        return [place + usage.floor_miss(worst, first.task.limits, first.method is not Method.CP)]
    depth = min(each.metrics.nulls[0].depth for each in holed)
    return [
        f"{place}The result has a null, at {depth:.0%} of the mean. --floor 0.25 gives the best without one."
    ]


def _shortfalls(results: Sequence[Result]) -> list[str]:
    short = [(each.slice, each.scanner) for each in results if each.scanner and each.scanner.shortfall]
    if len(results) == 1 or not short:
        return [figures.shortfall for _, figures in short]
    worst, figures = min(short, key=lambda each: each[1].reached)
    return [
        f"Slices {ranges_text([index or 0 for index, _ in short])} fall short, most of all {worst}. "
        f"{figures.shortfall}"
    ]


def _scanner_lines(shim: Result, with_slice: bool) -> list[str]:
    lines = []
    for mode, weights in enumerate(np.atleast_2d(shim.weights)):
        words = [f"slice {shim.slice}"] if with_slice else []
        if shim.modes > 1:
            words.append(f"mode {mode + 1}")
        if words and (shim.scanner or mode):
            words.append(f"at {line_scale(shim, mode)}")
        lines.append((", ".join(words) + ": " if words else "") + weights_writer.scanner_line(weights))
    return lines


def describe(trials: Sequence[Sequence[Result]], chosen: Sequence[Result]) -> str:
    """A table of every trial on every slice, then each slice's `chosen` one in the scanner's units."""
    numbered = [(trial, each) for own in trials for trial, each in enumerate(own)]
    header, rows = tables.metrics_table([each.metrics for _, each in numbered])
    heads = [["all" if each.slice is None else str(each.slice), str(n), each.method] for n, each in numbered]
    table = tables.aligned(
        ["Slice", "Trial", "Method", *header], [a + b for a, b in zip(heads, rows, strict=True)]
    )
    best = {each: f"slice {each.slice}: " if len(trials) > 1 else "" for each in chosen}
    first = next(iter(best))
    shared = first.evaluation.protocol.shares_tr
    facts_of = pulse_facts if shared else scanner_facts
    lines = [
        first.task.cohort.title if first.task.cohort else first.dataset.maps.title,
        *([f"Site: {first.dataset.site.name}"] if first.dataset.site else []),
        table,
        "",
        *(place + facts_text(facts_of(each)) for each, place in best.items()),
    ]
    if subjects := first.evaluation.subjects:
        lines += [
            "",
            tables.aligned(*cohort_facts.subject_table(first)),
            *cohort_facts.role_summaries(subjects),
        ]
    if first.task.robust_b0:
        errors = (f"{nrmse:.2%} at {hertz:+g} Hz" for hertz, nrmse in robust_errors(first).items())
        lines.append(f"NRMSE off resonance: {', '.join(errors)}.")
    if len(best) == 1 and first.metrics.rois:
        lines += ["", tables.aligned(*tables.roi_table(first.metrics))]
    if shared and first.scanner:
        lines.append(f"All slices together: {facts_text(sequence_facts(first))}")
    elif len(best) > 1 and first.task.protocol.tr is not None:
        lines.append("Each slice has a TR of its own here. If they share one, add --pulses-per-tr all.")
    if first.dataset.sar is not None:
        lines.append(DISCLAIMER)
    if not first.task.kind.pulsed:
        lines += ["", "Magnitude and degrees for each channel, at unit norm:"]
        for each, place in best.items():
            lines += _scanner_lines(each, bool(place))
        lines += [MODES_NOTE] if first.modes > 1 else []
    return "\n".join(lines)
