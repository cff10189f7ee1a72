"""The readings of a table that has headings or units."""

import itertools
from collections.abc import Iterator

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.readers.weights import headings, ranges
from shimstudio.readers.weights.body import TableBody, TableReading
from shimstudio.readers.weights.quantities import PARTS, PHASES, SIZES, may_be
from shimstudio.readers.weights.table import Column


def candidates(body: TableBody) -> Iterator[TableReading]:
    sizes, phases = _options(body, SIZES), _options(body, PHASES)
    stated = [column.meaning.quantities for column in body.columns]
    real, imaginary = ([at for at, held in enumerate(stated) if part in held] for part in PARTS)
    if not (sizes and phases) and not (real and imaginary):
        # What the headings leave out may be in a column whose heading is missing or unknown.
        unknown = [at for at, held in enumerate(stated) if not held]
        full = [at for at in unknown if all(cell.value is not None for cell in body.columns[at].cells)]
        numeric = full or unknown
        if not sizes and not phases:
            real, imaginary = real or numeric, imaginary or numeric
        sizes = sizes or [option for at in numeric for option in _guesses(body, at, SIZES)]
        phases = phases or [option for at in numeric for option in _guesses(body, at, PHASES)]
    for first, second in itertools.product(real, imaginary):
        if first != second:
            doubts = [_doubt_of_heading(body.columns[at]) for at in (first, second)]
            yield TableReading(body, body.placed({first: "real", second: "imaginary"}), max(doubts))
    for size, phase in itertools.product(sizes, phases):
        if size[0] != phase[0]:
            yield TableReading(body, body.placed(dict([size[:2], phase[:2]])), size[2] or phase[2])
    if len(body.columns) == 1:
        named = body.columns[0].meaning.named
        for _, quantity, doubt in phases:
            yield TableReading(body, (quantity,), doubt if named else "There are no amplitudes.")
        for _, quantity, _ in sizes:
            yield TableReading(body, (quantity,), "There are no phases.")


def _doubt_of_heading(column: Column) -> str:
    if column.meaning.quantities or column.meaning.doubt:
        return column.meaning.doubt
    heading = column.heading[:40]
    return f"The heading “{heading}” is not known." if heading else "A column has no heading."


def _options(body: TableBody, kind: tuple[str, ...]) -> list[tuple[int, str, str]]:
    """Each column whose heading is of this kind, with a quantity that it may be and the doubt about that."""
    options = []
    for position, column in enumerate(body.columns):
        stated = [quantity for quantity in column.meaning.quantities if quantity in kind]
        if not stated:
            continue
        values, doubt = body.values(position), column.meaning.doubt
        if stated == ["amplitude"] and values.min() < 0:
            cure = "If these are real and imaginary parts, head them real, imag."
            raise InputError(f"{body.name} has a negative magnitude. {cure}")
        if stated == ["power", "gain"] and values.min() >= 0 and values.max() <= 1:
            stated = ["power"]
        fitting = [quantity for quantity in stated if may_be(quantity, values) or not values.any()]
        small = np.abs(values).max() <= ranges.MOST_RADIANS
        if stated == ["degrees"] or (stated == ["degrees", "radians"] and small):
            fitting = stated
        if stated == ["attenuation"] and values.max() <= 0 and values.any():
            fitting = ["gain", "attenuation"]
        if not fitting:
            doubt = doubt or f"The values under “{column.heading[:40]}” do not suit it."
            fitting = list(dict.fromkeys([*(each for each in kind if may_be(each, values)), *stated]))
        states_unit = any(map(headings.is_unit, headings.words_of(column.heading)))
        if not states_unit and (remark := headings.doubt_in(body.table.remarks, kind)):
            doubt, fitting = doubt or remark, [each for each in kind if may_be(each, values)]
        options += [(position, quantity, doubt) for quantity in fitting]
    return options


def _guesses(body: TableBody, position: int, kind: tuple[str, ...]) -> list[tuple[int, str, str]]:
    column, values = body.columns[position], body.values(position)
    doubt = _doubt_of_heading(column) if column.heading else headings.doubt_in(body.table.remarks, kind)
    if not doubt and len(body.columns) == 2:  # As in "0.9 45°".
        if kind == SIZES and may_be("amplitude", values):
            return [(position, "amplitude", "")]
        if kind == PHASES and may_be("degrees", values) and np.abs(values).max() > ranges.MOST_RADIANS:
            return [(position, "degrees", "")]
    offered = kind if kind == SIZES or column.meaning.named else PHASES[:2]
    return [(position, each, doubt or _doubt_of_heading(column)) for each in offered if may_be(each, values)]
