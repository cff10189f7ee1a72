import numpy as np
import pytest
from PySide6.QtCore import QLocale, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import shimstudio
from shimstudio.gui.state.showcase import SHOWCASE
from shimstudio.project.project import Project
from tests.support import made_up
from tests.support.user import choose, click_cell, drag, type_into, wait_until


def edit_cell(table, line, column, text):
    click_cell(table, line, column)
    QTest.keyClick(table, Qt.Key.Key_F2)
    type_into(table.focusWidget(), text)
    QApplication.processEvents()


@pytest.mark.parametrize("channels", [2, 8, 32])
def test_dial_table_and_map_move_together_and_undo(user, channels):
    user.workspace.open(Project.of(made_up.dataset(channels=channels)))
    dial, table, before = (
        user.panel("Weights").dial,
        user.panel("Weights").table,
        user.project.hand.weights,
    )
    user.do("H")
    click_cell(table, 1, 1)
    goal = 0.5j * abs(before[1])
    drag(dial, [dial.position_of(weight) for weight in (before[1], 0.3 * goal, goal)])
    user.settle()
    np.testing.assert_allclose(
        user.shown(0).weights, np.where(np.arange(channels) == 1, goal, before), atol=1e-9
    )
    assert table.item(1, 2).text() == "90.0"
    user.assert_maps_are_true()
    edit_cell(table, 1, 2, "-45,0")
    assert user.project.hand.weights[1] == pytest.approx(goal * np.exp(-0.75j * np.pi))
    edit_cell(table, 1, 1, "much")
    assert "Type a number" in user.notice.text
    user.press("Ctrl+Z", "Ctrl+Z")
    np.testing.assert_array_equal(user.project.hand.weights, before)


def test_solvers_keep_locked_channels_and_start_from_the_hand(user):
    table = user.panel("Weights").table
    user.command("preset.all in phase")
    click_cell(table, 2, 4, at_check=True)
    user.settle()
    click_cell(table, 5, 0, at_check=True)
    user.go("Race")
    choose(user.panel("Solver").form.editors["init"], "Hand")
    user.do("F5")
    hand = user.project.hand.weights
    assert hand[5] == 0 < hand[2].real
    np.testing.assert_allclose(np.angle(user.stored("exact").run.x[0]), 0)
    for position in (1, 2):
        np.testing.assert_allclose(user.shown(position).weights[[2, 5]], hand[[2, 5]])


def test_turning_a_scrubbed_iteration_makes_a_hand_copy_of_it(user):
    user.do("F5", "2")
    user.tabs.front.pages.scrubber.slider.setValue(2)
    user.settle()
    panel, iterate = user.panel("Weights"), user.stored("exact").run.x[2]
    assert panel.title.text() == "Exact GS, slice 4, iteration 2"
    QTest.keyClick(panel.dial, Qt.Key.Key_Left)
    np.testing.assert_allclose(user.project.hand.weights, iterate * np.exp(1j * np.radians([5] + [0] * 7)))


def test_kept_shims_are_named_and_compared(user):
    view = user.panel("Designs").view
    user.do("F5", "K", "1", "K")
    user.pick("Inexact GS, slice 4 #1")
    QTest.keyClick(view, Qt.Key.Key_F2)
    type_into(view.focusWidget(), "<b>mine</b>")
    user.settle()
    assert "&lt;b&gt;mine" in view.item(0).toolTip()
    assert "Inexact GS, slice 4" in user.rows()["<b>mine</b>"].details
    user.pick("Start, slice 4 #2", Qt.KeyboardModifier.ControlModifier)
    user.command("compare_kept")
    left, middle, right = user.maps.views
    assert [user.shown(position).design.name for position in (0, 1)] == ["<b>mine</b>", "Start, slice 4 #2"]
    np.testing.assert_allclose(right.values, left.values - middle.values, atol=1e-9)
    user.command("remove_kept")
    assert "<b>mine</b>" not in user.rows()
    user.do("Ctrl+Z")
    assert "<b>mine</b>" in user.rows()


def test_every_handle_of_thirty_can_be_picked_also_where_they_overlap(user):
    user.workspace.open(Project.of(made_up.dataset(channels=30)))
    user.command("preset.all in phase")
    dial, picked = user.panel("Weights").dial, set()
    for _ in range(30):
        drag(dial, [dial.position_of(dial.weights[0])])
        picked.add(dial.channel)
    assert picked == set(range(30))


def test_copy_and_paste_keep_decimal_points_in_a_german_locale(user):
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        user.do("F5", "Ctrl+C", "Ctrl+V")
    finally:
        QLocale.setDefault(usual)
    text, weights = QApplication.clipboard().text(), user.shown(2).weights
    assert (text.count("."), text.count(",")) == (16, 0)
    assert abs(np.vdot(user.project.hand.weights, weights)) == pytest.approx(np.linalg.norm(weights) ** 2)


def test_the_null_inspector(new_window):
    user = new_window()
    user.workspace.open(Project.of(shimstudio.load("example:head")).changed(settings=SHOWCASE))
    user.window.files.documents.resume()
    user.settle()
    page, (null,) = user.page("Nulls"), user.shown(1).metrics.nulls
    click_cell(page.table, page.table.rowCount() - 1, 1)
    wait_until(lambda: page.chain.parts is not None and page.counts.views())
    link = user.link
    assert (
        link.layout.voxel(*link.cell((link.window.center().y(), link.window.center().x())), 29) == null.voxel
    )
    assert abs(page.chain.parts.sum()) < 0.1 * np.abs(page.chain.parts).sum()
    inexact, exact = page.counts.views()[0].panel.series
    assert (inexact.y[1] > 0, inexact.y[-1], exact.y[-1]) == (True, 0, 1)
    user.do("P")
    assert np.nanmin(user.view.values) < -170
    user.do("D", "Ctrl+R")
    assert -100 < np.nanmin(user.view.values) < -90
    figure = user.page("Profile").figure
    user.draw((link.probe[0], 10), (link.probe[0], 45))
    wait_until(lambda: len(figure.views()[0].panel.series[1].y) == 36)
    profile, histogram = (view.panel.series[1] for view in figure.views())
    assert min(profile.y) == pytest.approx(
        100 * null.depth * user.shown(1).metrics.mean / user.shown(1).metrics.target
    )
    assert np.average(histogram.x, weights=histogram.y) == pytest.approx(
        100 * user.shown(1).metrics.share, abs=1
    )
    assert sum(histogram.y) == pytest.approx(2 * 100)
