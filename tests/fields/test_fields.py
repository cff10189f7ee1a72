import itertools

import numpy as np
import pytest

from shimstudio.fields import roi, stencils
from shimstudio.fields.geometry import Grid, Layout, Slice
from shimstudio.fields.maps import FieldMaps
from tests.support import made_up


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("signs", list(itertools.product([1, -1], repeat=3)))
def test_the_screen_is_anatomical_however_the_array_is_stored(order, signs):
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3)[:, order] * signs * [2, 3, 4]
    grid, values = Grid((2, 3, 4), affine), np.arange(24).reshape(2, 3, 4)
    directions = {
        "R": [1, 0, 0],
        "L": [-1, 0, 0],
        "A": [0, 1, 0],
        "P": [0, -1, 0],
        "S": [0, 0, 1],
        "I": [0, 0, -1],
    }
    for axis in range(3):
        layout = Layout.of(grid, axis)
        assert (
            layout.letters == {"axial": "APRL", "coronal": "SIRL", "sagittal": "SIAP"}[grid.plane_name(axis)]
        )
        origin, down, right = (grid.world(layout.voxel(*cell, 1)) for cell in ((0, 0), (1, 0), (0, 1)))
        assert (down - origin) / layout.spacing[0] == pytest.approx(directions[layout.letters[1]])
        assert (right - origin) / layout.spacing[1] == pytest.approx(directions[layout.letters[3]])
        for cell in np.ndindex(layout.shape):
            assert layout.to_screen(values[Slice(1, axis).key])[cell] == values[layout.voxel(*cell, 1)]
            assert tuple(layout.cells(layout.voxel(*cell, 1))) == cell


def test_a_stroke_is_round_in_millimetres_and_has_no_gaps():
    dot = stencils.stroke((21, 21), (10, 10), (10, 10), 6.1, (1.0, 3.0))
    assert (dot.any(1).sum(), dot.any(0).sum()) == (13, 5)
    line = stencils.stroke((30, 40), (2, 1), (25, 38), 0.1, (1.0, 1.0))
    assert line.any(0)[1:39].all()


def test_shapes_have_their_areas():
    assert stencils.rectangle((20, 30), (12.2, 3), (4.8, 9.4)).sum() == 8 * 7
    assert stencils.ellipse((100, 100), (0, 0), (59, 99)).sum() == pytest.approx(np.pi * 30 * 50, rel=0.01)
    assert stencils.polygon((100, 100), [(-0.5, -0.5), (79.5, -0.5), (-0.5, 59.5)]).sum() == pytest.approx(
        2400, rel=0.01
    )


@pytest.mark.parametrize(
    ("operation", "count"),
    [("grow", 50), ("shrink", 4), ("fill holes", 26), ("keep largest", 24), ("invert", 95), ("clear", 0)],
)
def test_operations_act_on_one_slice_or_on_all(operation, count):
    volume = np.zeros((10, 2, 12), bool)
    volume[2:7, :, 2:7], volume[4, :, 4], volume[8, :, 10] = True, False, True
    one, every = (roi.apply(operation, volume, Slice(0, 1), everywhere) for everywhere in (False, True))
    assert one.sum((0, 2)).tolist() == [count, 25]
    assert every.sum((0, 2)).tolist() == [count, count]


def test_the_automatic_roi_finds_an_object_in_noise():
    inside = made_up.disc((50, 60, 1), 0.7)
    noise = made_up.complex_normal(np.random.default_rng(0), 50, 60, 1, 8)
    data = np.where(inside[..., None], made_up.maps((50, 60, 1)) + noise, 20 * noise).astype(np.complex64)
    found = roi.automatic(FieldMaps(data, Grid.centred(data.shape)))
    assert 2 * (found & inside).sum() / (found.sum() + inside.sum()) > 0.93
