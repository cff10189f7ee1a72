"""Times gestures in a real window: reads a gesture's name from each line, and answers with its seconds.

It runs as a script, on whichever ShimStudio is on the path. So it uses only what release 1.2.0 has too.
"""

import itertools
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication
from scipy.spatial.transform import Rotation

import shimstudio
from benchmarks import cases
from benchmarks.measuring import seconds
from shimstudio import Limits
from shimstudio.fields.geometry import Grid
from shimstudio.fields.underlay import Underlay
from shimstudio.gui.app.launch import make_application
from shimstudio.gui.app.window import MainWindow
from shimstudio.project.project import Project
from tests.support.user import User, mouse


def spin_until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: loop.quit() if condition() else None)
    timer.start()
    loop.exec()


def open_window() -> Any:
    make_application()
    window = MainWindow()
    window.showNormal()
    window.resize(1366, 740)
    return User(window)


def until_painted(user: Any, change: Callable[[], object]) -> float:
    """Seconds from a change until its solves have ended and the window has been painted."""
    before, maps = user.scene, user.maps if hasattr(User, "maps") else user.compare

    def work() -> None:
        change()
        spin_until(lambda: maps.display.scene is not before and user.jobs.idle and maps.settled)
        QApplication.processEvents()

    return seconds(work)


def _begin(user: Any, project: Project, live: bool, tool: str = "inspect", **changes: Any) -> None:
    user.workspace.open(project)
    user.workspace.change(**changes)
    if hasattr(user.selection, "go"):
        user.tabs.show_tab("Race")
    user.commands.switch("live", live)
    user.commands[f"tool.{tool}"].trigger()
    user.commands["speed.0"].trigger()
    user.command("run")


def _dragged(user: Any, widget: Any, points: list[Any]) -> list[float]:
    mouse(widget, "press", points[0])
    user.settle()
    times = [until_painted(user, partial(mouse, widget, "move", point)) for point in points[1:]]
    mouse(widget, "release", points[-1])
    user.settle()
    return times


@cache
def _brain() -> Project:
    return Project.of(cases.brain())


@cache
def _head_over_anatomy() -> Project:
    affine, shape = np.eye(4), (256, 256, 192)
    affine[:3, :3] = Rotation.from_euler("xz", [12, 7], degrees=True).as_matrix()
    affine[:3, 3] = -affine[:3, :3] @ shape / 2
    image = Underlay(np.random.default_rng(0).random(shape, np.float32), Grid(shape, affine), "noise")
    return replace(Project.of(shimstudio.load("example:anatomy")), underlay=image)


def brush(user: Any, limit: str) -> list[float]:
    _begin(user, _brain(), live=True, tool="eraser")
    limits = {
        "free": Limits(),
        "phase only": Limits(phase_only=True),
        "half the power": Limits(max_power=user.stored("inexact").parts[0].metrics.power / 2),
        "a floor": Limits(floor=0.25),
    }
    user.workspace.change(limits=limits[limit], floor_for_best_only=False)
    user.settle()
    row, column = np.argwhere(user.roi).mean(0)
    cells = [(row + down, column + right) for down in (-12, 0, 12) for right in range(-12, 13, 3)]
    times = _dragged(user, user.view, [user.view.position_of(cell) for cell in cells])
    assert np.count_nonzero(user.roi) < np.count_nonzero(_brain().dataset.roi), "nothing was erased"
    assert all(user.project.is_current(user.shown(side).design) for side in (1, 2)), "Live is behind"
    return times


def slider(user: Any) -> list[float]:
    _begin(user, _brain(), live=True)
    beta = user.panels["Parameters"].front.sliders["beta"]
    values = itertools.cycle((beta.value() + 1, beta.value()))
    return [until_painted(user, partial(beta.setValue, next(values))) for _ in range(20)]


def dial(user: Any) -> list[float]:
    _begin(user, _brain(), live=False)
    user.command("show_hand")
    knob, weight = user.panels["Weights"].dial, user.project.hand.dialled[0]
    return _dragged(user, knob, [knob.position_of(weight * np.exp(0.1j * step)) for step in range(40)])


def slices(user: Any) -> list[float]:
    _begin(user, _head_over_anatomy(), live=False)
    user.command("show_hand")
    steps = ["next_slice"] * 8 + ["previous_slice"] * 16 + ["next_slice"] * 8
    return [until_painted(user, user.commands[step].trigger) for step in steps]


def perform(user: Any, name: str, *arguments: str) -> list[float]:
    gestures: dict[str, Callable[..., list[float]]] = {
        gesture.__name__: gesture for gesture in (brush, slider, dial, slices)
    }
    return gestures[name](user, *arguments)


if __name__ == "__main__":
    driven = open_window()
    sys.excepthook = sys.__excepthook__  # The program's own would open a dialog, and wait.
    for line in sys.stdin:
        print(json.dumps(perform(driven, *json.loads(line))), flush=True)
    driven.workspace.mark_saved(None)
    driven.window.close()
