"""Shapes as boolean images. Points are (row, column) with voxel centres at whole numbers."""

from collections.abc import Sequence

import numpy as np

from shimstudio._base.arrays import Array

Point = tuple[float, float]
Shape = tuple[int, int]


def _centres(shape: Shape) -> tuple[Array, Array]:
    return np.arange(shape[0])[:, None], np.arange(shape[1])[None, :]


def stroke(shape: Shape, start: Point, end: Point, radius: float, spacing: Point) -> Array:
    """What a round brush of `radius` millimetres sweeps between two mouse samples."""
    rows, columns = _centres(shape)
    down, right = (rows - start[0]) * spacing[0], (columns - start[1]) * spacing[1]
    along_down, along_right = (end[0] - start[0]) * spacing[0], (end[1] - start[1]) * spacing[1]
    length = along_down**2 + along_right**2
    share = np.clip((down * along_down + right * along_right) / length, 0, 1) if length else 0.0
    swept = np.hypot(down - share * along_down, right - share * along_right) <= radius
    # A brush narrower than a voxel still marks each voxel that it passes over.
    steps = int(max(abs(end[0] - start[0]), abs(end[1] - start[1]))) + 2
    cells = np.rint(np.linspace(start, end, steps)).astype(int)
    swept[tuple(cells[((cells >= 0) & (cells < shape)).all(1)].T)] = True
    return swept


def rectangle(shape: Shape, corner: Point, opposite: Point) -> Array:
    """The voxels under both corners, and all between."""
    rows, columns = _centres(shape)
    low, high = np.sort(np.rint([corner, opposite]), axis=0)
    return (rows >= low[0]) & (rows <= high[0]) & (columns >= low[1]) & (columns <= high[1])


def ellipse(shape: Shape, corner: Point, opposite: Point) -> Array:
    """The ellipse inside `rectangle`."""
    rows, columns = _centres(shape)
    low, high = np.sort(np.rint([corner, opposite]), axis=0)
    centre, half = (low + high) / 2, (high - low + 1) / 2
    return np.hypot((rows - centre[0]) / half[0], (columns - centre[1]) / half[1]) <= 1


def polygon(shape: Shape, points: Sequence[Point]) -> Array:
    """The voxels whose centres are inside, by the even-odd rule."""
    rows, columns = _centres(shape)
    inside = np.zeros(shape, bool)
    for (row, column), (next_row, next_column) in zip(points, [*points[1:], points[0]], strict=True):
        if row != next_row:
            crossing = column + (rows - row) * (next_column - column) / (next_row - row)
            inside ^= ((row > rows) != (next_row > rows)) & (columns < crossing)
    return inside
