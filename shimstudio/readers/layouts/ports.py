"""Shared reading of field simulators' exports: one file per port, resampled onto an even grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import report
from shimstudio._base.messages import setting
from shimstudio.fields.geometry import Grid
from shimstudio.readers import file_sets, pairs
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import (
    Source,
    require_size,
)
from shimstudio.readers.layouts.reading import Reading, Request, require_channel_axis
from shimstudio.readers.options import LoadOptions

MU_0 = 4e-7 * math.pi
MILLIMETRES = {"m": 1e3, "meter": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "in": 25.4, "mil": 0.0254}
# A graded mesh, filled at its usual step, could be far larger than the files.
_MOST_VOXELS = 2**22


class Port(NamedTuple):
    """B1+ (x, y, z) in tesla, at the positions `axes` in mm."""

    field: Array
    axes: Sequence[Array]


def rotating(bx: Array, by: Array, options: LoadOptions) -> Array:
    """B1+ from exp(+jωt) phasors. Protons turn clockwise about B0, so plus is for B0 along −z."""
    return (bx + (-1j if options.rotation == "minus" else 1j) * by) / 2


def quantity(name: str) -> str | None:
    """The field that a name speaks of: "b", "h" or "e"."""
    words = set(pairs.words(name))
    return next((q for q in "bhe" if words & {q, f"{q}field", f"{q}x", f"{q}vec"}), None)


def require_length_unit(unit: str, name: str) -> None:
    """An empty unit passes, as the file then states none."""
    if unit and unit.lower() not in MILLIMETRES:
        raise InputError(f"The positions in {name} are in {unit[:20]!r}. Export them in mm or in metres.")


def electric(name: str) -> InputError:
    return InputError(f"{name} holds an electric field. Export each port's H or B field, and open those.")


def read_ports(request: Request, tool: str, read_port: Callable[[Source], Port]) -> Reading:
    require_channel_axis(request)
    options, log = request.options, request.log
    given = {opened.path: opened for opened in request.sources}
    paths = list(given)
    if len(paths) > 1:  # A folder often holds both fields of each port.
        paths = [path for path in paths if quantity(file_sets.stem(path)) != "e"] or paths
    paths = file_sets.numbered_with(paths[0]) if len(paths) == 1 else file_sets.in_channel_order(paths)
    sources = [given.get(path) or open_source(path) for path in paths]
    first = read_port(sources[0])
    even = _even_axes(first.axes, options, sources[0].path.name)
    shape = (len(even[0]), len(even[1]), len(even[2]))
    require_size(paths[0], (*shape, len(paths)))
    data = np.empty((*shape, len(paths)), np.complex64, order="F")
    for channel, opened in enumerate(sources):
        report("Reading ports", channel, len(sources))
        port = read_port(opened) if channel else first
        if not all(map(_same, port.axes, first.axes)):
            raise InputError(
                f"{opened.path.name} is on another mesh than {paths[0].name}. Export them alike."
            )
        data[..., channel] = _interpolated(port, even)
    steps = [float(along[1] - along[0]) if len(along) > 1 else 0.0 for along in even]
    affine = np.diag([*(step or max(steps) or 1.0 for step in steps), 1.0])
    affine[:3, 3] = [along[0] for along in even]
    sign = "−" if options.rotation == "minus" else "+"
    log.notes += [
        f"Maps: {len(paths)} {tool} ports, {paths[0].name} to {paths[-1].name}, as (Bx {sign} "
        "iBy)/2 in tesla.",
        "Plus suits B0 along the model's −z axis. For B0 along +z, set "
        + setting("rotation")
        + " to minus. If each port was driven by 1 V, set "
        + setting("b1_unit")
        + " to T/V.",
    ]
    if not all(map(_same, even, first.axes)):
        log.notes.append(
            "The mesh was interpolated onto an even grid; " + setting("voxel_size") + " sets its step."
        )
    if options.mask is None:
        log.warnings.append(
            "A simulated field fills the air too, and so will the automatic ROI. Draw or load one."
        )
    return Reading(
        data,
        replace(sources[0], variables=[], metadata={}),
        sources[0].path.name,
        grid=Grid(shape, affine, oriented=False),
        simulated=True,
        heeded=frozenset({"rotation", "voxel_size"}),
    )


def _same(first: Array, second: Array) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=1e-3)


def _even_axes(axes: Sequence[Array], options: LoadOptions, name: str) -> list[Array]:
    if not all(len(along) and np.isfinite(along).all() and np.all(np.diff(along) > 0) for along in axes):
        raise InputError(f"The mesh of {name} does not ascend along each axis. Export it on a grid again.")
    spans = np.array([along[-1] - along[0] for along in axes])
    if options.voxel_size is not None:
        steps = Grid.centred((1, 1, 1), options.voxel_size).voxel_size
    else:
        steps = np.array([np.median(np.diff(along)) if len(along) > 1 else 1.0 for along in axes])
        allowed = max(_MOST_VOXELS, math.prod(map(len, axes)))
        steps *= max(1.0, float(np.prod(np.rint(spans / steps) + 1)) / allowed) ** (1 / 3)
    counts = np.floor(spans / steps + 0.02).astype(int) + 1
    require_size(Path(name), counts.tolist())
    return [
        along[0] + step * np.arange(count) for along, step, count in zip(axes, steps, counts, strict=True)
    ]


def _interpolated(port: Port, even: Sequence[Array]) -> Array:
    values = port.field
    for axis, (own, wanted) in enumerate(zip(port.axes, even, strict=True)):
        if not _same(own, wanted):
            place = np.interp(wanted, own, np.arange(len(own)))
            below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
            share = (place - below).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            with np.errstate(invalid="ignore"):
                values = values.take(below, axis) * (1 - share) + values.take(above, axis) * share
    return values
