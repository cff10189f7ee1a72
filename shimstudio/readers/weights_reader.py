"""Shim weights from text, CSV, the clipboard, JSON or an array file."""

import csv
import json
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers import pairs
from shimstudio.readers.containers import text
from shimstudio.readers.containers.opening import ENDINGS, open_source

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_VALUE = re.compile(rf"'?({_NUMBER})\s*(?:°|deg|v)?", re.IGNORECASE)
_COMPLEX = re.compile(rf"\(?({_NUMBER})\s*([+-])\s*({_NUMBER})[ij]\)?", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:tx|ch|channel)?[ _]?(\d+)(?:[.,]0+)?:?", re.IGNORECASE)
_LAYOUTS = "Write one line of magnitude and degrees per channel, or a table headed channel, mag, phase (°)."


def read_weights(path: Path, channels: int, slice_index: int | None = None) -> Array:
    """`slice_index` chooses among the shims of a per-slice file."""
    if not path.name.lower().endswith(ENDINGS):
        return parse_weights(text.read(path), channels, slice_index, path.name)
    opened = open_source(path)
    fitting = [
        v for v in opened.variables if (v.shape and v.shape[-1] == channels) or v.squeezed == (channels,)
    ]
    fitting = [v for v in fitting if v.is_complex and len(v.squeezed) <= 2]
    if not fitting:
        raise InputError(f"{path.name} holds no {channels} complex weights, only: {opened.contents()}.")
    rows = opened.choose(fitting, ("weights",), "weights", "var").read(complex).reshape(-1, channels)
    slices = next((v.read().ravel().tolist() for v in opened.variables if v.name == "slices"), [])
    shims = dict(zip(slices, rows, strict=True)) if len(set(slices)) == len(rows) else dict(enumerate(rows))
    return _checked(_one_slice(shims, slice_index, path.name), channels, path.name)


def parse_weights(
    content: str, channels: int, slice_index: int | None = None, name: str = "The text"
) -> Array:
    content = (
        unicodedata.normalize("NFKC", content.replace("º", "°")).replace("\ufeff", "").strip("\x1a \r\n")
    )
    content = re.sub("[−–‒]", "-", content)
    shims = _from_json(content, name) if content.startswith("{") else _from_table(content, channels, name)
    return _checked(_one_slice(shims, slice_index, name), channels, name)


def _one_slice(shims: dict, slice_index: int | None, name: str) -> Array:
    if len(shims) == 1:
        return next(iter(shims.values()))
    if slice_index not in shims:
        held = ", ".join(f"{index:g}" for index in shims if index is not None) or "none"
        raise InputError(f"{name} holds several shims, for slices: {held}. Choose one of those slices.")
    return shims[slice_index]


def _checked(weights: Array, channels: int, name: str) -> Array:
    if weights.shape != (channels,):
        raise InputError(
            f"{name} holds {weights.size} weights, and the maps have {channels} channels. {_LAYOUTS}"
        )
    if not np.all(np.abs(weights) < 1e30):
        raise InputError(f"{name} holds a weight that is not a finite number. Correct it.")
    return weights


def _from_json(content: str, name: str) -> dict:
    try:
        document = json.loads(content)
        results = sorted(document.get("results", [document]), key=lambda result: -result.get("cost", 0))
        # Of several trials on a slice, the last written here is the lowest in cost.
        return {r.get("slice"): np.array(r["weights"], float) @ [1, 1j] for r in results} or {
            None: np.zeros(0)
        }
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f'{name} is not JSON with "weights": [[re, im], …]. Export it again.') from error


def _cells(line: str) -> list[str]:
    """Split at the separator that the line itself shows; a comma between digits may be a decimal one."""
    line = line.strip(" []")
    words = line.split()
    decimal_commas = (
        "." not in line and sum(bool(re.fullmatch(r"[+-]?\d+,\d+°?", word)) for word in words) > 0
    )
    if "\t" in line or ";" in line or "|" in line:
        separator = next(mark for mark in "\t;|" if mark in line)
    elif "," in line and not (decimal_commas and len(words) > 1):
        separator = ","
    else:
        joined = re.sub(r"\s+(?=\(|\[|°)|(?<=[a-z])\s+(?=\d+:?\s)", "", line, flags=re.IGNORECASE)
        return [line] if _COMPLEX.fullmatch(line) else joined.split()
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _float(cell: str, line: int, name: str) -> float:
    found = _VALUE.fullmatch(cell)
    if not found:
        raise InputError(f"{name}, line {line}: {cell[:30]!r} is not a number. {_LAYOUTS}")
    return float(found[1].replace(",", "."))


def _column_role(cell: str) -> str | None:
    words = pairs.words(cell)
    if {"channel", "ch", "tx", "coil"} & set(words[:1]) and not pairs.role(cell)[0]:
        return "channel"
    return "slice" if words[:1] == ["slice"] else pairs.role(cell)[0]


