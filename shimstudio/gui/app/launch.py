"""Starting the window, or saying why it cannot start."""

import ctypes
import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from shimstudio._base.errors import InputError

if TYPE_CHECKING:
    from shimstudio.gui.app.application import Application

_LIBRARIES = "packaging/start.py installs them on Debian and Ubuntu, and names them on other systems."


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


def make_application() -> "Application":
    _require_display()
    # The cycle collector must not run in a worker, where it could destroy widgets; a timer runs it instead.
    gc.disable()
    try:
        from PySide6.QtGui import QIcon

        from shimstudio.gui.app.application import Application
    except ImportError as error:
        raise InputError(f"Qt cannot load ({error}). It needs system libraries. {_LIBRARIES}") from error
    from shimstudio.gui.app import crashes
    from shimstudio.gui.app.collector import Collector

    # The GUI thread gives up Python's lock at each call into NumPy, and would wait 5 ms to get it back.
    sys.setswitchinterval(5e-4)
    sys.excepthook = crashes.handle
    application = Application(["shimstudio"])
    application.setApplicationName("ShimStudio")
    application.setDesktopFileName("shimstudio")
    application.setWindowIcon(QIcon(str(Path(__file__).parents[1] / "icon.svg")))
    Collector(application)
    signal.signal(signal.SIGINT, lambda *_: application.closeAllWindows())
    return application


def launch(paths: Sequence[str]) -> int:
    gc.disable()
    if not paths:
        from shimstudio.gui.state.showcase import read_ahead

        read_ahead()
    application = make_application()
    from shimstudio.gui.app.background_compiler import BackgroundCompiler
    from shimstudio.gui.app.late_loading import LateLoader
    from shimstudio.gui.app.window import MainWindow, open_in_front
    from shimstudio.gui.state import start_up

    gc.freeze()  # The modules stay for good, so no collection need walk them.
    start_up.begin()
    window, compiler = MainWindow(), BackgroundCompiler(application)
    compiler.changed.connect(window.status.show_background)
    LateLoader(application, window.context).compiling_needed.connect(compiler.start)
    application.files_opened.connect(open_in_front)
    window.show()
    window.start(paths)
    return application.exec()
