from collections import Counter

import numpy as np
import pytest
from PySide6.QtWidgets import QAbstractSlider, QAbstractSpinBox, QComboBox, QMenu, QScrollBar

from shimstudio import Settings, design_shim, design_spsp
from shimstudio.design.kinds import SPECTRAL
from shimstudio.gui.app.help import shortcuts_text
from shimstudio.gui.shell.menus import plain
from shimstudio.gui.slices.interpolate_dialog import InterpolateDialog
from tests.support.user import choose, drag, in_dialog, type_into, wait_until


def test_slices_are_shimmed_skipped_opened_and_interpolated(user, answers, tmp_path):
    user.commands["roi.clear"].trigger()
    user.choose_kind("Slices")
    user.do("F5")
    tab = user.tabs.front
    wait_until(lambda: "8 of 8" in tab.status.text())
    assert "Slices without ROI voxels: 4" in tab.status.text()
    *_, inexact = tab.figure.views()[0].panel.series
    expected = design_shim(user.project.dataset, "inexact", slice=6)
    assert (inexact.x[5], inexact.y[5]) == (6, pytest.approx(100 * expected.metrics.cov))

    def carry(dialog):
        type_into(dialog.form.editors["count"], "12")
        wait_until(lambda: len(dialog.imaged) == 12)
        answers.files.append(tmp_path / "imaged.npz")
        dialog._export.click()
        dialog.reject()

    in_dialog(InterpolateDialog, carry)
    user.commands["interpolate"].trigger()
    assert np.load(tmp_path / "imaged.npz")["weights"].shape == (12, 8)
    view = tab.view
    (top, left), _ = view.labels[5]
    place = view.position_of((top + 8, left + 8))
    drag(view, [place])
    user.settle()
    np.testing.assert_allclose(user.panel("Weights").dial.weights, expected.weights)
    user.go("Design")
    user.command("open_slice")
    assert (user.tabs.front_name, user.project.where.index) == ("Race", 6)
    np.testing.assert_allclose(user.shown(2).weights, expected.weights)


def test_spokes_are_designed_dragged_played_kept_and_exported(user, answers, tmp_path):
    user.workspace.change(settings=Settings(iterations=40))
    user.choose_kind("Spokes")
    user.do("F5")
    tab = user.tabs.front
    found, plot = user.selection.design().parts[0], tab.design_page.kspace
    wait_until(lambda: tab.design_page.cards[2].figures.cells[:1] == [("CoV", f"{found.metrics.cov:.1%}")])
    assert tab.design_page.cards[2].views[0].values[user.roi].mean() == pytest.approx(10, abs=0.1)
    drag(plot, [plot.position_of(0), (plot.position_of(0) + 5 * plot.position_of(1)) / 6])
    user.settle()
    np.testing.assert_allclose(user.selection.design().pulse.k[0], found.pulse.k[0] / 6, atol=1e-6)
    assert user.selection.design().parts[0].metrics.cost > found.metrics.cost
    user.page("Flip angles")
    wait_until(lambda: tab.maps_page.scene)
    assert tab.maps_page.flip_facts.facts["CoV"] == f"{user.selection.part().metrics.cov:.1%}"
    assert tab.maps_page.scene.played.profile.width == pytest.approx(5, abs=0.3)
    user.page("Waveforms")
    type_into(tab.hardware.form.editors["thickness"], "8")
    user.settle()
    choose(tab.hardware.form.editors["rf_raster"], "10 µs")
    wait_until(lambda: "8 mm slice" in tab.waveform_page.summary.text())
    user.settle()
    answers.files.append(tmp_path / "p.ini")
    user.do("K", "Ctrl+E", "PgUp")
    assert "8 mm slice at 48.0 mm" in (tmp_path / "p.ini").read_text()
    user.pick("2 spokes, By hand, slice 4 #1")
    assert (user.project.where.index, user.selection.design().pulse.hardware.thickness) == (4, 8)


