"""Draws the manual's pictures: `python resources/screenshots.py`.

It needs a display.
"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QApplication

import shimstudio
from shimstudio import Settings
from shimstudio._base.files import state_folder
from shimstudio.design.kinds import KT_POINTS
from shimstudio.design.task import Aim
from shimstudio.gui.app.launch import make_application
from shimstudio.gui.app.window import MainWindow
from shimstudio.project.project import Project
from shimstudio.writers.arrays import write_nifti

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def settle(window: MainWindow, seconds: float = 0.5) -> None:
    """Wait until nothing has happened for so long."""
    busy_at = time.monotonic()
    while time.monotonic() < busy_at + seconds:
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


def capture_checks(window: MainWindow, folder: Path) -> None:
    """A file's spokes, then the test pulse against the scan of a made-up scanner with other conventions."""
    project, views = window.context.workspace.project, window.context.views
    head, spokes, test, scan = (
        project.dataset,
        folder / "spokes.seq",
        folder / "test.ini",
        folder / "scan.nii",
    )
    shimstudio.export(spokes, shimstudio.design_spokes(head, "inexact", slice=project.where.index), head)
    window.files.open_dropped([spokes])
    capture(window, "check", "step.Check")
    shimstudio.export(test, shimstudio.convention_pulse(head), head)
    degrees = shimstudio.evaluate(head, test, gradient_axes="y,-x,z", flip_rf_phase=True).flip_angles
    noise = np.random.default_rng(0).normal(0, 0.5, degrees.shape)
    write_nifti(scan, np.nan_to_num(1.08 * degrees + noise), head.maps.grid, "simulated")
    views.put("check page", "Measurement")
    for path in (test, scan):
        window.files.open_dropped([path])
    capture(window, "confirming", "step.Check")


def capture_cohort(window: MainWindow) -> None:
    """Five kT-points for five uniform heads, and tried on three more."""
    heads = [shimstudio.load(f"example:head{number}", voxel_size=6) for number in range(1, 9)]
    window.context.workspace.open(Project.of_cohort(shimstudio.make_cohort(heads[:5], heads[5:])))
    window.context.selection.turn_to([KT_POINTS])
    capture(window, "cohort", "best", "cohort_page")


def main() -> None:
    application = make_application()
    window = MainWindow()
    window.showNormal()
    window.resize(1366, 768)
    window.start()
    for command in ("theme.light", "speed.0"):
        window.context.commands[command].trigger()
        settle(window)
    views = window.context.views
    views.put("compare page", "Nulls")
    capture(window, "compare", "select.1")
    views.put("compare page", "Cost")
    capture(window, "hand", "workspace.Hand")
    window.context.commands["workspace.Race"].trigger()
    workspace = window.context.workspace
    usual = replace(workspace.project, results=())
    limits = replace(usual.limits, max_volts=150, max_watts=2, max_local_sar=1.5)
    workspace.open(usual.changed(settings=Settings(), limits=limits))
    capture(window, "weights", "step.Design", "best")
    workspace.open(usual.changed(aim=Aim(modes=2)))
    capture(window, "modes", "best")
    window.context.commands["workspace.Race"].trigger()
    workspace.open(usual.changed(settings=replace(usual.settings, beta=0.01)))
    views.put("compare page", "Minima")
    capture(window, "minima", "run", "best")
    workspace.open(usual)
    window.context.tabs.show_tab("Pulse")
    capture(window, "pulse", "run")
    workspace.open(usual.changed(limits=replace(usual.limits, max_volts=100)))
    window.context.selection.turn_to([KT_POINTS])
    capture(window, "ktpoints", "best")
    workspace.open(usual)
    capture_checks(window, state_folder())
    capture(window, "studies", "theme.dark", "workspace.Studies", "run")
    window.context.commands["theme.light"].trigger()
    capture_cohort(window)
    window.context.workspace.mark_saved(None)
    application.closeAllWindows()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHIMSTUDIO_STATE"] = folder
        main()
