"""Draws the pictures in the README and the guide: `python resources/screenshots.py`. It needs a display."""

import os
import tempfile
import time
from pathlib import Path

from PySide6.QtWidgets import QApplication

from shimstudio.gui.app.launch import make_application
from shimstudio.gui.app.window import MainWindow

FOLDER = Path(__file__).parent


def settle(window: MainWindow) -> None:
    """Until nothing has happened for half a second."""
    busy_at = time.monotonic()
    while time.monotonic() < busy_at + 0.5:
        QApplication.processEvents()
        time.sleep(0.005)
        if not (window.context.jobs.idle and window.context.selection.settled):
            busy_at = time.monotonic()


def capture(window: MainWindow, name: str, *commands: str) -> None:
    for command in commands:
        window.context.commands[command].trigger()
        settle(window)
    path = FOLDER / f"{name}.png"
    if not window.grab().save(str(path)):
        raise SystemExit(f"Cannot write {path}.")


def main() -> None:
    application = make_application()
    window = MainWindow()
    window.showNormal()
    window.resize(1366, 768)
    window.start()
    capture(window, "compare", "theme.light", "speed.0")
    capture(window, "pulse", "tab.Pulse", "run")
    capture(window, "studies", "theme.dark", "tab.Studies", "run")
    window.context.workspace.mark_saved(None)
    application.closeAllWindows()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHIMSTUDIO_STATE"] = folder
        main()
