"""Numbers in columns, a row for each channel, before it is known what they mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers.weights import headings

CURE = "Write one line of magnitude and degrees per channel, or a table headed channel, mag, phase (°)."
CHANNEL = re.compile(
    r"(?:(?:tx|ch|chan|channel|port|coil|element|kanal)[ _.#-]*)*(\d{1,9})(?:[.,]0+)?[:.)]?", re.IGNORECASE
)
MAX_COLUMNS = 8


class Cell(NamedTuple):
    """`value` is None unless the cell is a number. `label` stands before that, and `unit` after it.

    `doubt` says why a number has two readings.
    """

    text: str
    line: int = 0
    value: float | complex | None = None
    label: str = ""
    unit: str = ""
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    cells: Sequence[Cell]
    title: str = ""

    @classmethod
    def of(cls, values: Array, title: str = "") -> "Column":
        return cls([Cell(f"{value:g}", value=value) for value in values.tolist()], title)

    @cached_property
    def heading(self) -> str:
        """The title, with the labels and units that stand in the cells."""
        marks = [self.title, *(cell.label for cell in self.cells), *(cell.unit for cell in self.cells)]
        return " ".join(dict.fromkeys(filter(None, marks)))

    @cached_property
    def meaning(self) -> headings.Meaning:
        return headings.meaning_of(self.heading)

    @property
    def has_numbers(self) -> bool:
        return any(cell.value is not None for cell in self.cells)

    def numbers(self, name: str) -> Array:
        for cell in self.cells:
            if cell.doubt or not isinstance(cell.value, float):
                raise not_a_number(cell, name)
        values = np.array([cell.value for cell in self.cells], float)
        if not np.isfinite(values).all():
            raise InputError(f"{name} holds a weight that is not a finite number. Correct it.")
        return values

    @cached_property
    def channel_numbers(self) -> list[int]:
        """−1 for a cell that is none."""
        return [_channel_number(cell) for cell in self.cells]

    @property
    def counts_channels(self) -> bool:
        return counts_channels(self.channel_numbers)


@dataclass(frozen=True, eq=False)
class Table:
    """`blocks` marks the arrangement in which the file runs through all channels for each column.

    `remarks` are the file's title and comments. `as_scanner_line`: it is spelled as the scanner's line is.
    """

    columns: Sequence[Column]
    blocks: bool = False
    remarks: str = ""
    as_scanner_line: bool = False

    @property
    def mixed_units(self) -> str:
        """The units in the cells of a column that has several, such as “V and mV”. Empty if none has."""
        units = (sorted({cell.unit for cell in column.cells} - {""}) for column in self.columns)
        return next((" and ".join(found[:4]) for found in units if len(found) > 1), "")


@dataclass(frozen=True, eq=False)
class Shims:
    """The weights of each slice, or under None of the only shim, and how they were read.

    `layout` is the answer that gives this reading, and `columns` are the headings of what it names.
    `may_be_blocks` says that the shape allows both arrangements.
    """

    by_slice: dict[float | None, Array]
    notes: Sequence[str] = ()
    layout: str = ""
    columns: Sequence[str] = ()
    may_be_blocks: bool = False


def _channel_number(cell: Cell) -> int:
    # NumPy's savetxt writes 1.000000000000000000e+00.
    bare = isinstance(cell.value, float) and not cell.label and not cell.unit
    found = CHANNEL.fullmatch(cell.text) or (bare and CHANNEL.fullmatch(str(cell.value)))
    return int(found[1]) if found else -1


def not_a_number(cell: Cell, name: str) -> InputError:
    cause = cell.doubt or f"{cell.text[:30]!r} is not a number. {CURE}"
    return InputError(f"{name}, line {cell.line}: {cause}")


def wrong_count(count: object, channels: int, name: str) -> InputError:
    return InputError(f"{name} holds {count} weights, and the maps have {channels} channels. {CURE}")


def counts_channels(numbers: Sequence[int]) -> bool:
    return sorted(numbers) in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def arrangements(rows: Sequence[Sequence[Cell]], channels: int, name: str) -> list[Table]:
    """The tables that cells without headings may stand for: by their shape, or as one run of numbers."""
    height, width = len(rows), len(rows[0])
    if 1 not in (height, width):
        upright = [Table([Column(cells) for cells in zip(*rows, strict=True)])] if height == channels else []
        sideways = [Table([Column(cells) for cells in rows], blocks=True)] if width == channels else []
        if tables := [table for table in upright + sideways if len(table.columns) <= MAX_COLUMNS]:
            return tables
        raise InputError(f"{name} holds {height} rows of {width} numbers, for {channels} channels. {CURE}")
    run = [cell for cells in rows for cell in cells]
    count, rest = divmod(len(run), channels)
    pairs = Table([Column(run[first::count]) for first in range(min(count, 3))])
    numbered = count == 3 and pairs.columns[0].counts_channels
    if rest or not (count in (1, 2) or numbered):
        raise InputError(f"{name} holds {len(run)} numbers; {channels} channels need {2 * channels}. {CURE}")
    if count != 2 or channels == 1:
        return [pairs]
    return [pairs, Table([Column(run[:channels]), Column(run[channels:])], blocks=True)]
