"""A marker at a known world position must show in the maps' voxel that lies there."""

import numpy as np
import pydicom
import pytest
import scipy.ndimage
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage
from scipy.spatial.transform import Rotation

from shimstudio import InputError
from shimstudio.fields.geometry import Grid, Layout
from shimstudio.fields.underlay import Underlay
from shimstudio.readers.underlays import read_underlay
from tests.support import files
from tests.support.made_up import FLIPPED, OBLIQUE

SHAPE, VOXEL, FINE = (22, 28, 9), (6, 19, 3), (70, 60, 50)
DIRECTIONS = {
    "plain": np.eye(3),
    "flipped": np.diag([-1.0, 1, -1]),
    "permuted": np.eye(3)[:, [2, 0, 1]],
    "oblique": Rotation.from_euler("zyx", [40, 20, -30], degrees=True).as_matrix(),
}


def marked(directions, world):
    """An image whose values peak at `world`, which is none of its own voxels' centres."""
    affine = np.eye(4)
    affine[:3, :3] = directions * [1.1, 1.4, 1.7]
    affine[:3, 3] = world - affine[:3, :3] @ [30.3, 24.6, 27.2]
    places = np.moveaxis(np.indices(FINE), 0, -1) @ affine[:3, :3].T + affine[:3, 3]
    return (1000 * np.exp(-((places - world) ** 2).sum(-1) / 32)).astype(np.float32), affine


def assert_marker_is_at_the_voxel(underlay, grid):
    for axis, turns in ((0, 0), (1, 0), (2, 0), (2, 1)):
        layout = Layout.of(grid, axis).turned(turns, bool(turns))
        cut = np.nan_to_num(underlay.cut(grid, layout, VOXEL[axis]))
        centre = (np.indices(cut.shape) * cut).sum((1, 2)) / cut.sum()
        in_cells = (centre + 0.5) * np.divide(layout.shape, cut.shape) - 0.5
        np.testing.assert_allclose(in_cells, layout.cells(np.array(VOXEL)), atol=0.03)
        assert cut.max() > 850
        assert cut.size >= 4 * np.prod(layout.shape), "it keeps its own resolution"


@pytest.mark.parametrize(
    "maps", [FLIPPED, OBLIQUE, FLIPPED[:, [1, 2, 0, 3]]], ids=["flipped", "oblique", "permuted"]
)
@pytest.mark.parametrize("directions", DIRECTIONS)
def test_a_nifti_lies_where_the_world_says(tmp_path, maps, directions):
    grid = Grid(SHAPE, maps)
    path = files.nifti(tmp_path / "t1.nii", *marked(DIRECTIONS[directions], (maps @ [*VOXEL, 1])[:3]))
    underlay, warnings = read_underlay(path, grid)
    assert not warnings
    assert_marker_is_at_the_voxel(underlay, grid)


@pytest.mark.parametrize("directions", ["flipped", "oblique"])
def test_a_dicom_series_lies_where_the_world_says(tmp_path, directions):
    grid = Grid(SHAPE, FLIPPED)
    values, affine = marked(DIRECTIONS[directions], (FLIPPED @ [*VOXEL, 1])[:3])
    patient = np.diag([-1, -1, 1]) @ affine[:3]  # DICOM counts leftward and backward.
    for name, z in enumerate(np.random.default_rng(0).permutation(FINE[2])):
        image = pydicom.Dataset()
        image.file_meta = FileMetaDataset()
        image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        image.SOPClassUID, image.SOPInstanceUID, image.SeriesNumber = MRImageStorage, f"1.2.3.{name}", 3
        image.ImagePositionPatient = (patient @ [0, 0, z, 1]).round(5).tolist()
        image.ImageOrientationPatient = np.append(patient[:, 0] / 1.1, patient[:, 1] / 1.4).round(7).tolist()
        image.PixelSpacing, image.SliceThickness = [1.4, 1.1], 1.7
        pixels = np.ascontiguousarray(values[:, :, z].T.round(), np.uint16)
        image.set_pixel_data(pixels, "MONOCHROME2", 12, generate_instance_uid=False)
        image.save_as(tmp_path / f"IM{name}", enforce_file_format=True)
    assert_marker_is_at_the_voxel(read_underlay(tmp_path / "IM7", grid)[0], grid)


def test_an_image_of_another_place_is_refused(tmp_path):
    path = files.nifti(tmp_path / "knee.nii", *marked(np.eye(3), np.array([0, 0, -900])))
    with pytest.raises(InputError, match="misses the maps"):
        read_underlay(path, Grid(SHAPE, FLIPPED))


def test_without_a_place_an_image_must_fit_the_grid_and_says_so(tmp_path):
    grid = Grid.centred((22, 28, 1))
    assert "stretched" in read_underlay(files.npy(tmp_path / "a.npy", np.eye(44, 56)), grid)[1][0]
    with pytest.raises(InputError, match="no multiple"):
        read_underlay(files.npy(tmp_path / "b.npy", np.eye(56, 44)), grid)


@pytest.mark.parametrize("seed", range(6))
def test_a_cut_along_the_images_axes_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3)[random.permutation(3)] * random.choice([-1, 1], 3) * random.uniform(0.8, 2, 3)
    affine[:3, 3] = -affine[:3, :3] @ [4, 5, 6] + random.uniform(-1, 1, 3)
    values, maps = random.random((9, 11, 13), np.float32), Grid.centred((5, 6, 7), 3.0)
    underlay, layout = Underlay(values, Grid(values.shape, affine), "noise"), Layout.of(maps, seed % 3)
    cut = underlay.cut(maps, layout, 2)
    corner, *ends = (np.array(layout.voxel(*cell, 2)) for cell in ((0, 0), (1, 0), (0, 1)))
    cells = (np.indices(cut.shape).reshape(2, -1).T + 0.5) * layout.shape / cut.shape - 0.5
    to_image = np.linalg.solve(affine, maps.affine)
    places = (corner + cells @ (ends - corner)) @ to_image[:3, :3].T + to_image[:3, 3]
    expected = scipy.ndimage.map_coordinates(values, places.T, order=1, mode="nearest").reshape(cut.shape)
    inside = np.isfinite(cut)
    assert inside.any()
    np.testing.assert_allclose(cut[inside], expected[inside], atol=1e-5)
