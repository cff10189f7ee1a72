"""From a table to weights: the readings that its headings and ranges allow, and the one that they prove."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.readers.weights import headed, ranges
from shimstudio.readers.weights.body import TableBody, TableReading
from shimstudio.readers.weights.quantities import PARTS, PHASES, SIZES, WeightsLayout, may_be
from shimstudio.readers.weights.table import CURE, Shims, Table

_MOST_CHOICES = 24
# Two readings are one shim if they differ by less than this share of the largest weight, as rounding does.
_ROUNDING = 0.015
_NOTES = {
    "power": "Amplitudes are the square roots of the powers, not volts.",
    "attenuation": "An attenuation of 0 dB is an amplitude of 1.",
    "gain": "A gain of 0 dB is an amplitude of 1.",
}


class WeightsQuestion(AmbiguousInputError):
    """`columns` are the headings of the columns that a layout names."""

    def __init__(self, question: str, choices: Sequence[str], columns: Sequence[str]) -> None:
        super().__init__(question, "weights_layout", choices)
        self.columns = tuple(columns)


def read_table(tables: Sequence[Table], channels: int, layout: str | None, name: str) -> Shims:
    """`tables` are the ways in which the same numbers may be arranged."""
    bodies = [TableBody(table, channels, name) for table in _with_one_unit_to_a_column(tables, name)]

    def layout_of(candidate: TableReading) -> WeightsLayout:
        return WeightsLayout(candidate.quantities, candidate.body.table.blocks and len(bodies) > 1)

    if layout is not None:
        chosen = _stated(bodies, WeightsLayout.parse(layout), name)
    else:
        candidates = [candidate for body in bodies for candidate in _candidates(body)]
        proven = _proven(candidates)
        if proven is None:
            offered = _distinct(sorted(candidates, key=_unlikeliness))[:_MOST_CHOICES]
            raise _question(bodies[0], offered, [str(layout_of(each)) for each in offered], channels)
        chosen = proven
    by_slice = {index: chosen.weights[rows] for index, rows in chosen.body.rows.items()}
    reading = layout_of(chosen)
    notes = [f"Read as: {reading.description}.", *_notes(chosen)]
    return Shims(by_slice, notes, str(reading), chosen.body.headings, len(bodies) > 1)


def _notes(chosen: TableReading) -> Iterator[str]:
    body = chosen.body
    used = [column for column, use in zip(body.columns, chosen.quantities, strict=True) if use != "skip"]
    if unused := [column.title[:40] for column in body.unknown if column not in used]:
        yield f"Not used: {', '.join(unused[:12])}."
    if any(rows.ndim > 1 for rows in body.rows.values()):
        yield "It holds several modes."
    yield from (_NOTES[quantity] for quantity in chosen.quantities if quantity in _NOTES)
    if not set(chosen.quantities) & {*SIZES, *PARTS}:
        yield "All amplitudes are 1."


def _with_one_unit_to_a_column(tables: Sequence[Table], name: str) -> list[Table]:
    mixed = [
        next((column.units for column in table.columns if len(column.units) > 1), []) for table in tables
    ]
    if all(mixed):
        raise InputError(
            f"{name} mixes {' and '.join(mixed[0][:4])} in one column. Give each column one unit."
        )
    return [table for table, units in zip(tables, mixed, strict=True) if not units]


def _stated(bodies: Sequence[TableBody], layout: WeightsLayout, name: str) -> TableReading:
    body = next((each for each in bodies if each.table.blocks == layout.blocks), bodies[0])
    missing = len(body.columns) - len(layout.quantities)
    if missing < 0 or (layout.blocks and not body.table.blocks):
        raise InputError(
            f"{name} has {len(body.columns)} columns of numbers besides any channels and slices, "
            f"with a row for each channel, so it cannot be read as {layout}. Change "
            + setting("weights_layout")
            + "."
        )
    for position, quantity in enumerate(layout.quantities):
        if quantity in ("amplitude", "power") and body.values(position).min() < 0:
            raise InputError(
                f"As {layout}, {name} has a negative {quantity}. Change " + setting("weights_layout") + "."
            )
        if quantity == "switch" and not may_be(quantity, body.values(position)):
            raise InputError(
                f"As {layout}, {name} has a switch that is not 1 or 0. Change "
                + setting("weights_layout")
                + "."
            )
    return TableReading(body, (*layout.quantities, *["skip"] * missing))


def _proven(candidates: Sequence[TableReading]) -> TableReading | None:
    if not candidates:
        return None
    if any(any(candidate.body.headings) for candidate in candidates):
        is_clear = not any(each.doubt for each in candidates) and len(_distinct(candidates)) == 1
        return candidates[0] if is_clear else None
    for candidate in candidates:
        if _is_scanner_line(candidate):
            return candidate
    plain = _distinct([each for each in candidates if not each.doubt])
    if len(plain) > 1:  # Channel 1 is the usual reference of phase, and channels are seldom switched off.
        plain = [each for each in plain if each.values_of(PHASES)[0] == 0 and each.weights.all()]
    return plain[0] if len(plain) == 1 else None


def _is_scanner_line(candidate: TableReading) -> bool:
    """Its spelling, with unit norm and the first active channel at 0°, settles even small phases."""
    table = candidate.body.table
    if not table.as_scanner_line or table.blocks or candidate.quantities != ("amplitude", "degrees"):
        return False
    amplitudes, phases = candidate.values_of(SIZES), candidate.values_of(PHASES)
    return bool(
        abs(np.linalg.norm(amplitudes) - 1) < 0.01 and 0 in phases[: np.flatnonzero(amplitudes)[0] + 1]
    )


def _distinct(candidates: Sequence[TableReading]) -> list[TableReading]:
    """The first of those that give the same shim, at any scale."""
    kept: list[TableReading] = []
    for candidate in candidates:
        if len(kept) > _MOST_CHOICES:
            break
        if not any(_are_alike(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


def _are_alike(first: TableReading, second: TableReading) -> bool:
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for rows, others in zip(first.body.rows.values(), second.body.rows.values(), strict=True):
            one, other = (each / np.abs(each).max() for each in (first.weights[rows], second.weights[others]))
            # Readings of the same columns are not rounded differently.
            same_columns = [q == "skip" for q in first.quantities] == [q == "skip" for q in second.quantities]
            if np.abs(np.nan_to_num(one) - np.nan_to_num(other)).max() > (
                1e-9 if same_columns else _ROUNDING
            ):
                return False
    return True


def _unlikeliness(candidate: TableReading) -> tuple[bool, bool, bool, int]:
    used = [at for at, quantity in enumerate(candidate.quantities) if quantity not in ("skip", "switch")]
    small = "degrees" in candidate.quantities and np.abs(candidate.values_of(PHASES)).max() <= 2 * np.pi
    return (
        bool(candidate.doubt),
        bool(small),
        candidate.quantities[used[0]] in (*PHASES, "imaginary"),
        used[-1],
    )


def _question(
    body: TableBody, offered: Sequence[TableReading], choices: Sequence[str], channels: int
) -> InputError:
    name = body.name
    if not offered:
        held = ", ".join(filter(None, body.headings))[:120] or "numbers"
        return InputError(
            f"{name} holds no weights: its {held} are not the sizes and phases of channels. {CURE}"
        )
    doubts = [each.doubt for each in offered if each.doubt]
    used = {quantity for each in offered for quantity in each.quantities}
    if len(body.columns) == 1 and not any(body.headings):
        cause = (
            f"{name} holds {channels} numbers; {channels} channels need {2 * channels}. Are they phases "
            "alone, or real weights?"
        )
    else:
        doubt = doubts[0] if doubts else "Its headings leave a unit open, or its columns disagree."
        cause = f"It is not clear how to read {name}. {doubt}"
    if {"degrees", "radians"} <= used:
        cause += " The phases could be radians or degrees."
    return WeightsQuestion(cause, choices, body.headings)


def _candidates(body: TableBody) -> Iterator[TableReading]:
    for reading in headed.candidates(body) if any(body.headings) else ranges.candidates(body):
        if body.unapplied and not reading.doubt:
            doubt = f"Its column “{body.unapplied[0][:40]}” may change the weights, and cannot be applied."
            yield replace(reading, doubt=doubt)
        else:
            yield reading
