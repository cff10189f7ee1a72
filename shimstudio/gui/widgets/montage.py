"""Many images of one shape as tiles of a single map."""

import math
from collections.abc import Iterable

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.fields.geometry import Layout


class Montage:
    """`aspect` is the width over the height that the whole should come near."""

    def __init__(
        self, shape: tuple[int, int], spacing: tuple[float, float], count: int, aspect: float
    ) -> None:
        self._pitch, self._count = (shape[0] + 2, shape[1] + 2), count
        height, width = self._pitch[0] * spacing[0], self._pitch[1] * spacing[1]
        self._columns = min(
            range(1, count + 1), key=lambda n: max(n * width / aspect, math.ceil(count / n) * height)
        )
        whole = math.ceil(count / self._columns) * self._pitch[0], self._columns * self._pitch[1]
        self.layout = Layout((0, 1), (False, False), whole, spacing, "")

    def corner(self, tile: int) -> tuple[int, int]:
        return tile // self._columns * self._pitch[0], tile % self._columns * self._pitch[1]

    def tile_at(self, cell: tuple[int, int] | None) -> int | None:
        tile = (
            self._count
            if cell is None
            else cell[0] // self._pitch[0] * self._columns + cell[1] // self._pitch[1]
        )
        return tile if tile < self._count else None

    def join(self, tiles: Iterable[Array]) -> Array:
        """Tiles that are some times finer than the stated shape give a whole that is as much finer."""
        tiles = list(tiles)
        rows, columns = tiles[0].shape
        factors = np.array([rows // (self._pitch[0] - 2), columns // (self._pitch[1] - 2)])
        whole = np.full(factors * self.layout.shape, np.nan, np.float32)
        for number, tile in enumerate(tiles):
            top, left = factors * np.add(self.corner(number), 1)
            whole[top : top + rows, left : left + columns] = tile
        return whole
