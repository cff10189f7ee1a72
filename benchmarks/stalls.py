"""The longest stalls of the window's event loop, from a real launch on. It needs a display."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QEventLoop, QObject, Qt, QTimer
from PySide6.QtWidgets import QApplication

from benchmarks.measuring import finish, seconds, show
from shimstudio.gui.app.launch import launch
from shimstudio.gui.app.window import MainWindow


class Heartbeat(QObject):
    """Notes the gaps between the ticks of a 1 ms timer."""

    def __init__(self) -> None:
        super().__init__()
        self._ticks: list[float] = []
        timer = QTimer(self, interval=1, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: self._ticks.append(time.perf_counter()))
        timer.start()

    def longest_gap(self, work: Callable[[], object]) -> float:
        self._ticks = [time.perf_counter()]
        work()
        return float(np.diff([*self._ticks, time.perf_counter()]).max())


def spin_until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: loop.quit() if condition() else None)
    timer.start()
    loop.exec()


def spin(duration: float) -> None:
    end = time.perf_counter() + duration
    spin_until(lambda: time.perf_counter() > end)


def stalls(user: Any, name: str, key: str, heartbeat: Heartbeat) -> None:
    workers = user.jobs

    def run() -> None:
        user.press(key)
        spin_until(lambda: workers.idle)

    show(f"{name}: longest stall of the event loop", 1e3 * heartbeat.longest_gap(run), "ms", at_most=50)
    stops = []
    for delay in (0.05, 0.15, 0.3, 0.5, 0.7):
        user.press(key)
        spin(delay)
        lanes = workers.visible
        assert lanes, "the job ended before Stop"

        def stop(lanes: list[Any] = lanes) -> None:
            user.press("F8")
            spin_until(lambda: all(lane._running is None for lane in lanes))

        stops.append(seconds(stop))
    show(f"{name}: longest wait from Stop until the worker ends", 1e3 * max(stops), "ms", at_most=100)


def after_launch(window: MainWindow, heartbeat: Heartbeat) -> None:
    # Imported only now, or the launch would find their modules loaded.
    import shimstudio
    from benchmarks import cases
    from shimstudio.project.project import Project
    from tests.support.user import User

    user: Any = User(window)
    user.workspace.open(Project.of(cases.brain()))
    user.settle()
    stalls(user, "Run on the brain slice", "F5", heartbeat)
    user.commands.switch("live", False)
    user.workspace.open(Project.of(shimstudio.load("example:head-30ch", voxel_size=2)))
    user.workspace.change(whole_roi=True)
    user.command("speed.0")
    print(f"A whole head: {user.project.dataset.roi.sum()} voxels, 30 channels")
    stalls(user, "  Run", "F5", heartbeat)
    stalls(user, "  Find best", "Ctrl+B", heartbeat)


def measure(window: MainWindow, paths: Sequence[str], start: Callable[..., None] = MainWindow.start) -> None:
    """Stands in for `MainWindow.start`."""
    heartbeat, context = Heartbeat(), window.context

    def first_race() -> None:
        start(window, paths)
        spin_until(lambda: context.selection.runs() and context.jobs.idle)

    window.showNormal()
    window.resize(1366, 740)
    spin(0.1)
    longest = heartbeat.longest_gap(first_race)
    show("From the launch to the end of the race: longest stall", 1e3 * longest, "ms", at_most=50)
    after_launch(window, heartbeat)
    context.workspace.mark_saved(None)
    QTimer.singleShot(0, QApplication.closeAllWindows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHIMSTUDIO_STATE"] = folder
        subprocess.run([sys.executable, "-m", "shimstudio", "prepare"], check=True, capture_output=True)
        MainWindow.start = measure  # type: ignore[assignment, method-assign]
        launch([])
    finish()
