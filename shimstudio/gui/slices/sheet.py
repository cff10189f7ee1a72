"""Designs for every slice as tiles, each on the ROI that it was made for. This runs on a worker thread."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.design.shim import Shim
from shimstudio.fields.geometry import Layout, Slice
from shimstudio.project.design import Choice, Design
from shimstudio.writers.map_panels import percent_in_roi

_LARGEST_TILE = 96


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each design has a tile for each of the `slices`, clear where it has no shim."""

    designs: Mapping[Choice, Design]
    slices: list[Slice]
    skipped: list[int]
    spacing: tuple[float, float]
    tiles: dict[Choice, list[Array]]


class Tiler:
    """Remembers its tiles, since a run delivers the same shims again with each new slice."""

    def __init__(self) -> None:
        self._tiles: WeakKeyDictionary[Shim, tuple[tuple[slice, slice], Array]] = WeakKeyDictionary()

    def sheet(self, designs: Mapping[Choice, Design]) -> Sheet:
        task = next(iter(designs.values())).task
        maps, axis = task.dataset.maps, task.axis
        inside = (
            np.any([each.roi for each in {design.task.dataset for design in designs.values()}], axis=0)
            & maps.usable
        )
        filled, layout = inside.any(Slice(0, axis).in_plane), Layout.of(maps.grid, axis)
        cells = np.argwhere(layout.to_screen(inside.any(axis)))
        (top, left), (bottom, right) = cells.min(0), cells.max(0) + 1
        step = -(-max(bottom - top, right - left) // _LARGEST_TILE)
        crop, slices = (
            np.s_[top:bottom:step, left:right:step],
            [Slice(int(n), axis) for n in np.flatnonzero(filled)],
        )
        blank, tiles = np.full(layout.shape, np.nan, np.float32)[crop], {}
        for choice, design in designs.items():
            own = {shim.slice: self._tile(design, shim, crop) for shim in design.shims}
            tiles[choice] = [own.get(where.index, blank) for where in slices]
        return Sheet(designs, slices, np.flatnonzero(~filled).tolist(), layout.spacing, tiles)

    def _tile(self, design: Design, shim: Shim, crop: tuple[slice, slice]) -> Array:
        if shim not in self._tiles or self._tiles[shim][0] != crop:
            checkpoint()
            percent = percent_in_roi(
                design.task.dataset, Slice(shim.slice or 0, shim.axis), shim.weights / shim.metrics.target
            )
            self._tiles[shim] = crop, percent[crop].astype(np.float32)
        return self._tiles[shim][1]
