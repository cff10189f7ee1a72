"""Weights in JSON: this program's results, or lists under names."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.readers.containers.source import Inventory, Variable
from shimstudio.readers.containers.stated_units import with_stated_units
from shimstudio.readers.weights import ranges
from shimstudio.readers.weights.columns import read_table
from shimstudio.readers.weights.matrices import require_no_layout
from shimstudio.readers.weights.table import Cell, Column, Shims, Table
from shimstudio.readers.weights.variables import read_variables, unit_remarks

_MOST_VALUES = 2**16


def read_json(content: str, channels: int, var: str | None, layout: str | None, name: str) -> Shims:
    try:
        document = json.loads(content)
        if var is None and (own := _results(document, name)) is not None:
            require_no_layout(layout, f"{name} holds complex weights")
            return Shims(own, ["Read as: complex weights."])
        records = _records(document, channels) if var is None else None
        found = Inventory()
        _collect(document, "", Path(name), found)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f'{name} is not JSON with "weights": [[re, im], …]. Export it again.') from error
    if records:
        remarks = unit_remarks(found.texts)
        return read_table([replace(records, remarks=remarks)], channels, layout, name)
    pairs = _numbers(document.get("weights")) if isinstance(document, dict) else None
    if pairs is not None and pairs.shape == (channels, 2) and var in (None, "weights") and layout is None:
        layout = _layout_of_pairs(pairs, name)
    return read_variables(with_stated_units(found.source(Path(name), "JSON")), channels, var, layout)


def _layout_of_pairs(pairs: Array, name: str) -> str:
    """Under "weights" this program writes real and imaginary parts, but others need not."""
    for first, second in (pairs.T, pairs.T[::-1]):
        if first.min() >= 0 and np.abs(second).max() > max(10 * first.max(), ranges.MOST_RADIANS):
            question = f"The weights in {name} should be real and imaginary, but one part looks like degrees."
            choices = ["amplitude-degrees", "degrees-amplitude", "real-imaginary"]
            raise AmbiguousInputError(question, "weights_layout", choices)
    return "real-imaginary"


def _results(document: Any, name: str) -> dict[float | None, Array] | None:
    """The weights of each slice, if this program wrote the document."""
    if not isinstance(document, dict) or not ("results" in document or {"weights", "cost"} <= set(document)):
        return None
    # Of several trials on a slice, the last written here is the lowest in cost.
    results = sorted(document.get("results", [document]), key=lambda result: -result.get("cost", 0))
    if any("k" in result for result in results):
        raise InputError(f"{name} holds a pulse, not a shim. Choose the weights of a shim.")
    with np.errstate(invalid="ignore"):  # Weights that are not finite are refused later.
        by_slice = {r.get("slice"): np.array(r["weights"], float) @ [1, 1j] for r in results}
    return by_slice or {None: np.zeros(0)}


def _records(document: Any, channels: int) -> Table | None:
    """The only list that has an object for each channel."""
    members = document.values() if isinstance(document, dict) else [document]
    lists = [rows for rows in members if isinstance(rows, list) and len(rows) == channels]
    found = [rows for rows in lists if all(isinstance(row, dict) for row in rows)]
    if len(found) != 1:
        return None

    def cell(value: Any) -> Cell:
        return Cell(str(value), value=float(value) if isinstance(value, int | float) else None)

    keys = dict.fromkeys(key for row in found[0] for key in row)
    return Table([Column([cell(row.get(key, "")) for row in found[0]], key) for key in keys])


def _numbers(value: Any) -> Array | None:
    try:
        values = np.array(value)
    except ValueError:
        return None
    return values.astype(float) if values.dtype.kind in "iuf" and 0 < values.size <= _MOST_VALUES else None


def _collect(value: Any, name: str, path: Path, found: Inventory) -> None:
    if isinstance(value, dict):
        for key, member in value.items():
            _collect(member, f"{name}.{key}" if name else key, path, found)
    elif isinstance(value, str):
        found.texts[name] = value
    elif name and isinstance(value, list) and (values := _numbers(value)) is not None:
        found.variables.append(Variable(path, name, values.shape, False, values.astype))
