"""Time to each first design on a computer that has no compiled code yet. It needs a display."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.measuring import finish, medians, seconds, show

_FIRST_RACE = """
import os, time
from PySide6.QtCore import QTimer
from shimstudio.__main__ import main
from shimstudio.gui.app.window import MainWindow
start = MainWindow.start
def start_and_watch(window, paths):
    began, timer = time.perf_counter(), QTimer(window, interval=5)
    def look():
        if window.context.selection.runs():
            print(time.perf_counter() - began, flush=True)
            os._exit(0)
    timer.timeout.connect(look)
    timer.start()
    start(window, paths)
MainWindow.start = start_and_watch
main([])
"""
_USES = {
    "a shim": ("shim", "example:anatomy", "--slice", "61"),
    "a shim under limits": (
        "shim",
        "example:anatomy",
        "--slice",
        "61",
        "--floor",
        "0.25",
        "--max-volts",
        "100",
    ),
    "kT-points": ("ktpoints", "example:anatomy"),
}


def first_uses() -> None:
    """With no compiled code: the first race; then `prepare`, and each first use after it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as other,
    ):
        shimstudio = partial(run, "-m", "shimstudio", NUMBA_CACHE_DIR=folder, SHIMSTUDIO_CACHE=folder)
        show("shimstudio prepare", seconds(partial(shimstudio, "prepare")), "s")
        for name, arguments in _USES.items():
            use = partial(shimstudio, *arguments)
            show(
                f"  then {name}, first over later", seconds(use) / medians({"": use}, 3)[""], "×", at_most=1.3
            )
        cold = os.environ | {"NUMBA_CACHE_DIR": other, "SHIMSTUDIO_CACHE": other, "SHIMSTUDIO_STATE": other}
        # The window's background compiler outlives it here, so this comes last.
        with subprocess.Popen(
            [sys.executable, "-c", _FIRST_RACE], env=cold, stdout=subprocess.PIPE
        ) as window:
            waited = float(window.stdout.readline() if window.stdout else "nan")
        show("Without it: from the window to the first race", waited, "s", at_most=2)


def run(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL, timeout=300)


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    first_uses()
    finish()