def _from_table(content: str, channels: int, name: str) -> dict:
    header: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(content.replace("\0", "").splitlines(), start=1):
        try:
            cells = _cells(line.lstrip("#% ") if not rows else line.split("#")[0])
        except csv.Error as error:
            raise InputError(f"{name}, line {number}, is not a row of a table. {_LAYOUTS}") from error
        values = sum(bool(_VALUE.fullmatch(cell)) + 2 * bool(_COMPLEX.fullmatch(cell)) for cell in cells)
        roles = {_column_role(cell) for cell in cells}
        if not values and ({"magnitude", "phase"} <= roles or {"real", "imaginary"} <= roles):
            header = cells
        elif line.lstrip().startswith(("#", "%")):
            continue
        elif values >= (1 if header or rows else max(2, sum(map(bool, cells)) - 1)):
            rows.append((number, cells))
    if not rows:
        raise InputError(f"{name} holds no weights. {_LAYOUTS}")
    return _with_header(header, rows, name) if header else {None: _headless(rows, channels, name)}


def _polar(magnitudes: list[float], phases: list[float], radians: bool, name: str) -> Array:
    if min(magnitudes) < 0:
        raise InputError(
            f"{name} has a negative magnitude. If these are real and imaginary parts, head them real, imag."
        )
    with np.errstate(invalid="ignore"):
        return np.array(magnitudes) * np.exp(1j * (np.array(phases) if radians else np.radians(phases)))


def _require_plain_degrees(phases: list[float], name: str) -> None:
    if 0 < max(map(abs, phases)) <= 2 * math.pi + 0.01:
        raise InputError(
            f"The phases in {name} could be radians or degrees. Head the columns mag, phase (rad) or (°)."
        )


def _with_header(header: list[str], rows: list[tuple[int, list[str]]], name: str) -> dict:
    columns = {role: position for position, role in enumerate(map(_column_role, header)) if role}
    by_slice: dict[float | None, list[tuple[int, list[str]]]] = {}
    for line, cells in rows:
        if columns.get("slice") == len(cells):  # A whole-ROI shim leaves it empty.
            cells = [*cells, ""]
        if not max(columns.values()) < len(cells) <= len(header):
            raise InputError(
                f"{name}, line {line}, has {len(cells)} cells under {len(header)} headings. Correct it."
            )
        label = cells[columns["slice"]] if "slice" in columns else ""
        by_slice.setdefault(_float(label, line, name) if label else None, []).append((line, cells))
    cartesian = {"real", "imaginary"} <= set(columns)
    shims = {}
    for index, group in by_slice.items():
        ordered = _in_channel_order(group, columns["channel"], name) if "channel" in columns else group
        first, second = (
            [_float(cells[columns[role]], line, name) for line, cells in ordered]
            for role in (("real", "imaginary") if cartesian else ("magnitude", "phase"))
        )
        if cartesian:
            shims[index] = np.array(list(map(complex, first, second)))
            continue
        heading = header[columns["phase"]]
        unit = pairs.stated_unit(heading)
        if unit is None and heading.isascii() and "(" not in heading:  # A degree sign may arrive garbled.
            _require_plain_degrees(second, name)
        shims[index] = _polar(first, second, unit == "radians", name)
    return shims


def _in_channel_order(
    rows: list[tuple[int, list[str]]], column: int, name: str
) -> list[tuple[int, list[str]]]:
    labels = [_CHANNEL.fullmatch(cells[column]) for _, cells in rows]
    numbers = [int(label[1][:9]) if label else -1 for label in labels]
    if sorted(numbers) not in (list(range(len(rows))), list(range(1, len(rows) + 1))):
        listed = ", ".join(cells[column][:12] for _, cells in rows[:33])
        raise InputError(
            f"The channels in {name} ({listed}) must each appear once, without a gap. Correct them."
        )
    return [row for _, row in sorted(zip(numbers, rows, strict=True))]


def _headless(rows: list[tuple[int, list[str]]], channels: int, name: str) -> Array:
    literals = [_COMPLEX.fullmatch(cell) for _, cells in rows for cell in cells]
    if all(literals):
        parts = [[found[1], found[2] + found[3].lstrip("+")] for found in literals if found]
        return np.array([complex(*(_float(part, rows[0][0], name) for part in pair)) for pair in parts])
    widths = {len(cells) for _, cells in rows}
    if widths == {3}:
        rows = [(line, cells[1:]) for line, cells in _in_channel_order(rows, 0, name)]
    elif len(rows) > 1 and widths != {2}:
        raise InputError(f"{name} has rows of {' and '.join(map(str, sorted(widths)))} numbers. {_LAYOUTS}")
    values = [_float(cell, line, name) for line, cells in rows for cell in cells]
    if len(values) != 2 * channels:
        raise InputError(
            f"{name} holds {len(values)} numbers; {channels} channels need {2 * channels}. {_LAYOUTS}"
        )
    if (
        len(rows) > 1 and min(values[::2]) >= 0
    ):  # The one-line layout is the scanner's, and always in degrees.
        _require_plain_degrees(values[1::2], name)
    return _polar(values[::2], values[1::2], False, name)
