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
    usable = [table for table in tables if not table.mixed_units]
    if not usable:
        raise InputError(f"{name} mixes {tables[0].mixed_units} in one column. Give each column one unit.")
    bodies = [TableBody(table, channels, name) for table in usable]

    def layout_of(reading: TableReading) -> WeightsLayout:
        return WeightsLayout(reading.quantities, reading.body.table.blocks and len(bodies) > 1)

    readings = [reading for body in bodies for reading in _readings(body)] if layout is None else []
    chosen = _proven(readings) if layout is None else _stated(bodies, WeightsLayout.parse(layout), name)
    if chosen is None:
        offered = _distinct(sorted(readings, key=_unlikeliness))[:_MOST_CHOICES]
        raise _question(bodies[0], offered, [str(layout_of(reading)) for reading in offered], channels)
    by_slice = {index: chosen.weights[rows] for index, rows in chosen.body.rows.items()}
    notes = [f"Read as: {layout_of(chosen).description}.", *_notes(chosen)]
    return Shims(by_slice, notes, str(layout_of(chosen)), chosen.body.headings, len(bodies) > 1)


def _readings(body: TableBody) -> list[TableReading]:
    readings = list(headed.candidates(body) if any(body.headings) else ranges.candidates(body))
    for title in body.unapplied[:1]:
        doubt = f"Its column “{title[:40]}” may change the weights, and cannot be applied."
        return [replace(reading, doubt=doubt) for reading in readings]
    return readings


def _notes(chosen: TableReading) -> Iterator[str]:
    used = [chosen.body.columns[place] for place in chosen.places]
    if unused := [column.title[:40] for column in chosen.body.unknown if column not in used]:
        yield f"Not used: {', '.join(unused[:12])}."
    yield from (_NOTES[quantity] for quantity in chosen.quantities if quantity in _NOTES)
    if not set(chosen.quantities) & {*SIZES, *PARTS}:
        yield "All amplitudes are 1."


def _stated(bodies: Sequence[TableBody], layout: WeightsLayout, name: str) -> TableReading:
    def refusal(cause: str) -> InputError:
        return InputError(
            f"{name} cannot be read as {layout}: {cause}. Change " + setting("weights_layout") + "."
        )

    body = next((body for body in bodies if body.table.blocks == layout.blocks), bodies[0])
    if len(body.columns) < len(layout.quantities) or (layout.blocks and not body.table.blocks):
        raise refusal(f"it has {len(body.columns)} columns besides any labels, with a row for each channel")
    for place, quantity in enumerate(layout.quantities):
        if quantity in ("amplitude", "power") and body.values(place).min() < 0:
            raise refusal(f"it would have a negative {quantity}")
        if quantity == "switch" and not may_be(quantity, body.values(place)):
            raise refusal("it would have a switch that is not 1 or 0")
    return TableReading(body, body.placed(dict(enumerate(layout.quantities))))


def _proven(readings: Sequence[TableReading]) -> TableReading | None:
    """Under headings, all readings must agree. Without them, only one may be free of doubt."""
    if any(any(reading.body.headings) for reading in readings):
        is_clear = not any(reading.doubt for reading in readings) and len(_distinct(readings)) == 1
        return readings[0] if is_clear else None
    plain = list(filter(_is_scanner_line, readings)) or _distinct([one for one in readings if not one.doubt])
    if len(plain) > 1:  # Channel 1 is the usual reference of phase, and channels are seldom switched off.
        plain = [reading for reading in plain if reading.values_of(PHASES)[0] == 0 and reading.weights.all()]
    return plain[0] if len(plain) == 1 else None


def _is_scanner_line(candidate: TableReading) -> bool:
    """Its spelling, with unit norm and the first active channel at 0°, settles even small phases."""
    table = candidate.body.table
    if not table.as_scanner_line or table.blocks or candidate.quantities != ("amplitude", "degrees"):
        return False
    amplitudes, phases = candidate.values_of(SIZES), candidate.values_of(PHASES)
    leading = phases[: np.flatnonzero(amplitudes)[0] + 1]
    return bool(abs(np.linalg.norm(amplitudes) - 1) < 0.01 and 0 in leading)


def _distinct(candidates: Sequence[TableReading]) -> list[TableReading]:
    """The first of those that give the same shim, at any scale."""
    kept: list[TableReading] = []
    for candidate in candidates:
        if len(kept) <= _MOST_CHOICES and not any(_are_alike(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


def _are_alike(first: TableReading, second: TableReading) -> bool:
    # Readings of the same columns are not rounded differently.
    tolerance = 1e-9 if first.places == second.places else _ROUNDING
    return np.allclose(first.normalised, second.normalised, rtol=0, atol=tolerance)


def _unlikeliness(reading: TableReading) -> tuple[bool, bool, bool, int]:
    """Sorts last what is doubtful, has tiny degrees, has its phase first, or uses later columns."""
    used = [place for place in reading.places if reading.quantities[place] != "switch"]
    small = "degrees" in reading.quantities and np.abs(reading.values_of(PHASES)).max() <= 2 * np.pi
    return bool(reading.doubt), bool(small), reading.quantities[used[0]] in (*PHASES, "imaginary"), used[-1]


def _question(
    body: TableBody, offered: Sequence[TableReading], choices: Sequence[str], channels: int
) -> InputError:
    if not offered:
        held = ", ".join(filter(None, body.headings))[:120] or "numbers"
        return InputError(f"{body.name} holds no weights: its {held} are not sizes and phases. {CURE}")
    doubts = (reading.doubt for reading in offered if reading.doubt)
    doubt = next(doubts, "Its headings leave a unit open, or its columns disagree.")
    cause = f"It is not clear how to read {body.name}. {doubt}"
    if body.headings == [""]:
        cause = f"{body.name} holds {channels} numbers; {channels} channels need {2 * channels}."
        cause += " Are they phases alone, or real weights?"
    if {"degrees", "radians"} <= {quantity for reading in offered for quantity in reading.quantities}:
        cause += " The phases could be radians or degrees."
    return WeightsQuestion(cause, choices, body.headings)
