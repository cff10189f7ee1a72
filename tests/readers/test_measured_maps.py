"""A measured flip-angle map on the grid of the maps."""

import numpy as np
import pytest

from shimstudio import InputError
from shimstudio.fields.geometry import Grid
from shimstudio.readers.measured_maps import read_measured
from tests.support import files

GRID = Grid((6, 5, 4), np.diag([-4.0, 6, 5, 1]))


def ramp(shape, affine):
    """Degrees that are linear in the position, which both interpolation and means keep."""
    world = np.moveaxis(np.indices(shape), 0, -1) @ affine[:3, :3].T + affine[:3, 3]
    return (60 + world @ [0.5, -0.3, 0.8]).astype(np.float32)


@pytest.mark.parametrize(("size", "origin"), [(1.3, -1.4), (1 / 3, -1 / 3)])
def test_another_grid_is_interpolated_or_averaged(tmp_path, size, origin):
    to_maps = np.diag([size, size, size, 1])
    to_maps[:3, 3] = origin
    affine = GRID.affine @ to_maps
    path = files.nifti(tmp_path / "flip.nii", ramp((18, 15, 12), affine), affine)
    np.testing.assert_allclose(read_measured(path, GRID).values, ramp(GRID.shape, GRID.affine), atol=1e-3)


def test_siemens_tenths_become_degrees_and_zeros_are_not_measured(tmp_path):
    tenths = np.full(GRID.shape, 600, np.float32)
    tenths[1, 2, 3] = 0
    path = files.nifti(tmp_path / "flip.nii", tenths, GRID.affine)
    found = read_measured(files.sidecar(path, ImageComments="flip angle map, TraRefAmpl: 400 V"), GRID)
    np.testing.assert_array_equal(found.values, np.where(tenths, 60, np.nan))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((6, 5, 3)), "Use files that both state their position"),
        (-np.ones(GRID.shape), "negative values"),
        (np.ones((*GRID.shape, 2)), "holds 2 volumes"),
        (np.ones(3), "holds no image"),
    ],
)
def test_what_is_no_such_map_is_refused(tmp_path, values, cause):
    with pytest.raises(InputError, match=cause):
        read_measured(files.npy(tmp_path / "flip.npy", values), GRID)
