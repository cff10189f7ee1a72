import json

import numpy as np
import pytest
from PySide6.QtTest import QTest

import shimstudio
from shimstudio import Settings
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import Dataset, FieldMaps
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project
from tests.support import files, made_up
from tests.support.user import LEFT, choose, click_cell, drag, type_into


@pytest.fixture
def at_head(new_window):
    """Where the lowest cost is a hole."""
    user = new_window()
    user.workspace.open(Project.of(shimstudio.load("example:head")).changed(settings=Settings(beta=0.01)))
    user.settle()
    return user


def test_find_best_keeps_the_floor_of_a_new_project_and_the_minima_show_its_price(at_head, answers, tmp_path):
    user = at_head
    user.do("Ctrl+B")
    best = user.selection.design().parts[0]
    assert (best.metrics.nulls, best.metrics.cost) == ((), pytest.approx(0.08393, rel=0.02))
    page = user.page("Minima")
    assert page.shims[0].metrics.cost == pytest.approx(0.06005, rel=0.01)
    assert f"{best.metrics.cost / page.shims[0].metrics.cost - 1:+.0%}" in page.summary.text()
    QTest.mouseClick(page.tiles[0].view, LEFT)
    user.settle()
    np.testing.assert_array_equal(user.panel("Weights").dial.weights, page.shims[0].weights)
    user.go("Race")
    assert "below the floor of 25%" in user.summary.text
    answers.files.append(tmp_path / "w.json")
    answers.replies.append("Export it as it is")
    user.do("Ctrl+E")
    assert json.loads((tmp_path / "w.json").read_text())["results"][0]["below_floor"] < 0.25
    user.do("PgUp")
    assert [shim.slice for shim in page.shims] == [30] * len(page.shims)


def test_the_floor_can_bind_every_method_and_says_when_it_is_out_of_reach(at_head):
    user, panel = at_head, at_head.panel("Limits")
    user.do("F5")
    assert user.shown(1).metrics.nulls or user.shown(2).metrics.nulls
    panel.floor_scope.editors["floor_for_best_only"].click()
    user.do("F5")
    assert user.shown(1).metrics.nulls == user.shown(2).metrics.nulls == ()
    type_into(panel.floor.editors["floor"], "0.9")
    user.do("Ctrl+B")
    assert "No design was found that meets the floor of 90%" in user.summary.text
    assert "--" not in user.summary.text


def test_a_point_of_the_trade_off_is_selected_by_a_click(user):
    page = user.page("Trade-off")
    choose(page.against, "Against SAR")
    user.settle()
    view = page.figure.views()[0]
    curve = view.panel.series[0]
    assert (np.diff(curve.x) < 0).all()
    assert (np.diff(curve.y) > 0).all()
    drag(view, [view.position_of(curve, 2)])
    user.settle()
    shim = user.selection.design().parts[0]
    assert 100 * shim.metrics.cov == pytest.approx(curve.y[2])
    assert shim.scanner.local_sar * (90 / shim.scanner.reached) ** 2 == pytest.approx(curve.x[2])


def test_a_drawn_dark_region_lowers_the_field_and_has_figures(user, answers, tmp_path):
    user.set_live(False)
    listing, whole = user.panel("ROIs").named, user.project.dataset.roi
    user.do("F5")
    free = user.selection.weights()
    user.command("add_named.dark")
    user.draw((14, 4), (16, 4))
    user.settle()
    unshimmed = np.abs(user.project.dataset.maps.data[user.project.dataset.named[0].mask] @ free)
    assert listing.table.item(1, 2).text() == f"{unshimmed.mean() / user.shown(2).metrics.target:.0%}"
    type_into(listing.weight, "3")
    user.do("F5")
    dataset = user.project.dataset
    dark = dataset.named[0].mask
    assert (dataset.named[0].weight, (dark & dataset.roi).any(), (dark & whole).any()) == (3, False, True)
    field = np.abs(dataset.maps.data[dark] @ user.selection.weights())
    assert field.mean() < 0.4 * np.abs(dataset.maps.data[dark] @ free).mean()
    assert listing.table.item(1, 2).text() == f"{field.mean() / user.scene.target:.0%}"
    answers.files.append(tmp_path / "p.shimstudio")
    user.do("Ctrl+S", "Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert user.project.dataset.named == ()
    np.testing.assert_array_equal(user.project.dataset.roi, whole)
    np.testing.assert_array_equal(open_project(tmp_path / "p.shimstudio").dataset.named[0].mask, dark)


def test_a_label_map_gives_named_rois_that_can_be_renamed_and_removed(user, answers, tmp_path):
    labels, table = np.zeros((22, 28, 9), np.int16), user.panel("ROIs").named.table
    labels[6:10, 8:14], labels[12:16, 8:20] = 3, 7
    answers.files.append(files.nifti(tmp_path / "labels.nii", labels))
    user.command("load_named.labels")
    table.item(2, 0).setText("<b>cord</b>")
    user.do("F5")
    field = np.abs(user.project.dataset.maps.data[12:16, 8:20, 4] @ user.selection.weights())
    assert [table.item(2, position).text() for position in (0, 1)] == [
        "<b>cord</b>",
        f"{field.std() / field.mean():.1%}",
    ]
    click_cell(table, 1, 1)
    user.command("remove_named")
    assert [each.name for each in user.project.dataset.named] == ["<b>cord</b>"]


def test_flagged_voxels_are_counted_and_left_out(user):
    data = made_up.maps((22, 28, 3))
    data[9, 12, 1] *= np.exp(2j * np.arange(8) ** 2)
    user.workspace.open(
        Project.of(Dataset(FieldMaps(data, Grid((22, 28, 3), made_up.FLIPPED)), made_up.disc()))
    )
    assert user.panel("ROIs").flagging.text.text() == "1 outlying"
    user.command("leave_out")
    assert np.argwhere(user.project.dataset.roi != made_up.disc()).tolist() == [[9, 12, 1]]


def test_one_click_strips_the_scalp(at_head):
    before = at_head.project.dataset.roi
    at_head.command("strip_scalp")
    after = at_head.project.dataset.roi
    assert not (after & ~before).any()
    assert 0.5 < after.sum() / before.sum() < 0.8


def test_restoring_one_slice_leaves_the_named_rois_of_the_others(user):
    user.do("F5", "K", "PgUp")
    user.command("add_named.bright")
    user.draw((14, 8), (16, 8))
    user.do("PgDown")
    user.draw((10, 8))
    before = user.project.dataset.named[0].mask
    user.pick("Inexact GS, slice 4 #1")
    user.do("Ctrl+T")
    after = user.project.dataset.named[0].mask
    assert (user.selection.staleness(user.selection.design()), after[:, :, 4].any()) == (None, False)
    np.testing.assert_array_equal(after[:, :, 5], before[:, :, 5])
