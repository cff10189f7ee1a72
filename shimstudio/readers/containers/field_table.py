"""Text with a row of numbers for each point, under a few lines of heading, as HFSS exports fields."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import report
from shimstudio.readers.containers import text
from shimstudio.readers.containers.source import Source, Variable

KIND = "HFSS"
_MOST_HEADING_LINES = 8
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan)", re.IGNORECASE)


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


def _cells(line: str) -> list[str]:
    """A comma is a decimal one where the line has no point, and other separators."""
    decimal = "." not in line and re.search(r"\d[\s;]+[-+\d]", line)
    return line.replace(",", "." if decimal else " ").replace(";", " ").replace("−", "-").split()


def open_field_table(path: Path) -> Source:
    def is_heading(line: str) -> bool:
        return len(_cells(line)) < 4 or not all(map(_NUMBER.fullmatch, _cells(line)[:3]))

    first = [line for _, line in itertools.islice(_lines(path), _MOST_HEADING_LINES + 1)]
    heading = list(itertools.takewhile(is_heading, first))
    if len(heading) == len(first):
        raise InputError(f"{path.name} holds no rows of x, y, z and a field. Export it on a grid again.")
    shape = sum(1 for _ in _lines(path)) - len(heading), len(_cells(first[len(heading)]))

    def fetch(dtype: Any) -> Array:
        values = np.empty(shape, dtype)
        for row, (number, line) in zip(
            values, itertools.islice(_lines(path), len(heading), None), strict=True
        ):
            cells = _cells(line)
            if len(cells) == 4 and cells[3].lower() == "nan":  # A point outside the model.
                cells += ["nan"] * (shape[1] - 4)
            try:
                row[:] = np.array(cells, float).reshape(shape[1])
            except ValueError:
                raise InputError(
                    f"{path.name}, line {number}, is not a row of {shape[1]} numbers. Export it again."
                ) from None
        return values

    return Source(
        path, KIND, [Variable(path, "data", shape, False, fetch)], metadata={"heading": " ".join(heading)}
    )
