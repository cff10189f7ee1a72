"""The predicted image against closed forms, and against spins that are followed pulse by pulse."""

from dataclasses import replace

import numpy as np
import pytest

import shimstudio
from shimstudio import Protocol
from shimstudio.design.images import image_on
from shimstudio.evaluation.image import ImageModel, ImageSettings
from shimstudio.fields.geometry import Grid, Slice
from shimstudio.fields.tissue_map import TissueMap
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project, save_project
from shimstudio.simulate.anatomy.labels import Label
from shimstudio.simulate.anatomy.relaxation import relaxation_at
from tests.support import made_up

DEGREES = np.linspace(0, 250, 26)
WEIGHTS = made_up.complex_normal(np.random.default_rng(3), 8)


def uniform(tr=None, **settings):
    return ImageModel(made_up.dataset().maps, ImageSettings(**settings), 30.0, tr)


def gre(degrees, tr, t1):
    angles, kept = np.radians(degrees), np.exp(-tr / t1)
    return np.abs(np.sin(angles)) * (1 - kept) / (1 - kept * np.cos(angles))


def test_a_gradient_echo_is_the_steady_state_of_spoiled_pulses():
    angles, mz = np.radians(DEGREES), np.ones(len(DEGREES))
    for _ in range(3000):
        mz = 1 + (mz * np.cos(angles) - 1) * np.exp(-15 / 900)
    found = uniform(15, contrast="gre", t1=900, t2=25, te=5).signal(DEGREES[None])
    assert found == pytest.approx(np.abs(mz * np.sin(angles)) * np.exp(-5 / 25), abs=1e-12)


def test_a_spin_echo_is_what_dephased_spins_refocus():
    phases, angles = np.exp(2j * np.pi * np.arange(16) / 16)[:, None], np.radians(DEGREES)
    before = 1j * np.sin(angles) * phases
    tipped = before.real + 1j * (before.imag * np.cos(2 * angles) + np.cos(angles) * np.sin(2 * angles))
    found = uniform(15, contrast="spin-echo", t1=900, t2=50, te=40).signal(DEGREES[None])
    assert found == pytest.approx(np.abs((tipped * phases).mean(0)) * np.exp(-40 / 50), abs=1e-12)


def test_modes_combine_as_images_and_not_as_fields():
    dataset = made_up.dataset()
    shim = shimstudio.design_shim(dataset, "exact", modes=2)
    check = shimstudio.evaluate(dataset, shim, protocol=Protocol(tr=20))
    fields = np.abs(dataset.maps.data @ shim.weights.T)
    degrees = fields * (check.flip_angles / np.sqrt(np.mean(fields**2, -1)))[..., None]
    expected = np.sqrt(np.mean(gre(degrees, 20, 1200) ** 2, -1))
    assert check.image(t1=1200)[0] == pytest.approx(np.nan_to_num(expected), rel=1e-4)


def test_relaxation_meets_its_table_and_goes_on_beyond_it():
    t1s = [relaxation_at(tesla).t1[Label.WHITE_MATTER] for tesla in (0.55, 1.5, 3, 5, 7, 10.5)]
    assert [t1s[1], t1s[2], t1s[4]] == pytest.approx([646, 838, 1126])
    assert t1s == sorted(t1s)
    for found in map(relaxation_at, (0.55, 7, 14)):
        assert (found.t2_star <= found.t2).all() and (found.t2 < found.t1).all()


def with_tissues():
    """Maps on flipped, oblong voxels, with grey matter on one side of a tilted plane and CSF on the other."""
    dataset, grid = made_up.dataset((8, 10, 3)), Grid.centred((200, 200, 120), 1.5)
    places = grid.world(np.moveaxis(np.indices(grid.shape, np.int16), 0, -1))
    middle = dataset.maps.grid.world(np.array([3.5, 4.5, 1]))

    def side(points):
        return (points - middle) @ [0.8, 0.5, -0.33]

    labels = np.where(side(places) > 0, Label.GREY_MATTER, Label.INNER_CSF).astype(np.uint8)
    even = np.ones_like(dataset.maps.data)
    maps = replace(dataset.maps, data=even, tissues=TissueMap(labels, grid), field_strength=7.0)
    return replace(dataset, maps=maps), side


def test_tissues_lie_at_their_place_in_the_world_also_after_saving(tmp_path):
    dataset, side = with_tissues()
    save_project(tmp_path / "head.shimstudio", Project.of(dataset))
    check = shimstudio.evaluate(open_project(tmp_path / "head.shimstudio").dataset, WEIGHTS, flip=40)
    image, affine = check.image("spin-echo", te=47)
    assert np.linalg.norm(affine[:3, :3], axis=0).max() <= 1.5
    distances = side(np.moveaxis(np.indices(image.shape), 0, -1) @ affine[:3, :3].T + affine[:3, 3])
    excited = np.sin(np.radians(40)) ** 3
    assert (distances > 1.5).any() and (distances < -1.5).any()
    assert image[distances > 1.5] == pytest.approx(0.78 * excited / np.e, rel=1e-4)
    assert image[distances < -1.5] == pytest.approx(0.97 * excited * np.exp(-47 / 900), rel=1e-4)
    # A plane on screen has the volume's values, apart from its softened edges.
    settings = ImageSettings(contrast="spin-echo", te=47)
    for axis in range(3):
        plane = image_on(check.source.design.parts, Slice(1, axis), settings)
        same = Slice(image.shape[axis] // dataset.roi.shape[axis], axis).key
        far = np.abs(distances[same]) > 5
        assert far.any() and plane[far] == pytest.approx(image[same][far], rel=1e-4)


def test_angles_are_interpolated_between_the_voxels_of_the_maps():
    dataset, _ = with_tissues()
    ramp = np.broadcast_to(10.0 + 5 * np.arange(8)[:, None] + 2 * np.arange(10), (1, 8, 10))
    all_grey = replace(
        dataset.maps.tissues, labels=np.full_like(dataset.maps.tissues.labels, Label.GREY_MATTER)
    )
    model = ImageModel(replace(dataset.maps, tissues=all_grey), ImageSettings(contrast="gre"), 30, 20)
    image = model.on_plane(Slice(1), ramp)
    fine = np.stack([*np.indices(image.shape), np.zeros(image.shape), np.ones(image.shape)], -1)
    x, y = np.moveaxis(fine @ np.linalg.solve(dataset.maps.grid.affine, model.grid.affine)[:2].T, -1, 0)
    degrees = 10 + 5 * np.clip(x, 0, 7) + 2 * np.clip(y, 0, 9)
    assert image == pytest.approx(0.78 * gre(degrees, 20, 1939), rel=1e-4)
