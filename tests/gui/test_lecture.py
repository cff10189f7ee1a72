"""Lecture mode, its clicker, and the two halves of a step."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QFont
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from shimstudio.gui.widgets.phasors import PhasorDial
from shimstudio.gui.widgets.plots import Plot


def lecture(user):
    user.do("F5", "F11")
    assert user.window.isFullScreen()
    user.window.resize(1366, 768)
    user.settle()
    return user.tabs.front


def test_lecture_mode_is_large_and_whole_until_escape(user):
    user.do("F5")
    size, width = user.view.size(), user.tabs.front.pages.cost.curves["exact"].opts["pen"].widthF()
    race = lecture(user)
    cost, sliders = race.pages.cost, race.sliders.front.sliders
    assert not user.window.chrome.sidebar.isVisible()
    assert (
        user.view.width() > size.width() and user.view.height() > size.height() and cost.plot.height() > 220
    )
    assert user.view.font().pointSizeF() >= 1.5 * QApplication.font().pointSizeF()
    assert cost.curves["exact"].opts["pen"].widthF() >= 2 * width
    assert all(card.figures.height() >= card.figures.fontMetrics().height() for card in race.maps.cards)
    assert len(sliders) == 3 and all(slider.isVisible() for slider in sliders.values())
    large = user.view.size()
    QTest.keyClick(sliders["beta"], Qt.Key.Key_End)
    user.settle()
    assert user.shown(2).design.task.settings.beta == 1 and user.view.size() == large
    user.do("Ctrl+2")
    assert user.window.findChild(PhasorDial).isVisible() and user.window.width() == 1366
    user.do("Ctrl+1", "Esc")
    assert not user.window.isFullScreen() and not race.sliders.isVisible()
    assert user.window.chrome.sidebar.isVisible() and user.window.menuBar().isVisible()
    assert cost.curves["exact"].opts["pen"].widthF() == width
    assert user.view.font().pointSizeF() == QApplication.font().pointSizeF()


def test_larger_text_leaves_the_numbers_of_an_axis_alone(qtbot):
    plot = Plot("Cost", "Step", "Cost")
    qtbot.addWidget(plot)
    plot.setYRange(0.01, 0.035)
    plot.setFont(QFont("", 20))
    assert plot.getAxis("left").autoSIPrefixScale == 1


def test_a_clicker_steps_the_race_whatever_has_the_focus(user):
    race, where, seen = lecture(user), user.project.where, []
    for key in ("PgDown", "Right", "Space", "Down", "PgDown", "PgUp", "Left"):
        user.do(key)
        seen.append(user.selection.iteration)
    assert seen == [0, 1, 2, 3, 5, 3, 2]
    slider, settings = race.sliders.front.sliders["beta"], user.project.settings
    slider.setFocus()
    QTest.keyClick(slider, Qt.Key.Key_PageDown)
    assert (user.selection.iteration, user.project.where, user.project.settings) == (3, where, settings)
    user.do("Esc", "PgDown")
    assert user.project.where != where


def test_the_halves_of_a_slow_step_are_the_method(user):
    """The phase and the voxels that the first half shows, fitted by NumPy, give the second half."""
    lecture(user)
    user.do("Shift+F7", *["PgDown"] * 5)
    maps, where, task = user.project.dataset.maps, user.project.where, user.project.task()
    assert user.summary.text.startswith("Step 3: keep the phase") and user.display_settings.mode == "phase"
    inside = where.voxels((user.project.dataset.roi & maps.usable)[where.key])
    marked, dots = user.shown(2).drawn, list(user.maps.views[2].dots)
    assert len(dots) == len(marked) == 1.5 * maps.channels
    fitted, target = [], user.scene.target
    beta = task.settings.beta * np.square(np.abs(maps.data[tuple(inside.T)] / target)).sum(axis=1).mean()
    for position, voxels in ((1, inside), (2, marked)):
        cells = tuple(user.link.layout.cells(voxels).T)
        aim = np.exp(1j * np.radians(user.maps.views[position].values[cells]))
        rows = maps.data[tuple(voxels.T)] / target
        normal = rows.conj().T @ rows / len(rows) + beta * np.eye(maps.channels)
        fitted.append(np.linalg.solve(normal, rows.conj().T @ aim / len(rows)))
    user.do("PgDown")
    assert "fits only the" in user.summary.text and user.display_settings.mode == "magnitude"
    assert list(user.maps.views[2].dots) == dots
    np.testing.assert_allclose([user.shown(1).weights, user.shown(2).weights], fitted, atol=1e-3)
    user.do("PgUp")
    assert user.summary.text.startswith("Step 3: keep the phase")
