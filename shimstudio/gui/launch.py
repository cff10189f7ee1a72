"""Starting the window, or saying why it cannot start."""

import ctypes
import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from shimstudio._base.errors import InputError

_LIBRARIES = "On Debian or Ubuntu, packaging/start.py installs them; the README lists them for other systems."


def _require_display() -> None:
    """Qt would abort the process here, with a message that names no cure."""
    if (
        sys.platform != "linux"
        or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb"
        or os.environ.get("WAYLAND_DISPLAY")
    ):
        return
    if not os.environ.get("DISPLAY"):
        raise InputError("There is no display for the window. Run it on a desktop, or see shimstudio --help.")
    if not getattr(sys, "frozen", False):
        try:
            ctypes.CDLL("libxcb-cursor.so.0")
        except OSError:
            raise InputError(f"Qt needs system libraries, such as libxcb-cursor0. {_LIBRARIES}") from None


def launch(paths: Sequence[str]) -> int:
    _require_display()
    # The cycle collector must not run in a worker, where it could destroy widgets; a timer runs it instead.
    gc.disable()
    try:
        from PySide6.QtGui import QIcon
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(f"Qt cannot load ({error}). It needs system libraries. {_LIBRARIES}") from error
    from shimstudio.gui import crashes
    from shimstudio.gui.collector import Collector
    from shimstudio.gui.window import MainWindow

    # The GUI thread gives up Python's lock at each call into NumPy, and would wait 5 ms to get it back.
    sys.setswitchinterval(5e-4)
    sys.excepthook = crashes.handle
    application = QApplication(["shimstudio"])
    application.setApplicationName("ShimStudio")
    application.setDesktopFileName("shimstudio")
    application.setWindowIcon(QIcon(str(Path(__file__).with_name("icon.svg"))))
    Collector(application)
    signal.signal(signal.SIGINT, lambda *_: application.closeAllWindows())
    window = MainWindow()
    window.show()
    window.start(paths)
    return application.exec()