def test_spectral_pulses_show_water_fat_and_a_spectrum(user):
    tab = user.choose_kind("Spectral-spatial")
    user.do("F5")
    page, expected = (
        tab.design_page,
        design_spsp(user.project.dataset, "inexact", spectral=user.project.settings_for(SPECTRAL), slice=4),
    )
    np.testing.assert_allclose(user.selection.design().pulse.weights, expected.weights)
    water, fat = page.cards[2].views
    drag(water, [water.position_of((12, 9))])
    voxel = user.link.layout.voxel(12, 9, 4)
    wait_until(lambda: page.figure.views() and str(voxel) in page.figure.views()[-1].panel.x_label)
    *_, spectrum, at_water, at_fat = page.figure.views()[-1].panel.series
    assert (at_water.x[0], at_fat.x[0]) == (0, -435)
    assert np.interp([0, -435], spectrum.x, spectrum.y) == pytest.approx(
        [water.values[12, 9], fat.values[12, 9]], abs=0.3
    )


def test_a_point_of_a_study_opens_that_very_shim(user, answers, tmp_path):
    answers.files.append(tmp_path / "rows.csv")
    user.go("Studies")
    user.do("F5", "Ctrl+E")
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 101
    view = user.tabs.front.figure.views()[0]
    points = [series for series in view.panel.series if len(series.picks)][1]
    worst = int(np.argmax(points.y))
    drag(view, [view.position_of(points, worst)])
    user.settle()
    assert user.tabs.front_name == "Race"
    assert 100 * user.shown(2).metrics.nrmse == pytest.approx(points.y[worst])


def test_a_stopped_study_keeps_what_is_done(user):
    tab = user.go("Studies")
    type_into(tab.trials, "20000")
    user.press("F5")
    wait_until(lambda: tab.result and len(tab.result.rows) > 20)
    user.do("F8")
    wait_until(lambda: tab.findings.item(0, 1).text() == f"{len(tab.result.rows):,}")
    assert "unfinished" in tab.summary.text()


@pytest.mark.parametrize(
    "name",
    [
        "Angle of the minibatch step",
        "Cost surface of a minibatch",
        "Batchsize",
        "Interval t",
        "Time per slice",
    ],
)
def test_other_studies_are_drawn(user, name):
    tab = user.go("Studies")
    choose(tab.study, name)
    tab.quick.click()
    user.do("F5")
    assert tab.result.complete
    assert all(view.plotItem.items for view in tab.figure.views())
    assert name in tab.summary.text()


def test_every_command_is_in_a_menu_and_every_shortcut_is_unique_and_listed(user):
    in_menus = {action for menu in user.window.menuBar().findChildren(QMenu) for action in menu.actions()}
    for platform in ("linux", "win32", "darwin"):
        keys = Counter(key for command in user.commands.all for key in command.shortcuts(platform))
        assert max(keys.values()) == 1
    for command in user.commands.all:
        action = user.commands[command.id]
        assert action in in_menus
        assert action.receivers("2triggered(bool)") + action.receivers("2triggered()") > bool(
            command.group
        ), command.id
        assert [key.isEmpty() for key in action.shortcuts()] == [False] * len(command.shortcuts())
        assert not command.keys or plain(command.text) in shortcuts_text(user.commands)


def test_no_two_entries_of_a_menu_share_a_letter(user):
    for title, menu in user.commands.menus.items():
        letters = [action.text().partition("&")[2][:1].lower() for action in menu.actions()]
        letters = list(filter(None, letters))
        assert len(letters) == len(set(letters)), title


def test_every_control_has_a_tooltip_and_the_window_fits_a_small_screen(user):
    for number in range(1, 9):
        user.do(f"Ctrl+{number}")
    user.choose_kind("Slices")
    user.choose_kind("Spectral-spatial")
    user.do("V")
    user.panels.build_all()
    controls = [
        each
        for kind in (QAbstractSlider, QAbstractSpinBox, QComboBox)
        for each in user.window.findChildren(kind)
    ]
    assert len(controls) > 45
    assert not [each for each in controls if not each.toolTip() and not isinstance(each, QScrollBar)]
    assert user.window.minimumSizeHint().width() <= 1280
    assert user.window.minimumSizeHint().height() <= 680
