"""Designs for every slice as tiles. This runs on a worker thread."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.design.design import Choice, Design
from shimstudio.design.images import image_on
from shimstudio.design.result import Result
from shimstudio.evaluation.evaluate import Evaluation
from shimstudio.evaluation.image import ImageSettings
from shimstudio.excitation.modes import combined_field
from shimstudio.fields.geometry import Layout, Slice

_LARGEST_TILE = 96


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each design has a tile for each of the `slices`, clear where it has no shim.

    With settings for an `image`, `images` has the predicted image of each tile, in per cent.
    """

    designs: Mapping[Choice, Design]
    slices: list[Slice]
    skipped: list[int]
    layout: Layout
    tiles: dict[Choice, list[Array]]
    image: ImageSettings | None
    images: dict[Choice, list[Array]]


class Tiler:
    """Remembers its tiles, since a run delivers the same shims again with each new slice."""

    def __init__(self) -> None:
        self._tiles: WeakKeyDictionary[Evaluation, tuple[object, Array]] = WeakKeyDictionary()
        self._images: WeakKeyDictionary[Evaluation, tuple[object, Array]] = WeakKeyDictionary()

    def sheet(
        self, designs: Mapping[Choice, Design], layout: Layout, image: ImageSettings | None = None
    ) -> Sheet:
        parts = [part for design in designs.values() for part in design.parts]
        maps, axis = parts[0].dataset.maps, parts[0].axis
        inside = np.any([each.roi for each in {part.dataset for part in parts}], axis=0) & maps.usable
        filled = inside.any(Slice(0, axis).in_plane)
        # An image shows all of the slices, and a map only their ROI.
        shown = maps.usable.compress(filled, axis) if image else inside
        cells = np.argwhere(layout.to_screen(np.asarray(shown.any(axis))))
        (top, left), (bottom, right) = cells.min(0), cells.max(0) + 1
        step = -(-max(bottom - top, right - left) // _LARGEST_TILE)
        crop, slices = (
            np.s_[top:bottom:step, left:right:step],
            [Slice(int(n), axis) for n in np.flatnonzero(filled)],
        )
        images = {}
        blank, tiles = np.full(layout.shape, np.nan, np.float32)[crop], {}
        for choice, design in designs.items():
            own = {shim.slice: self._tile(shim, layout, crop) for shim in design.parts}
            tiles[choice] = [own.get(where.index, blank) for where in slices]
            if image:
                scans = {shim.slice: self._image(shim, layout, crop, image) for shim in design.parts}
                unknown = np.full_like(next(iter(scans.values())), np.nan)
                images[choice] = [scans.get(where.index, unknown) for where in slices]
        return Sheet(designs, slices, np.flatnonzero(~filled).tolist(), layout, tiles, image, images)

    def _image(self, shim: Result, layout: Layout, crop: tuple[slice, slice], image: ImageSettings) -> Array:
        if shim.evaluation not in self._images or self._images[shim.evaluation][0] != (layout, crop, image):
            checkpoint()
            plane = layout.to_screen(image_on([shim], Slice(shim.slice or 0, shim.axis), image))
            rows, columns = layout.shape
            by_voxel = plane.reshape(rows, len(plane) // rows, columns, -1)[crop[0], :, crop[1]]
            tile = 100 * by_voxel.reshape(by_voxel.shape[0] * by_voxel.shape[1], -1).astype(np.float32)
            self._images[shim.evaluation] = (layout, crop, image), tile
        return self._images[shim.evaluation][1]

    def _tile(self, shim: Result, layout: Layout, crop: tuple[slice, slice]) -> Array:
        """The field of one slice's shim, as a share of its target."""
        if shim.evaluation not in self._tiles or self._tiles[shim.evaluation][0] != (layout, crop):
            checkpoint()
            dataset, where = shim.dataset, Slice(shim.slice or 0, shim.axis)
            share = np.abs(combined_field(dataset.maps.on_slice(where), shim.weights)) / shim.metrics.target
            share[~(dataset.roi[where.key] & dataset.maps.usable[where.key])] = np.nan
            self._tiles[shim.evaluation] = (layout, crop), layout.to_screen(share)[crop].astype(np.float32)
        return self._tiles[shim.evaluation][1]
