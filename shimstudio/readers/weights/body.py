"""The numbers of a table apart from its channel and slice labels, and one reading of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers.containers.source import printable
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.quantities import as_complex
from shimstudio.readers.weights.table import (
    CURE,
    Cell,
    Column,
    Table,
    counts_channels,
    not_a_number,
    wrong_count,
)

_MOST_COLUMNS = 16
_LINE_SCALES = ("line (v)", "line scale")
_ON, _OFF = ("on", "yes", "true", "y", "x"), ("off", "no", "false", "n", "")


class TableBody:
    """The columns of numbers in a table, and the rows of each slice's shim.

    `rows` index the columns, with shape (channels,) or (modes, channels). `factors` multiply the weight in
    each row. `unknown` are the columns whose headings name no quantity, and `unapplied` the headings of
    those that bear on the weights nonetheless.
    """

    def __init__(self, table: Table, channels: int, name: str) -> None:
        self.table, self.name = table, name
        labels, rest = _labels_and_rest(table.columns)
        # This program writes each mode at unit norm, beside its scale.
        scales = [column for column in rest if "mode" in labels and column.title.lower() in _LINE_SCALES]
        rest = [column for column in rest if column not in scales]
        self.columns = [column for column in rest if column.has_numbers or column.meaning.named]
        if not 0 < len(self.columns) <= _MOST_COLUMNS:
            raise InputError(f"{name} holds no weights, but {len(self.columns)} columns of numbers. {CURE}")
        factors = [_switch(column, name) for column in labels.get("switch", ())]
        self.factors = np.prod([*factors, *(column.numbers(name) for column in scales)], axis=0)
        self.unknown = [column for column in rest if column.title and not column.meaning.quantities]
        self.unapplied = [column.title for column in rest if _is_modifier(column)]
        self.rows: dict[float | None, Array] = {}
        for index, rows in _grouped(labels.get("slice"), range(len(self.columns[0].cells)), name).items():
            modes = _grouped(labels.get("mode"), rows, name)
            ordered = [modes[mode] for mode in sorted(modes, key=lambda mode: mode or 0)]
            shims = np.array(
                [_in_channel_order(labels.get("channel"), own, channels, name) for own in ordered]
            )
            self.rows[index] = shims if len(shims) > 1 else shims[0]

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    def placed(self, quantities: dict[int, str]) -> tuple[str, ...]:
        """A quantity for each column, from those of some."""
        return tuple(quantities.get(position, "skip") for position in range(len(self.columns)))

    def values(self, position: int) -> Array:
        return self.columns[position].numbers(self.name)


@dataclass(frozen=True, eq=False)
class TableReading:
    """One reading of a table. `doubt` is empty if the evidence supports it."""

    body: TableBody
    quantities: tuple[str, ...]
    doubt: str = ""

    @property
    def places(self) -> list[int]:
        """Those of the columns that it uses."""
        return [place for place, quantity in enumerate(self.quantities) if quantity != "skip"]

    @cached_property
    def weights(self) -> Array:
        """Of all rows."""
        terms: dict[str, Array] = {}
        with np.errstate(invalid="ignore", over="ignore"):
            for place in self.places:
                quantity, meaning = self.quantities[place], self.body.columns[place].meaning
                scale = meaning.factor if quantity in meaning.quantities else 1.0
                terms[quantity] = scale * as_complex(quantity, self.body.values(place))
            parts = terms.pop("real", 1.0) + terms.pop("imaginary", 0.0)
            return np.asarray(math.prod(terms.values()) * parts * self.body.factors, complex)

    @cached_property
    def normalised(self) -> Array:
        """The shims of all slices in one row, each with a largest magnitude of 1."""
        shims = [self.weights[rows].ravel() for rows in self.body.rows.values()]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return np.nan_to_num(np.concatenate([shim / np.abs(shim).max() for shim in shims]))

    def values_of(self, kind: Sequence[str]) -> Array:
        return self.body.values(next(place for place in self.places if self.quantities[place] in kind))


def _labels_and_rest(columns: Sequence[Column]) -> tuple[dict[str, list[Column]], list[Column]]:
    """The columns of channels, slices, modes and switches, by their kind, and all others that are filled."""
    labels: dict[str, list[Column]] = {}
    rest = []
    for column in (column for column in columns if any(cell.text for cell in column.cells)):
        label = headings.label_of(column.title)
        if label and (label != "mode" or column.has_numbers):  # A mode such as CP is a remark.
            labels.setdefault(label, []).append(column)
        else:
            rest.append(column)
    if rest and "channel" not in labels and not rest[0].meaning.quantities:
        numbered = rest[0].counts_channels and len(rest) > 2
        if numbered or (not rest[0].has_numbers and min(rest[0].channel_numbers) >= 0):
            labels["channel"] = [rest.pop(0)]
    return labels, rest


def _is_modifier(column: Column) -> bool:
    """By its heading, or because it says on for some channels and off for others."""
    words = {cell.text.lower() for cell in column.cells}
    return headings.modifies_weights(column.title) or words in ({"on", "off"}, {"enabled", "disabled"})


def _switch(column: Column, name: str) -> Array:
    for cell in column.cells:
        if cell.value not in (0, 1) and cell.text.lower() not in _ON + _OFF:
            raise InputError(f"{name}, line {cell.line}: {cell.text[:30]!r} is not on or off. Write 1 or 0.")
    return np.array([cell.value == 1 or cell.text.lower() in _ON for cell in column.cells], float)


def _grouped(labels: list[Column] | None, rows: Sequence[int], name: str) -> dict[float | None, list[int]]:
    """The rows of each slice or mode. A shim of the whole ROI has an empty cell, or no such column."""
    groups: dict[float | None, list[int]] = {}
    for row in rows:
        cell = labels[0].cells[row] if labels else Cell("")
        if cell.doubt or (cell.text and not isinstance(cell.value, float)):
            raise not_a_number(cell, name)
        groups.setdefault(None if cell.value is None else cell.value.real, []).append(row)
    return groups


def _in_channel_order(labels: list[Column] | None, rows: list[int], channels: int, name: str) -> list[int]:
    if labels:
        if not counts_channels([labels[0].channel_numbers[row] for row in rows]):
            listed = ", ".join(printable(labels[0].cells[row].text)[:12] for row in rows[:33])
            raise InputError(
                f"The channels in {name} ({listed}) must each appear once, without a gap. Correct them."
            )
        rows = sorted(rows, key=labels[0].channel_numbers.__getitem__)
    if len(rows) != channels:
        raise wrong_count(len(rows), channels, name)
    return rows
