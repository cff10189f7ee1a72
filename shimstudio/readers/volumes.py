"""Putting a real-valued volume from any file onto the grid of the maps."""

from collections.abc import Callable

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.fields import resample
from shimstudio.fields.geometry import Grid
from shimstudio.readers.containers.source import Log, Source, Variable, shape_text, squeeze


class MissedError(InputError):
    """A volume has nothing where the maps are."""


def is_placed(opened: Source, grid: Grid) -> bool:
    """Whether positions in the world, and not indices, relate the file to the maps."""
    return opened.affine is not None and grid.oriented


def fits(variable: Variable, opened: Source, grid: Grid) -> bool:
    if variable.is_complex:
        return False
    if is_placed(opened, grid) and opened.spatial_first:
        return not squeeze(variable.shape[3:])
    return variable.squeezed == squeeze(grid.shape)


def fitting(opened: Source, grid: Grid, role: str, name: str | None, option: str) -> list[Variable]:
    """The variables that fit the maps; only the one called `name`, if the setting `option` gives that."""
    offered = [opened.named(name, option)] if name else list(opened.variables)
    if found := [variable for variable in offered if fits(variable, opened, grid)]:
        return found
    held = ", ".join(map(str, offered[:12])) or opened.contents()
    raise InputError(
        f"{opened.path.name} holds no {role} for maps of shape {shape_text(grid.shape)}, only: {held}. Use a "
        "real-valued array of that shape, or files that both state their position in the world."
    )


def place(
    values: Array, opened: Source, grid: Grid, log: Log, resampler: Callable[[Array, Grid, Grid], Array]
) -> Array:
    if not is_placed(opened, grid):
        return np.ascontiguousarray(values.reshape(grid.shape))
    assert opened.affine is not None
    x, y, z = (*values.shape, 1, 1)[:3] if opened.spatial_first else grid.shape
    own, values, name = Grid((x, y, z), opened.affine), values.reshape(x, y, z), opened.path.name
    if own.shape == grid.shape and np.allclose(own.affine, grid.affine, atol=1e-3):
        return np.ascontiguousarray(values)
    placed = resampler(values, own, grid)
    if resample.is_reordering(own, grid):
        log.notes.append(f"{name} is stored in another orientation, and was turned to match the maps.")
        return placed
    missed = values.any() and not placed.any() if placed.dtype == bool else np.isnan(placed).all()
    if missed:
        raise MissedError(
            f"{name} misses the maps: it spans {own.extent_text()}, and the maps span {grid.extent_text()}. "
            "Check that both come from the same exam."
        )
    if opened.segments and _shares_voxels(own, grid):  # Slicer crops a segmentation to its extent.
        return placed
    sizes = ("×".join(f"{size:.3g}" for size in each.voxel_size) for each in (own, grid))
    log.warnings.append(
        "{} was resampled from its {} mm voxels onto the maps' {} mm voxels.".format(name, *sizes)
    )
    return placed


def _shares_voxels(own: Grid, grid: Grid) -> bool:
    to_own = np.linalg.solve(own.affine, grid.affine)
    whole = np.rint(to_own)
    return bool(np.allclose(to_own, whole, atol=1e-3) and np.abs(whole[:3, :3]).sum() == 3)
