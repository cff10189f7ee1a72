"""An unexpected error goes to the log and to a dialog, and the program carries on."""

import platform
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import Qt, QThread
from PySide6.QtWidgets import QApplication, QMessageBox

from shimstudio._base.files import state_folder
from shimstudio._base.version import __version__

_MAX_LOG_BYTES = 2**20
_NAME = "unexpected error"


def log_path() -> Path:
    return state_folder() / "shimstudio.log"


def handle(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """For `sys.excepthook`."""
    head = f"{time.strftime('%Y-%m-%d %H:%M:%S')} ShimStudio {__version__}, {platform.platform()}\n"
    details = head + "".join(traceback.format_exception(kind, error, trace))
    print(details, file=sys.stderr)
    with suppress(OSError):
        log_path().parent.mkdir(parents=True, exist_ok=True)
        full = log_path().exists() and log_path().stat().st_size > _MAX_LOG_BYTES
        with log_path().open("w" if full else "a", encoding="utf-8") as log:
            log.write(details + "\n")
    # An error while painting comes back with every frame, so there is one dialog at a time.
    showing = any(
        widget.objectName() == _NAME and widget.isVisible() for widget in QApplication.topLevelWidgets()
    )
    if QThread.isMainThread() and not showing:
        _show(details)


def _show(details: str) -> None:
    text = f"Something went wrong. Your work is still open; save it to be safe.\n\nDetails: {log_path()}"
    parent = QApplication.activeWindow() or next(
        (w for w in QApplication.topLevelWidgets() if w.isVisible()), None
    )
    box = QMessageBox(QMessageBox.Icon.Critical, "ShimStudio", text, QMessageBox.StandardButton.Close, parent)
    box.setObjectName(_NAME)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDetailedText(details)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    copy = box.addButton("Copy details", QMessageBox.ButtonRole.ActionRole)
    copy.clicked.connect(lambda: QApplication.clipboard().setText(details))
    box.show()
