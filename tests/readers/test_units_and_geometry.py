import numpy as np
import pytest

from shimstudio import InputError, design_spokes, export, load
from shimstudio.__main__ import main
from shimstudio._base.errors import AmbiguousInputError
from tests.support import files, made_up

SHAPE = (12, 16, 3)
MAPS, MASK, HERTZ = made_up.maps(SHAPE, 4), made_up.disc(SHAPE), made_up.dataset(SHAPE, b0=True).b0
X, Y, Z = np.moveaxis(np.moveaxis(np.indices(SHAPE), 0, -1) @ made_up.OBLIQUE[:3, :3].T + [9, -7, 30], -1, 0)
ECHOES = {"EchoTime1": 0.00492, "EchoTime2": 0.00738, "ImageType": ["ORIGINAL", "P", "PHASE"]}


@pytest.mark.parametrize(
    ("name", "values", "tags"),
    [
        ("fmap_rads", 2 * np.pi * HERTZ, {}),
        ("field", 2 * np.pi * HERTZ, {"Units": "rad/s"}),
        ("sub_fieldmaphz", HERTZ, {}),
        ("gre_e2_ph", np.round(HERTZ * 2.46e-3 * 8192).astype("i2"), ECHOES),
        ("phasediff", HERTZ * 2.46e-3 * 2 * np.pi, ECHOES),
    ],
)
def test_b0_becomes_hertz(tmp_path, name, values, tags):
    b0 = files.sidecar(files.nifti(tmp_path / f"{name}.nii", values), **tags)
    read = load(files.nifti(tmp_path / "m.nii", MAPS), b0=b0)
    np.testing.assert_allclose(read.b0, HERTZ, atol=0.03)
    assert any("wraps at ±203 Hz" in warning for warning in read.warnings) == (tags is ECHOES)


def test_one_large_voxel_does_not_make_microtesla_hertz_and_the_question_is_not_dropped(tmp_path):
    values = HERTZ / 42.577478
    values[0, 0, 0] = 40
    path = files.mat5(tmp_path / "b0_microtesla.mat", b1=MAPS, mask=MASK, b0map=values)
    with pytest.raises(AmbiguousInputError, match="Hz or µT"):
        load(path, b0_var="b0map")
    assert main(["spokes", str(path), "--b0-var", "b0map", "-o", str(tmp_path / "p.json")]) == 2
    assert "No B0 map is used" in load(path).warnings[0]
    np.testing.assert_allclose(load(path, b0_unit="uT").b0[MASK], HERTZ[MASK], atol=1e-3)


@pytest.mark.parametrize(
    "stated",
    [
        {"X": X / 1e3, "Y": Y / 1e3, "Z": Z / 1e3},
        {"x_mm": 5.0 * np.arange(12), "y_mm": 4.0 * np.arange(16), "z_mm": 7.0 * np.arange(3)},
        {"meta": {"voxSz": np.array([0.005, 0.004, 0.007])}},
        {"fov": np.array([0.06, 0.064, 0.021])},
    ],
    ids=lambda stated: next(iter(stated)),
)
def test_stated_geometry_is_used_unless_a_size_is_given(tmp_path, stated):
    path = files.mat5(tmp_path / "m.mat", tx=MAPS, m=MASK, **stated)
    grid = load(path).maps.grid
    np.testing.assert_allclose(grid.voxel_size, [5, 4, 7])
    if "X" in stated:
        np.testing.assert_allclose(grid.world([3, 5, 2]), [X[3, 5, 2], Y[3, 5, 2], Z[3, 5, 2]])
    assert load(path, voxel_size=2).maps.grid.voxel_size.tolist() == [2, 2, 2]


def test_the_sphere_has_its_grids_and_its_microtesla(measured):
    read = load(measured / "sphere-3t" / "b0_b1_maps_3D.mat", b0_unit="uT")
    np.testing.assert_allclose(read.maps.grid.voxel_size, [5.64, 5.64, 5.73], atol=0.01)
    assert 3 < read.b0[read.roi].std() < 60


@pytest.mark.parametrize("ending", ["seq", "npz", "mat"])
def test_gradients_for_assumed_voxels_are_not_exported(tmp_path, ending):
    read = load(files.npz(tmp_path / "m.npz", b1=MAPS, mask=MASK))
    with pytest.raises(InputError, match="Set --voxel-size"):
        export(tmp_path / f"p.{ending}", design_spokes(read, "exact", slice=1), read)
    assert not (tmp_path / f"p.{ending}").exists()


@pytest.mark.parametrize(
    ("lying", "isocentre"),
    [("HFS", (-1, -2, 60)), ("HFP", (1, 2, 60)), ("FFS", (1, -2, -60)), ("FFP", (-1, 2, -60))],
)
def test_a_pulse_is_aimed_from_the_isocentre_of_a_moved_table(tmp_path, lying, isocentre):
    path = files.sidecar(
        files.nifti(tmp_path / "m.nii", MAPS), TablePosition=[1, 2, -60], PatientPosition=lying
    )
    for options, z in (({}, isocentre[2]), ({"isocentre": (0, 0, 7)}, 7)):
        read = load(path, **options)
        export(tmp_path / "p.npz", design_spokes(read, "exact", slice=1), read)
        assert np.load(tmp_path / "p.npz")["slice_position_mm"] == pytest.approx(27 - z)
    assert load(path).maps.grid.isocentre == isocentre


def test_maps_far_from_the_isocentre_are_warned_of(spine):
    assert "mm from the isocentre" in spine.warnings[0]
