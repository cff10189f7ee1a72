"""Questions, file choosers, and waiting for work that must end before the user goes on."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEventLoop, QObject, QSettings, Qt, QTimer
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QMessageBox,
    QPlainTextEdit,
    QProgressDialog,
    QTextBrowser,
    QToolButton,
    QWidget,
)

from shimstudio._base.errors import InputError
from shimstudio._base.files import state_folder
from shimstudio.gui.shell.icons import icon
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.widgets.layouts import column

Result = TypeVar("Result")
_MILLISECONDS_BEFORE_DIALOG = 300
_PAGE_WIDTH, _PAGE_HEIGHT = 720, 600
_ARROWS = {"backButton": "arrow-left", "forwardButton": "arrow-right", "toParentButton": "arrow-up"}


def preferences() -> QSettings:
    return QSettings(str(state_folder() / "window.ini"), QSettings.Format.IniFormat)


def run_dialog(dialog: QDialog) -> bool:
    try:
        return bool(dialog.exec())
    finally:
        dialog.deleteLater()


def ask(parent: QWidget, text: str, answers: Sequence[str] = ("OK",), default: str | None = None) -> str:
    """Enter gives the `default` answer or else the first, and Esc the last."""
    box = QMessageBox(QMessageBox.Icon.Warning, "ShimStudio", text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.ActionRole) for answer in answers]
    box.setDefaultButton(buttons[answers.index(default or answers[0])])
    box.setEscapeButton(buttons[-1])
    run_dialog(box)
    return next(
        (a for a, button in zip(answers, buttons, strict=True) if button is box.clickedButton()), answers[-1]
    )


def show_text(parent: QWidget, title: str, text: str) -> None:
    """Plain text, whose columns line up."""
    page = QPlainTextEdit(text, readOnly=True)
    page.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    _show(parent, title, page, 130 + page.fontMetrics().height() * (text.count("\n") + 3))


def show_page(parent: QWidget, title: str, html: str) -> None:
    page = QTextBrowser()
    page.setHtml(html)
    page.document().setTextWidth(_PAGE_WIDTH - 50)
    _show(parent, title, page, 90 + round(page.document().size().height()))


def _show(parent: QWidget, title: str, page: QWidget, height: int) -> None:
    dialog, buttons = QDialog(parent), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    page.setAccessibleName(title)
    buttons.rejected.connect(dialog.reject)
    dialog.setWindowTitle(title)
    dialog.setLayout(column(page, buttons, margin=10, spacing=8))
    dialog.resize(_PAGE_WIDTH, min(height, _PAGE_HEIGHT))
    run_dialog(dialog)


def _mend_arrows(parent: QWidget) -> None:
    """Where the system has no file chooser, Qt's own opens, with black arrows in any theme."""

    def redraw_arrows() -> None:
        for chooser in parent.findChildren(QFileDialog):
            for name, arrow in _ARROWS.items():
                if button := chooser.findChild(QToolButton, name):
                    button.setIcon(icon(arrow))

    QTimer.singleShot(0, parent, redraw_arrows)


def _filter(name: str, endings: Sequence[str]) -> str:
    return f"{name} ({' '.join('*' + ending for ending in endings)})"


def _folder() -> str:
    return str(preferences().value("folder", ""))


def choose_files(parent: QWidget, title: str, kind: str, endings: Sequence[str]) -> list[Path]:
    _mend_arrows(parent)
    names, _ = QFileDialog.getOpenFileNames(
        parent, title, _folder(), f"{_filter(kind, endings)};;All files (*)"
    )
    if names:
        preferences().setValue("folder", str(Path(names[0]).parent))
    return [Path(name) for name in names]


def choose_folder(parent: QWidget, title: str) -> list[Path]:
    _mend_arrows(parent)
    name = QFileDialog.getExistingDirectory(parent, title, _folder())
    if name:  # The next subject's folder lies beside this one.
        preferences().setValue("folder", str(Path(name).parent))
    return [Path(name)] if name else []


def choose_target(
    parent: QWidget, title: str, stem: str, kinds: Mapping[str, str]
) -> tuple[Path, str] | None:
    """`kinds` maps names of formats to their endings. Returns the path, and the kind that was chosen."""
    filters = {_filter(kind, [ending]): kind for kind, ending in kinds.items()}
    suggested = Path(_folder()) / re.sub(r"[^\w-]+", "_", stem).strip("_")
    _mend_arrows(parent)
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(suggested), ";;".join(filters))
    if not name:
        return None
    kind, path = filters.get(chosen, next(iter(kinds))), Path(name)
    if not name.lower().endswith(
        tuple(each for ending in kinds.values() for each in (ending, ending.removesuffix(".gz")))
    ):
        path = Path(name + kinds[kind])  # The chooser has only asked about the name without its ending.
        if (
            path.exists()
            and ask(parent, f"{path.name} exists. Replace it?", ("Replace", "Cancel")) != "Replace"
        ):
            return None
    preferences().setValue("folder", str(path.parent))
    return path, kind


class Waiter(QObject):
    def __init__(self, window: QWidget, jobs: Jobs) -> None:
        super().__init__(window)
        self._window, self._runner = window, jobs.runner()
        self._runner.changed.connect(self._follow)
        self._loop = QEventLoop(self)
        self._dialog: QProgressDialog | None = None
        self.busy = False

    def wait(self, text: str, work: Callable[[], Result]) -> Result | None:
        """Run `work` off the GUI thread, with input held back. None if it was cancelled."""
        if self.busy:
            return None
        outcome: list[Result | InputError] = []
        self.busy = True
        try:
            self._runner.submit(work, outcome.append, outcome.append)
            timer = QTimer(singleShot=True)
            timer.timeout.connect(self._loop.quit)
            timer.start(_MILLISECONDS_BEFORE_DIALOG)
            if self._runner.busy:
                self._loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            timer.stop()
            if self._runner.busy:
                self._dialog = QProgressDialog(f"{text}…", "Cancel", 0, 0, self._window)
                self._dialog.setWindowTitle("ShimStudio")
                run_dialog(self._dialog)
                self._dialog = None
                self._runner.cancel()
        finally:
            self.busy = False
        if outcome and isinstance(outcome[0], InputError):
            raise outcome[0]
        return outcome[0] if outcome else None  # type: ignore[return-value]

    def write(self, work: Callable[[], object]) -> bool:
        """Whether the file was written."""
        return self.wait("Writing the file", lambda: [work()]) is not None

    def _follow(self) -> None:
        if not self._runner.busy:
            self._loop.quit()
            if self._dialog is not None:
                self._dialog.accept()
