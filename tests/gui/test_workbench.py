import numpy as np
import pytest
from PySide6.QtCore import QLocale, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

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
    user.window.workspace.open(Project.of(made_up.dataset(channels=channels)))
    dial, table, before = (
        user.window.weights_panel.dial,
        user.window.weights_panel.table,
        user.project.hand.weights,
    )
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
    assert "Type a number" in user.window.notice.text
    user.press("Ctrl+Z", "Ctrl+Z")
    np.testing.assert_array_equal(user.project.hand.weights, before)


def test_solvers_keep_locked_channels_and_start_from_the_hand(user):
    table = user.window.weights_panel.table
    user.window.commands["preset.all in phase"].trigger()
    click_cell(table, 2, 3, at_check=True)
    click_cell(table, 5, 0, at_check=True)
    choose(user.window.parameters.beneath.editors["init"], "Hand")
    user.do("F5")
    hand = user.project.hand.weights
    assert hand[5] == 0 < hand[2].real
    np.testing.assert_allclose(np.angle(user.window.comparison.weights("start")), 0)
    for position in (1, 2):
        np.testing.assert_allclose(user.shown(position).weights[[2, 5]], hand[[2, 5]])


def test_a_scrubbed_iteration_is_taken_into_the_hand(user):
    user.do("F5", "2")
    user.window.tabs.compare.scrubber.slider.setValue(2)
    user.settle()
    user.do("H")
    race = user.window.comparison.race
    np.testing.assert_allclose(user.project.hand.weights, race.runs["exact"].x[2] * race.region.weight_scale)


def test_kept_shims_are_named_and_compared(user):
    table = user.window.kept_panel.table
    user.do("F5", "K", "1", "K")
    edit_cell(table, 0, 0, "<b>mine</b>")
    click_cell(table, 0, 1)
    click_cell(table, 1, 1, modifiers=Qt.KeyboardModifier.ControlModifier)
    user.window.commands["compare_kept"].trigger()
    user.settle()
    left, middle, right = user.window.tabs.compare.views
    assert [user.shown(position).name for position in (0, 1)] == ["<b>mine</b>", "Start"]
    assert table.item(0, 1).text() == f"{user.shown(0).metrics.cov:.1%}"
    assert "&lt;b&gt;mine" in table.item(0, 0).toolTip()
    np.testing.assert_allclose(right.values, left.values - middle.values, atol=1e-9)
    user.window.commands["remove_kept"].trigger()
    assert table.rowCount() == 0
    user.do("Ctrl+Z")
    assert table.rowCount() == 2


def test_copy_and_paste_keep_decimal_points_in_a_german_locale(user):
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        user.do("F5", "Ctrl+C", "Ctrl+V")
    finally:
        QLocale.setDefault(usual)
    text, weights = QApplication.clipboard().text(), user.shown(2).weights
    assert (text.count("."), text.count(",")) == (16, 0)
    assert abs(np.vdot(user.project.hand.weights, weights)) == pytest.approx(
        np.linalg.norm(weights), rel=2e-3
    )


def test_the_null_inspector(new_window):
    user = new_window()
    user.window.start()
    user.settle()
    pages = user.window.tabs.compare.pages
    pages.setCurrentIndex(1)
    page, (null,) = pages.currentWidget(), user.shown(1).metrics.nulls
    click_cell(page.table, page.table.rowCount() - 1, 1)
    wait_until(lambda: page.chain.parts is not None and page.counts.views())
    link = user.window.link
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
    pages.setCurrentIndex(2)
    user.draw((link.probe[0], 10), (link.probe[0], 45))
    figure = pages.currentWidget().figure
    wait_until(lambda: len(figure.views()[0].panel.series[1].y) == 36)
    profile, histogram = (view.panel.series[1] for view in figure.views())
    assert min(profile.y) == pytest.approx(
        100 * null.depth * user.shown(1).metrics.mean / user.shown(1).metrics.target
    )
    assert sum(histogram.y) == 2 * user.shown(1).metrics.voxels
