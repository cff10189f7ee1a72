from dataclasses import replace

import numpy as np
import pytest

import shimstudio
from shimstudio.fields.flags import outlying, saturated
from shimstudio.fields.geometry import Slice
from shimstudio.fields.scalp import without_scalp
from tests.support import made_up


def head_with_a_nose(size):
    """A ball of 70 mm radius, and the distance from its centre."""
    x, y, z = np.meshgrid(*(np.arange(-90, 111, step) for step in size), indexing="ij")
    radius = np.sqrt(x**2 + y**2 + z**2)
    return (radius < 70) | ((np.hypot(x, z) < 14) & (y > 0) & (y < 105)), radius


@pytest.mark.parametrize("size", [(3, 3, 3), (2.5, 4, 6)])
def test_the_scalp_is_stripped_in_millimetres(size):
    head, radius = head_with_a_nose(size)
    brain = without_scalp(head, size)
    assert brain[radius < 55].all()
    assert not brain[radius > 70].any()
    assert np.cbrt(brain.sum() * np.prod(size) * 3 / (4 * np.pi)) == pytest.approx(60, abs=2)


def test_one_slice_is_stripped_alone_and_a_cut_face_is_no_skin():
    head, radius = head_with_a_nose((3, 3, 3))
    brain = without_scalp(head, (3, 3, 3), Slice(30))
    assert np.sqrt(brain[:, :, 30].sum() * 9 / np.pi) == pytest.approx(60, abs=2)
    np.testing.assert_array_equal(np.delete(brain, 30, 2), np.delete(head, 30, 2))
    np.testing.assert_array_equal(
        without_scalp(head & (np.arange(67) == 30), (3, 3, 3))[..., 30], brain[..., 30]
    )
    assert without_scalp(head[:, :, 30:], (3, 3, 3))[radius[:, :, 30:] < 55].all()
    assert not without_scalp(np.zeros((4, 5, 6), bool), (3, 3, 3)).any()
    assert not without_scalp(radius < 6, (3, 3, 3))[radius > 0].any()


@pytest.fixture(scope="module")
def measured_head(measured):
    return shimstudio.load(measured / "head-7t/raw.nii.gz", mask=measured / "head-7t/head_mask.nii.gz")


def test_a_measured_head_loses_its_face(measured, measured_head):
    rough = shimstudio.load(measured / "head-7t/raw.nii.gz", mask=measured / "head-7t/inner_mask.nii.gz").roi
    brain = without_scalp(measured_head.roi, measured_head.maps.grid.voxel_size)
    assert 2 * np.sum(brain & rough) / (brain.sum() + rough.sum()) > 0.9


def test_clipped_and_wild_voxels_are_flagged_and_no_others():
    maps = made_up.dataset((40, 44, 3)).maps
    assert not (saturated(maps) | outlying(maps)).any()
    ceiling = np.percentile(np.abs(maps.data).max(-1), 98)
    clipped = replace(maps, data=maps.data * np.minimum(1, ceiling / np.abs(maps.data)))
    np.testing.assert_array_equal(saturated(clipped), np.abs(maps.data).max(-1) >= ceiling)
    assert not saturated(replace(maps, data=maps.data / np.abs(maps.data))).any()

    rng = np.random.default_rng(0)
    data = maps.data * np.exp(2j * np.pi * rng.random((40, 44, 3, 1))).astype(np.complex64)
    data[5, 6, 0] *= 3
    data[20, 20:22, 1] = 25 * made_up.complex_normal(rng, 8)
    data[9, 9, 2] = np.nan
    assert np.argwhere(outlying(replace(maps, data=data))).tolist() == [[5, 6, 0], [20, 20, 1], [20, 21, 1]]


def test_simulated_maps_have_no_flags(head):
    assert not (saturated(head.maps) | outlying(head.maps)).any()


def test_siemens_maps_are_saturated_at_180_degrees(measured_head, spine):
    for maps, reference in ((measured_head.maps, 300), (spine.maps, 400)):
        clipped = np.abs(maps.data).max(-1) > 1799.5 * 16.23990846 / reference
        assert clipped.any()
        np.testing.assert_array_equal(saturated(maps), clipped)
