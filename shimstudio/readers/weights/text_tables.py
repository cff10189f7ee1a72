"""Finding the table in a text of weights: where it begins and ends, and which way round it stands."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.rows import Row, read_rows
from shimstudio.readers.weights.sideways import sideways_table
from shimstudio.readers.weights.table import CURE, Column, Table, not_a_number
from shimstudio.readers.weights.upright import upright_tables

_SCANNER_LINE = re.compile(r"(-?\d+[.,]\d{3} )+\s*")
_SUMMARY = re.compile(r"(total|sum|mean|average)\b", re.IGNORECASE)


def find_tables(content: str, channels: int, name: str) -> list[Table] | Array:
    """The ways in which the text's numbers may be arranged, or its matrix of complex numbers."""
    rows = read_rows(content, name)
    above, body = _above_and_body(rows, name)
    if any(isinstance(cell.value, complex) for row in body for cell in row.cells):
        return _complex_matrix(above, body, name)
    tables, used = sideways_table(rows, channels) or upright_tables(above, body, channels, name)
    in_table = set(used)
    remarks = [row.line.text for row in rows if row not in in_table]
    remarks += [row.line.text.removeprefix(row.line.before_comment) for row in body[:100]]
    spelled = bool(_SCANNER_LINE.fullmatch(content))
    return [replace(table, remarks="\n".join(remarks), as_scanner_line=spelled) for table in tables]


def _above_and_body(rows: list[Row], name: str) -> tuple[list[Row], list[Row]]:
    """The titles and headings, and the rows from the first of data to the last, without comments."""
    data = [row for row in rows if row.is_data]
    # One line of a title may look like data, so the heading may come after it.
    early = rows[: rows.index(data[1]) if len(data) > 1 else None][:200]
    for heading in reversed([row for row in early if row.is_heading and len(row.filled) > 1]):
        if below := [row for row in rows[rows.index(heading) :] if row.numbers]:
            data = [row for row in below if row.is_data or len(row.filled) == len(heading.filled)]
            break
    data = [row for row in data if not _SUMMARY.match(row.label)]
    if not data:
        raise InputError(f"{name} holds no weights. {CURE}")
    first, last = rows.index(data[0]), rows.index(data[-1])
    # Tables that were joined repeat their headings.
    repeats = {row.line.text for row in rows[:first] if not row.is_data and row.line != data[0].line}
    body = [row for row in rows[first : last + 1] if not (row.line.is_comment or row.line.text in repeats)]
    return rows[:first], body


def _complex_matrix(above: Sequence[Row], body: Sequence[Row], name: str) -> Array:
    """The numbers as they stand, but in the order of their channels if a first column gives those."""
    rows = [row.filled for row in body]
    titles = [cell.text for cell in above[-1].filled] if above else []
    for title in titles if len(titles) == len(rows[0]) else ():
        if headings.modifies_weights(title) or headings.label_of(title) in ("switch", "mode", "slice"):
            raise InputError(f"The column {title!r} of {name} cannot be applied to complex numbers. {CURE}")
    first, headed = (
        Column([row[0] for row in rows]),
        bool(titles) and headings.label_of(titles[0]) == "channel",
    )
    if min(first.channel_numbers) >= 0 and min(map(len, rows)) > 1 and (headed or len(rows) > 1):
        if first.counts_channels:
            rows = [rows[place][1:] for place in np.argsort(first.channel_numbers)]
        elif headed or not first.has_numbers:
            raise InputError(f"The channels in {name} must each appear once, without a gap. Correct them.")
    for cell in (cell for row in rows for cell in row if cell.value is None or cell.unit or cell.doubt):
        raise not_a_number(cell, name)
    values = [[cell.value for cell in row] for row in rows]
    # NumPy wraps a long vector over several lines.
    opening = body[0].line.text
    wrapped = len(set(map(len, values))) > 1 or (opening.count("[") == 1 and "]" not in opening)
    return np.array([[value for row in values for value in row]] if wrapped else values, complex)
