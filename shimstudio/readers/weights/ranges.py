"""The readings of a table without headings, by the ranges of its columns.

Any two columns could be real and imaginary parts, and small phases could be radians, so only plain
amplitudes and degrees are ever read without a question.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.body import TableBody, TableReading
from shimstudio.readers.weights.quantities import PHASES, SIZES, may_be

# Phases that stay below this could be radians that were never wrapped.
MOST_RADIANS = 20.0
# With this many channels, a range that fits by chance is rare.
_MANY_CHANNELS = 8


def candidates(body: TableBody) -> Iterator[TableReading]:
    columns = [body.values(position) for position in range(len(body.columns))]
    about_sizes = headings.doubt_in(body.table.remarks, SIZES)
    objection = about_sizes or headings.doubt_in(body.table.remarks, PHASES)
    doubt = objection or "Its columns have no headings."
    if len(columns) == 1:
        yield from (TableReading(body, (unit,), doubt) for unit in (*_phase_units(columns[0]), "real"))
        return
    if len(columns) == 2 and len(columns[0]) > 2 and body.columns[0].counts_channels:
        yield from (TableReading(body, ("skip", unit), doubt) for unit in _phase_units(columns[1]))
        objection = doubt
    switches = [at for at in range(2, len(columns)) if may_be("switch", columns[at]) and columns[at].any()]
    for first, second in itertools.permutations(range(len(columns)), 2):
        switch = {at: "switch" for at in switches[-1:] if at not in (first, second)}
        # A column of ones after the other two switches every channel on. To skip any other is a guess.
        complete = len(columns) == 2 or (len(columns) == 3 and bool(switch) and columns[2].all())
        for pair in _pairs(columns[first], columns[second], bool(about_sizes), second == first + 1):
            usual = complete and not objection and pair == ("amplitude", "degrees")
            plain = usual and _are_amplitudes_and_degrees(columns[first], columns[second], first < second)
            placed = {first: pair[0], second: pair[1]}
            yield TableReading(body, body.placed(placed | switch), "" if plain else doubt)
            if switch:
                yield TableReading(body, body.placed(placed), doubt)


def _phase_units(values: Array) -> list[str]:
    return [unit for unit in ("degrees", "radians") if may_be(unit, values)]


def _pairs(first: Array, second: Array, any_size: bool, adjacent: bool) -> list[tuple[str, str]]:
    """The quantities that two columns may be."""
    sizes = SIZES if any_size else ("gain",) if first.max() <= 0 and first.any() else ("amplitude",)
    pairs = [(size, unit) for size in sizes if may_be(size, first) for unit in _phase_units(second)]
    return [*pairs, ("real", "imaginary")] if adjacent else pairs


def _is_normalised(amplitudes: Array) -> bool:
    """To a largest amplitude of 1, to unit norm, or to all alike."""
    rounding = 6e-4 * np.sqrt(len(amplitudes))
    alike = len(amplitudes) > 1 and np.ptp(amplitudes) == 0
    return bool(amplitudes.max() == 1 or abs(np.linalg.norm(amplitudes) - 1) < rounding or alike)


def _are_amplitudes_and_degrees(amplitudes: Array, phases: Array, amplitude_first: bool) -> bool:
    largest, reach = amplitudes.max(), np.abs(phases).max()
    many, signed = len(phases) >= _MANY_CHANNELS, phases.min() < 0
    if not reach:
        return True
    # An imaginary part that is zero but for rounding would pass for small amplitudes.
    if reach <= MOST_RADIANS or largest < 1e-6 * reach:
        return False
    if _is_normalised(amplitudes):
        return bool(largest <= 1 or np.ptp(phases) > 0)
    if largest <= 1:  # The other way round, these would be volts with small positive radians.
        return bool(signed or (amplitude_first and len(phases) >= 4 and amplitudes[0] > 0))
    # Real and imaginary parts would reach about equally far.
    if reach < (1.5 if many and amplitude_first else 10) * largest or len(phases) < 4:
        return False
    # Without negative phases these could be the amplitudes, unless channel 1 is the usual reference at 0°.
    referenced = many and amplitude_first and phases[0] == 0 and amplitudes.all() and reach > 180
    return bool(phases.min() < -MOST_RADIANS or referenced)
