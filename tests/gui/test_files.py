import sys

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication, QMessageBox

from shimstudio.gui.app import crashes
from shimstudio.gui.app.window import MainWindow
from shimstudio.gui.files import recovery
from shimstudio.gui.files.documents import recent_files
from shimstudio.project.storage import open_project
from tests.support import files, made_up
from tests.support.user import wait_until


def test_a_saved_project_reopens_to_the_same_numbers(user, new_window, answers, tmp_path):
    user.press("E")
    user.draw((5, 8), (15, 12))
    answers.files.append(tmp_path / "work")
    user.do("N", "K", "Ctrl+S")
    assert not user.workspace.modified
    assert recent_files() == [[str(tmp_path / "work.shimstudio")]]
    other = new_window()
    recent = other.commands.menus["Recent"]
    recent.aboutToShow.emit()
    recent.actions()[0].trigger()
    other.settle()
    assert [other.shown(n).metrics for n in range(3)] == [user.shown(n).metrics for n in range(3)]
    assert list(other.rows()) == list(user.rows())


def test_closing_and_opening_ask_first(user, answers, tmp_path):
    user.do("Ctrl+]")
    work = user.project
    answers.replies += ["Cancel", "Cancel", "Save", "OK", "Save"]
    assert not user.window.close()
    user.drop(files.npy(tmp_path / "other.npy", made_up.maps()))
    assert user.project is work
    answers.files += [tmp_path / "no folder" / "w.shimstudio", tmp_path / "w.shimstudio"]
    assert user.window.close()
    assert "does not exist" in answers.asked[3]
    np.testing.assert_array_equal(open_project(tmp_path / "w.shimstudio").dataset.roi, work.dataset.roi)


def test_unsaved_work_is_offered_back_after_a_crash(user, new_window, answers, tmp_path):
    user.do("Ctrl+[")
    folder = tmp_path / ".state" / "recovery"
    wait_until(lambda: list(folder.glob("[!.]*.shimstudio")))
    assert recovery.abandoned() == []  # Its window is alive.
    user.window.files.recovery._lock.unlock()  # As its death would.
    other = new_window()
    answers.replies.append("Recover")
    other.window.start()
    other.settle()
    np.testing.assert_array_equal(other.project.dataset.roi, user.project.dataset.roi)
    answers.replies.append("Discard")
    assert other.window.close()
    assert not list(folder.glob("*.shimstudio"))


def test_a_bad_file_gets_a_message_and_loses_nothing(user, answers, tmp_path):
    work = user.project
    (tmp_path / "bad.mat").write_text("not maps")
    user.drop(tmp_path / "bad.mat")
    assert "bad.mat is not a NIfTI" in answers.asked[0]
    assert user.project is work


def test_an_exported_mask_and_weights_can_be_dropped_back(user, answers, tmp_path):
    answers.files += [tmp_path / "my_mask.nii.gz", tmp_path / "w.csv"]
    before = user.project.dataset.roi
    user.commands["export_mask"].trigger()
    user.do("F5", "Ctrl+E")
    weights = user.shown(2).weights
    user.do("Ctrl+[")
    for name in ("my_mask.nii.gz", "w.csv"):
        user.drop(tmp_path / name)
    np.testing.assert_array_equal(user.project.dataset.roi, before)
    np.testing.assert_allclose(user.project.hand.weights, weights)


def test_overwriting_asks_also_when_the_ending_is_added(user, answers, tmp_path):
    (tmp_path / "r.html").write_text("old")
    user.do("F5")
    for reply, expected in (("Cancel", "old"), ("Replace", "Inexact GS, slice 4")):
        answers.files.append(tmp_path / "r")
        answers.replies.append(reply)
        user.commands["export_report"].trigger()
        assert expected in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_every_icon_is_drawn_and_stands_out_from_the_theme(user, theme):
    user.command(f"theme.{theme}")
    for command in (command for command in user.commands.all if command.icon):
        image = user.commands[command.id].icon().pixmap(20).toImage()
        pixels = [image.pixelColor(x, y) for x in range(image.width()) for y in range(image.height())]
        inked = [pixel.lightnessF() for pixel in pixels if pixel.alphaF() > 0.5]
        assert 0.03 < len(inked) / len(pixels) < 0.8, command.icon
        assert {lightness > 0.5 for lightness in inked} == {theme == "dark"}, command.icon


def test_the_size_and_theme_are_remembered_and_presenting_is_not(user):
    user.window.resize(760, 700)
    user.commands["theme.dark"].trigger()
    user.settle()
    size = user.window.size()
    user.press("F11")
    assert not user.window.chrome.sidebar.isVisible()
    assert user.view.font().pointSizeF() > 1.25 * QApplication.font().pointSizeF()
    user.window.close()
    again = MainWindow()
    again.show()
    assert (again.height(), again.isFullScreen(), again.chrome.sidebar.isVisible()) == (
        size.height(),
        False,
        True,
    )
    assert again.palette().base().color().lightness() < 60


@pytest.mark.qt_no_exception_capture
def test_an_unexpected_error_is_shown_and_logged_and_the_work_stays(user, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", crashes.handle)
    work = user.project
    user.jobs.runner().submit(lambda: 1 / 0, print)
    wait_until(lambda: user.window.findChild(QMessageBox))
    box = user.window.findChild(QMessageBox)
    next(button for button in box.buttons() if button.text() == "Copy details").click()
    assert "ZeroDivisionError" in QApplication.clipboard().text()
    assert "ZeroDivisionError" in crashes.log_path().read_text()
    user.do("F5")
    assert (user.project.dataset, user.shown(2).metrics.voxels) == (
        work.dataset,
        work.dataset.roi[:, :, 4].sum(),
    )
