"""How fast the real window answers the mouse. It needs a display."""

import itertools
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEventLoop, QObject, Qt, QTimer
from scipy.spatial.transform import Rotation

import shimstudio
from benchmarks import cases
from benchmarks.measuring import finish, seconds, show
from shimstudio import Limits
from shimstudio.fields.geometry import Grid
from shimstudio.fields.underlay import Underlay
from shimstudio.gui.app.launch import make_application
from shimstudio.gui.app.window import MainWindow
from shimstudio.project.project import Project
from tests.support.user import User, mouse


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


def until_painted(user: Any, change: Callable[[], object]) -> float:
    """From a change until its solves have ended and the window has been drawn."""
    before = user.scene

    def work() -> None:
        change()
        spin_until(lambda: user.scene is not before and user.jobs.idle and user.maps.settled)
        for view in user.maps.views:
            view.repaint()

    return seconds(work)


def live(user: Any, name: str) -> None:
    user.do("Ctrl+L", "E")
    rows, columns = np.nonzero(user.roi)
    centre = rows.mean(), columns.mean()
    points = [
        user.view.position_of((centre[0] + row, centre[1] + step))
        for row in (-12, 0, 12)
        for step in range(-12, 13, 2)
    ]
    mouse(user.view, "press", points[0])
    times = []
    for point in points[1:]:
        times.append(until_painted(user, partial(mouse, user.view, "move", point)))
        assert user.stored("inexact").parts[0].metrics.voxels == user.shown(2).metrics.voxels
    mouse(user.view, "release", points[-1])
    show(
        f"{name}: from a move of the brush to the new maps", 1e3 * statistics.median(times), "ms", at_most=50
    )
    slider = user.panels["Parameters"].front.sliders["beta"]
    values = itertools.cycle((slider.value() + 1, slider.value()))
    times = [until_painted(user, partial(slider.setValue, next(values))) for _ in range(40)]
    show(f"{name}: from a move of a slider to the new maps", 1e3 * statistics.median(times), "ms", at_most=50)
    user.do("Ctrl+L", "I")


def by_hand(user: Any) -> None:
    user.do("H")
    dial, weight = user.panels["Weights"].dial, user.project.hand.dialled[0]
    places = [dial.position_of(weight * np.exp(0.1j * step)) for step in range(100)]
    mouse(dial, "press", places[0])
    times = [until_painted(user, partial(mouse, dial, "move", place)) for place in places[1:]]
    mouse(dial, "release", places[-1])
    show("Dragging the dial", 1 / statistics.mean(times), "frames/s", at_least=30)


def over_anatomy(user: Any) -> None:
    project = Project.of(shimstudio.load("example:head"))
    affine, shape = np.eye(4), (256, 256, 192)
    affine[:3, :3] = Rotation.from_euler("xz", [12, 7], degrees=True).as_matrix()
    affine[:3, 3] = -affine[:3, :3] @ shape / 2
    image = Underlay(np.random.default_rng(0).random(shape, np.float32), Grid(shape, affine), "noise")
    user.workspace.open(replace(project, underlay=image, whole_roi=False))
    user.do("H")
    keys = ["PgUp"] * 15 + ["PgDown"] * 30 + ["PgUp"] * 15
    times = [until_painted(user, partial(user.press, key)) for key in keys]
    show(
        "Over a 256×256×192 image: stepping through slices",
        1 / statistics.mean(times),
        "frames/s",
        at_least=30,
    )
    user.do("E")
    points = [user.view.position_of((row, column)) for row in (20, 35, 50) for column in range(14, 42, 2)]
    mouse(user.view, "press", points[0])
    times = [until_painted(user, partial(mouse, user.view, "move", point)) for point in points[1:]]
    mouse(user.view, "release", points[-1])
    show("Over a 256×256×192 image: painting", 1 / statistics.mean(times), "frames/s", at_least=30)
    user.do("I")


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


def main() -> None:
    application = make_application()
    window, heartbeat = MainWindow(), Heartbeat()
    window.showNormal()
    window.resize(1366, 740)
    user: Any = User(window)

    def first_launch() -> None:
        window.start()
        spin_until(lambda: user.stored("inexact") and user.stored("inexact").finished)

    show(
        "First launch: longest stall of the event loop",
        1e3 * heartbeat.longest_gap(first_launch),
        "ms",
        at_most=100,
    )
    user.workspace.open(Project.of(cases.brain()))
    user.settle()
    stalls(user, "Run on the brain slice", "F5", heartbeat)
    live(user, "Live")
    by_hand(user)
    power = user.stored("inexact").parts[0].metrics.power
    for name, limits in (
        ("phase only", Limits(phase_only=True)),
        ("half the power", Limits(max_power=power / 2)),
        ("a floor", Limits(floor=0.25)),
    ):
        user.workspace.open(Project.of(cases.brain()).changed(limits=limits, floor_for_best_only=False))
        user.settle()
        live(user, f"Live with {name}")
    over_anatomy(user)
    user.workspace.open(Project.of(shimstudio.load("example:head-30ch", voxel_size=2)))
    user.workspace.change(whole_roi=True)
    user.commands["speed.0"].trigger()
    user.settle()
    print(f"A whole head: {user.project.dataset.roi.sum()} voxels, 30 channels")
    stalls(user, "  Run", "F5", heartbeat)
    stalls(user, "  Find best", "Ctrl+B", heartbeat)
    user.workspace.mark_saved(None)
    application.closeAllWindows()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHIMSTUDIO_STATE"] = folder
        main()
    finish()
