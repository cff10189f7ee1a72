"""Shimming by hand on the opening race: the landscape against NumPy, and the drags. It needs a display."""

import os
import statistics
import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF

import shimstudio
from benchmarks.gestures import until_painted
from benchmarks.measuring import finish, show
from shimstudio.design.by_hand import HandSolver
from shimstudio.design.landscape import landscapes
from shimstudio.gui.app.launch import make_application
from shimstudio.gui.app.window import MainWindow
from shimstudio.gui.state.showcase import SHOWCASE, SHOWCASE_SLICE, showcase
from tests.support.numpy_pins import NumpyPins
from tests.support.user import User, mouse, pump


def processor_seconds(work: Callable[[], object]) -> float:
    """Of all threads. Other programs disturb this less than the time on the clock."""
    began = time.process_time()
    work()
    return time.process_time() - began


def landscape() -> None:
    task = showcase().task()
    stuck = shimstudio.design_shim(task.dataset, "exact", settings=SHOWCASE, slice=SHOWCASE_SLICE.index)
    solver, voxel = HandSolver(task, task.region()), stuck.metrics.nulls[0].voxel
    oracle, plane = NumpyPins(solver.problem.matrix, solver.problem.beta), solver.plane(SHOWCASE_SLICE)
    works = (
        lambda: deque(landscapes(solver, stuck.weights, voxel), maxlen=1),
        lambda: oracle.landscape(solver.x_of(stuck.weights), plane, voxel[:2]),
    )
    compiled, plain = np.median([[processor_seconds(work) for work in works] for _ in range(5)], axis=0)
    show("The landscape, with its way out", 1e3 * compiled, "ms")
    show("The same in NumPy, without", 1e3 * plain, "ms")
    show("Speed-up", plain / compiled, "×", at_least=4)


def drag(user: Any, name: str, widget: Any, places: Sequence[QPointF]) -> None:
    mouse(widget, "press", places[0])
    clock: list[float] = []

    def move(place: QPointF) -> None:
        clock.append(until_painted(user, partial(mouse, widget, "move", place)))
        pump()

    used = [processor_seconds(partial(move, place)) for place in places[1:]]
    mouse(widget, "release", places[-1])
    user.settle()
    show(f"Dragging {name}", 1 / statistics.mean(clock), "frames/s", at_least=30)
    show(f"Dragging {name}: processor time for a move", 1e3 * statistics.mean(used), "ms")


def drags() -> None:
    application, window = make_application(), MainWindow()
    window.showNormal()
    window.resize(1366, 740)
    user: Any = User(window)
    user.commands["speed.0"].trigger()
    window.start()
    user.settle()
    user.do("2", "Ctrl+2")
    row, column = user.view.nulls[0]
    offsets = [0, *([*range(1, 11), *range(9, -11, -1), *range(-9, 1)] * 2)]
    drag(user, "a null", user.view, [user.view.position_of((row + down, column)) for down in offsets])
    dial, weight = user.panels["Weights"].dial, user.project.hand.dialled[0]
    drag(user, "a handle", dial, [dial.position_of(weight * np.exp(0.02j * step)) for step in range(60)])
    user.workspace.mark_saved(None)
    application.closeAllWindows()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHIMSTUDIO_STATE"] = folder
        landscape()
        drags()
    finish()
