"""Exporting figures and movies from the window."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from shimstudio.gui.slides.dialog import SlideDialog
from tests.support.user import choose, in_dialog, type_into, wait_until


def click(user, button):
    wait_until(button.isEnabled)
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    wait_until(lambda: user.jobs.idle)


def test_the_race_is_previewed_copied_and_saved_and_its_movie_can_be_stopped(user, answers, tmp_path):
    seen = {}

    def act(dialog):
        choose(dialog.form.editors["theme"], "Dark")
        type_into(dialog.form.editors["width"], "640")
        click(user, dialog.copy)
        seen["copied"], seen["preview"] = QApplication.clipboard().image(), dialog.preview.image
        QApplication.clipboard().clear()
        answers.files += [tmp_path / "race.png", tmp_path / "race.gif"]
        click(user, dialog.save)
        QTest.mouseClick(dialog.save_movie, Qt.MouseButton.LeftButton)
        wait_until(lambda: dialog.progress.value() > 0)
        click(user, dialog.stop)
        seen["stopped"] = dialog.status.text()
        choose(dialog.form.editors["figure"], "The study")
        wait_until(lambda: dialog.preview.image.isNull())
        seen["study"] = dialog.preview.message, dialog.save.isEnabled()
        dialog.reject()

    user.do("F5")
    in_dialog(SlideDialog, act)
    user.do("Ctrl+P")
    saved = QImage(str(tmp_path / "race.png"))
    assert saved.size().toTuple() == (640, 360)
    assert saved.convertToFormat(seen["copied"].format()) == seen["copied"]
    assert saved.pixelColor(1, 1) == seen["preview"].pixelColor(1, 1) and saved.pixelColor(1, 1).value() < 40
    assert "Nothing was written" in seen["stopped"] and not (tmp_path / "race.gif").exists()
    assert "Go to Studies" in seen["study"][0] and not seen["study"][1]
