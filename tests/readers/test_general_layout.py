import numpy as np
import pytest
import scipy.sparse

from shimstudio import InputError, load
from shimstudio._base.errors import AmbiguousInputError
from tests.support import files, made_up

MAPS, MASK = made_up.maps((18, 22, 3)), made_up.disc((18, 22, 3))
CHANNELS = list(np.moveaxis(MAPS, -1, 0))
MATLAB = pytest.mark.parametrize("write", [files.mat5, files.mat73])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("turned", [False, True])
def test_listed_voxels_go_back_into_their_mask_with_their_b0(tmp_path, order, turned):
    b0 = np.linspace(-90, 90, MASK.size).reshape(MASK.shape)
    *rows, listed_b0 = (volume.ravel(order)[MASK.ravel(order)] for volume in (*CHANNELS, b0))
    read = load(files.npz(tmp_path / "m.npz", A=np.stack(rows, int(turned)), mask=MASK, b0_hz=listed_b0))
    np.testing.assert_array_equal(read.maps.data[MASK], MAPS[MASK])
    np.testing.assert_allclose(read.b0[MASK], b0[MASK], atol=1e-4)


def test_a_bare_matrix_is_never_one_channel_and_a_mask_places_it(tmp_path):
    path = files.npy(tmp_path / "m.npy", MAPS[MASK])
    with pytest.raises(AmbiguousInputError, match="--channel-axis"):
        load(path)
    assert "With its mask as --mask" in load(path, channel_axis=1).warnings[0]
    np.testing.assert_array_equal(
        load(path, mask=files.npy(tmp_path / "roi.npy", MASK)).maps.data[MASK], MAPS[MASK]
    )


@MATLAB
@pytest.mark.parametrize(
    "variables",
    [
        {"b1": files.cells(CHANNELS, (8, 1))},
        {"exam": {"maps": files.cells(CHANNELS)}},
        {"coil": [{"field": channel, "gain": 1.0} for channel in CHANNELS]},
        {f"tx{c}": channel for c, channel in enumerate(CHANNELS)},
    ],
    ids=["cells", "nested cells", "structs", "numbered"],
)
def test_a_channel_to_each_member(tmp_path, write, variables):
    np.testing.assert_array_equal(load(write(tmp_path / "m.mat", **variables)).maps.data, MAPS)


@MATLAB
def test_cells_of_slices_are_not_taken_for_channels(tmp_path, write):
    path = write(tmp_path / "m.mat", b1=files.cells(list(np.moveaxis(MAPS, 2, 0))), mask=MASK)
    np.testing.assert_array_equal(load(path).maps.data, MAPS)


@MATLAB
def test_a_sparse_mask_is_used(tmp_path, write):
    path = write(tmp_path / "m.mat", b1=MAPS[:, :, 1], mask=scipy.sparse.csc_array(MASK[:, :, 1]))
    np.testing.assert_array_equal(load(path).roi[:, :, 0], MASK[:, :, 1])


def test_what_is_skipped_or_unused_is_named(tmp_path):
    path = files.npz(tmp_path / "m.npz", b1=MAPS, roi=MASK[:9], b0=1.0 * MASK[1:], extra=np.array([{}]), TR=5)
    read = load(path)
    for name in ("extra", "roi (9×22×3", "b0 (17×22×3"):
        assert any(name in warning for warning in read.warnings), name
    assert "TR" in read.notes[-1]


def test_the_wrong_pairing_of_planes_is_warned_of(tmp_path):
    path = files.npy(tmp_path / "m.npy", np.stack([MAPS.real, MAPS.imag], -1).reshape(18, 22, 3, 16))
    right = load(path, halves="interleaved")
    np.testing.assert_array_equal(right.maps.data, MAPS)
    assert not right.warnings
    assert "set to interleaved" in load(path, halves="real-imaginary").warnings[0]


@pytest.mark.parametrize(("option", "parts"), [("phase", (np.abs, np.angle)), ("imag", (np.real, np.imag))])
def test_two_variables_whose_names_do_not_pair(tmp_path, option, parts):
    path = files.hdf5(tmp_path / "m.h5", first=parts[0](MAPS), second=parts[1](MAPS))
    np.testing.assert_allclose(load(path, var="first", **{option: "second"}).maps.data, MAPS, atol=1e-4)


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[1:2]], ids=["volume", "slice"])
def test_one_set_of_a_5d_array(tmp_path, axis, part):
    path = files.npy(tmp_path / "m.npy", np.stack([MAPS[::-1, :, part], MAPS[:, :, part]], axis))
    with pytest.raises(AmbiguousInputError, match="--set: 0, 1"):
        load(path)
    np.testing.assert_array_equal(load(path, set=1).maps.data, MAPS[:, :, part])
    with pytest.raises(InputError, match="no set 2"):
        load(path, set=2)


def test_k_space_beside_real_parts_is_not_taken_for_the_maps(tmp_path):
    kspace = made_up.complex_normal(np.random.default_rng(0), 30, 16, 4)
    with pytest.raises(AmbiguousInputError, match="--var"):
        load(files.npz(tmp_path / "m.npz", raw=kspace, sens=np.abs(MAPS), phi=np.angle(MAPS)))
