import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu

from shimstudio.gui.shell.scales import LevelBar
from shimstudio.project.storage import open_project
from tests.support import files, made_up
from tests.support.user import LEFT, choose, drag, surface_of, type_into, wait_until


def test_anatomy_shows_under_its_voxel_and_is_saved_and_undone(user, answers, tmp_path):
    affine = made_up.FLIPPED @ np.array([[0, 0.5, 0, -0.25], [-0.5, 0, 0, 27.25], [0, 0, 1, 0], [0, 0, 0, 1]])
    image = np.zeros((56, 44, 9), np.float32)
    image[14:18, 10:14] = 1  # The maps' voxels 5 and 6 of x, and 19 and 20 of y.
    answers.files += [files.nifti(tmp_path / "t1.nii", image, affine), tmp_path / "p.shimstudio"]
    user.do("Ctrl+U", "F5")
    panel = user.panel("View")
    panel.opacity.setValue(0)
    user.settle()

    def grey_at(voxel):
        place = user.view.position_of(user.link.layout.cells(np.array(voxel)))
        return user.view.grab().toImage().pixelColor(place.toPoint()).lightness()

    assert grey_at((6, 19, 4)) > 230
    assert max(grey_at((15, 19, 4)), grey_at((6, 8, 4))) < 30
    user.do("Ctrl+S")
    np.testing.assert_array_equal(open_project(tmp_path / "p.shimstudio").underlay.values, image)
    user.do("Ctrl+Z")
    assert user.link.anatomy.isNull()
    user.do("B")
    assert (user.link.anatomy.isNull(), user.link.opacity) == (True, 1), "a tool leaves the maps as they are"
    user.panel("View").opacity.setValue(50)
    assert not user.link.anatomy.isNull(), "the root sum of squares shows through"


def test_going_round_the_planes_comes_back_to_the_slice(user):
    user.do("PgUp", "PgUp", "L", "L", "L")
    assert (user.project.where.axis, user.project.where.index) == (2, 6)


def test_three_planes_share_a_cursor_show_the_selection_and_can_be_drawn_on(user):
    user.do("F5", "V")
    tab, weights, maps = user.tabs.front, user.selection.weights(), user.project.dataset.maps

    def click(axis, voxel):
        view = tab.planes.views[axis]
        drag(view, [view.position_of(tab.planes.surfaces[axis].link.layout.cells(np.array(voxel)))])
        user.settle()

    click(2, (7, 18, 4))
    click(0, (7, 18, 2))
    assert [surface.where.index for surface in tab.planes.surfaces] == [7, 18, 2]
    assert user.project.where.index == 4, "the selected shim stays"
    expected = 100 * np.abs(maps.data @ weights) / user.selection.design().parts[0].metrics.target
    for view, surface in zip(tab.planes.views, tab.planes.surfaces, strict=True):
        np.testing.assert_allclose(
            view.values, surface.link.layout.to_screen(expected[surface.where.key]), rtol=1e-4
        )
    user.do("R")
    before = user.project.dataset.roi
    click(1, (0, 18, 7))
    assert np.argwhere(user.project.dataset.roi != before).tolist() == [[0, 18, 7]]


def test_a_turned_and_flipped_map_stays_true_under_the_brush(user):
    user.do("F5")
    upright = user.view.values
    user.do("Ctrl+Shift+R")
    np.testing.assert_array_equal(user.view.values, np.rot90(upright, -1))
    user.do("Ctrl+Shift+F", "R")
    np.testing.assert_array_equal(user.view.values, np.rot90(upright, -1)[:, ::-1])
    before = user.roi
    user.draw((0, 3))
    assert np.argwhere(user.roi != before).tolist() == [[0, 3]]


@pytest.mark.parametrize("subject", ["map", "plot"])
def test_a_double_click_enlarges_and_escape_goes_back(user, subject):
    user.do("F5")
    view = user.view if subject == "map" else user.tabs.front.pages.cost.plot
    size = view.size()
    QTest.mouseDClick(surface_of(view), LEFT)
    wait_until(lambda: view.width() * view.height() > 2.5 * size.width() * size.height())
    QTest.keyClick(view, Qt.Key.Key_Escape)
    wait_until(lambda: view.size() == size)


def test_folding_the_plots_gives_the_maps_half_of_the_window(user):
    user.do("Shift+P")
    maps = user.maps.cards[0].parentWidget()
    assert user.window.chrome.sidebar.isVisible()
    assert maps.width() * maps.height() >= 0.5 * user.window.width() * user.window.height()


def test_levels_follow_a_drag_typing_and_the_roi(user):
    user.do("F5")
    bar, panel = user.maps.findChild(LevelBar), user.panel("View")
    drag(bar, [QPointF(6, 100), QPointF(6, 100 + bar.height() / 4)])
    assert (bar.scale.low, bar.scale.high) == pytest.approx((40, 200))
    user.settle()
    type_into(panel.high, "105")
    assert (bar.scale.low, bar.scale.high) == pytest.approx((40, 105))
    user.do("W")
    inside = np.concatenate([view.values[user.roi] for view in user.maps.views])
    assert bar.scale.high - bar.scale.low < 1.5 * np.ptp(inside)
    assert np.mean((inside >= bar.scale.low) & (inside <= bar.scale.high)) > 0.98


def test_units_contours_and_b0(user):
    user.do("F5", "C")
    percent, start = user.view.values, user.maps.views[0]
    lines = start.contours()
    assert len({colour for colour, _ in lines}) == 2
    for _, line in lines:
        x, y = line.at(0).x(), line.at(0).y()
        ends = start.values[[int(np.floor(y)), int(np.ceil(y))], [int(np.floor(x)), int(np.ceil(x))]]
        assert any(min(ends) <= level <= max(ends) for level in (90, 110))
    user.command("unit.degrees")
    np.testing.assert_allclose(user.view.values, 0.9 * percent)
    user.command("unit.microtesla")
    np.testing.assert_allclose(user.view.values, 5.872 * percent / 100, rtol=1e-3)
    user.do("Shift+B")
    np.testing.assert_array_equal(
        user.view.values, user.link.layout.to_screen(user.project.dataset.b0[:, :, 4])
    )


def test_a_small_difference_gets_a_scale_of_its_own(user):
    user.do("F5", "H")
    solved = user.stored("inexact").parts[0]
    user.workspace.change(hand=user.project.hand.copying(1.02 * solved.weights, solved.excitation.target))
    user.settle()
    choosers = user.go("Design").choosers
    for chooser, name in zip(choosers, ("By hand", "Inexact GS", "Difference"), strict=True):
        choose(chooser, name)
        user.settle()
    assert 2 <= user.maps.findChildren(LevelBar)[1].scale.high <= 3


def test_the_right_button_opens_a_menu_unless_it_erases(user):
    def menu_after_right_click():
        place = QPoint(40, 40)
        event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, place, user.view.mapToGlobal(place))
        QApplication.sendEvent(user.view, event)
        return next((menu for menu in user.window.findChildren(QMenu) if menu.isVisible()), None)

    menu = menu_after_right_click()
    assert user.commands["zoom_roi"] in menu.actions()
    menu.close()
    user.do("B")
    assert menu_after_right_click() is None
