"""HFSS's .fld exports: x, y and z, then a real and an imaginary part for each component."""

import math
import re
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.readers import file_sets
from shimstudio.readers.containers import field_table
from shimstudio.readers.containers.source import Source
from shimstudio.readers.layouts import ports
from shimstudio.readers.layouts.ports import Port
from shimstudio.readers.layouts.reading import Reading, Request
from shimstudio.readers.options import LoadOptions

_COLUMNS = 9
_LENGTH = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-z]+)")


def recognises(opened: Source, options: LoadOptions) -> bool:
    return opened.kind == field_table.KIND


def read(request: Request) -> Reading:
    return ports.read_ports(request, "HFSS", partial(_port, request.options))


def _port(options: LoadOptions, opened: Source) -> Port:
    name, heading, table = opened.path.name, opened.metadata["heading"], opened.variables[0]
    quantity = ports.quantity(heading.partition(" data ")[2]) or ports.quantity(file_sets.stem(opened.path))
    if quantity == "e":
        raise ports.electric(name)
    if angle := re.search(r"\b(phi|theta)(?=\s*,)", heading, re.IGNORECASE):
        raise InputError(f"{name} has a column {angle[0]}. Export the field on a Cartesian grid.")
    if table.shape[1] != _COLUMNS:
        raise InputError(
            f"{name} has {table.shape[1]} columns, where x, y, z and a complex vector need {_COLUMNS}. "
            "Export the complex H field."
        )
    rows = table.read(float)
    found = [np.unique(column.round(9), return_inverse=True) for column in rows[:, :3].T]
    shape = [len(along) for along, _ in found]
    cells: Any = (
        np.ravel_multi_index([index for _, index in found], shape) if math.prod(shape) == len(rows) else []
    )
    if len(np.unique(cells)) != len(rows):
        raise InputError(f"The points of {name} do not fill a grid. It may be cut short; export it again.")
    plus = np.empty(len(rows), np.complex64)
    with np.errstate(invalid="ignore", over="ignore"):
        plus[cells] = ports.rotating(rows[:, 3:5] @ [1, 1j], rows[:, 5:7] @ [1, 1j], options)
    axes = _in_millimetres([along for along, _ in found], heading.lower(), name)
    return Port(plus.reshape(shape) * (1 if quantity == "b" else ports.MU_0), axes)


def _in_millimetres(axes: list[Array], heading: str, name: str) -> list[Array]:
    """Points are in metres unless the heading names a unit. The corners in the heading confirm it."""
    stated = re.search(r'unit:\s*"?(\w+)', heading)
    unit = stated[1] if stated else "m"
    ports.require_length_unit(unit, name)
    scale = ports.MILLIMETRES[unit]
    corners = []
    with suppress(KeyError, ValueError):
        for corner in re.findall(r"(?:min|max):\s*\[(.*?)\]", re.sub(r"(?<=\d),(?=\d)", ".", heading)):
            corners.append([float(n) * ports.MILLIMETRES[own] for n, own in _LENGTH.findall(corner)])
    if list(map(len, corners)) != [3, 3]:
        return [along * scale for along in axes]
    ends = np.array([along[[0, -1]] for along in axes]).T
    steps = np.array([np.diff(along).max(initial=0) for along in axes])
    for each in (scale, 1.0):
        if np.all(np.abs(ends * each - corners) <= 0.99 * steps * each + 1e-3):
            return [along * each for along in axes]
    raise InputError(f"The points of {name} do not span the grid in its heading. Export it again.")
