"""Text with a row of numbers for each point, under a few lines of heading, as HFSS exports fields."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import report
from shimstudio.readers.containers import text
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.tables import tokeniser
from shimstudio.readers.tables.numbers import NumberStyle

KIND = "HFSS"
_MOST_HEADING_LINES = 8
# Simulators write no marks between thousands.
_NUMBERS = NumberStyle(decimal_marks=".,")


def is_field_table(path: Path, start: bytes) -> bool:
    heading = start.replace(b"\0", b"").lower()
    marked = b"grid output" in heading or b"x, y, z," in heading
    return marked or path.suffix.lower() == ".fld"


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        encoding = text.encoding_of(file.read(512)) or "utf-8-sig"
    with path.open(encoding=encoding, errors="replace") as lines:
        for number, line in enumerate(lines, start=1):
            if number % 2**14 == 0:
                report("Reading")
            if stripped := line.strip().strip("\x1a"):
                yield number, stripped


def _numbers(line: str) -> list[float | None]:
    """None stands for a cell that is no number."""
    try:
        return list(map(float, line.split()))  # The usual spelling. A file may have millions of lines.
    except ValueError:
        cells = tokeniser.split(line, tokeniser.separator_of(line))
        words = [word for cell in cells for word in tokeniser.split(cell, tokeniser.SPACES)]
        return [math.nan if word.lower() == "nan" else _NUMBERS.parse(word) for word in words]


def open_field_table(path: Path) -> Source:
    def is_heading(line: str) -> bool:
        cells = _numbers(line)
        return len(cells) < 4 or None in cells[:3]

    first = [line for _, line in itertools.islice(_lines(path), _MOST_HEADING_LINES + 1)]
    heading = list(itertools.takewhile(is_heading, first))
    if len(heading) == len(first):
        raise InputError(f"{path.name} holds no rows of x, y, z and a field. Export it on a grid again.")
    shape = sum(1 for _ in _lines(path)) - len(heading), len(_numbers(first[len(heading)]))

    def fetch(dtype: Any) -> Array:
        values = np.empty(shape, dtype)
        for row, (number, line) in zip(
            values, itertools.islice(_lines(path), len(heading), None), strict=True
        ):
            cells = _numbers(line)
            if len(cells) == 4 and math.isnan(cells[3] or 0):  # A point outside the model.
                cells += [math.nan] * (shape[1] - 4)
            if len(cells) != shape[1] or None in cells:
                raise InputError(
                    f"{path.name}, line {number}, is not a row of {shape[1]} numbers. Export it again."
                )
            row[:] = cells
        return values

    return Source(
        path, KIND, [Variable(path, "data", shape, False, fetch)], metadata={"heading": " ".join(heading)}
    )
