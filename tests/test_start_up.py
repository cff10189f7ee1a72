"""What `--help` and the first map do not wait for. Each runs in a process of its own."""

import json
import os
import subprocess
import sys

import pytest

from shimstudio.__main__ import main
from shimstudio.cli.parser import build_parser

# The modules at the first painting of a map, and then whether the plots and the race follow.
_LAUNCH = """
import json, os, sys
from PySide6.QtCore import QTimer
from shimstudio.__main__ import main
from shimstudio.gui.app.background_compiler import BackgroundCompiler
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.solver.warm_up import COMPILING_ELSEWHERE

BackgroundCompiler.start = lambda _: COMPILING_ELSEWHERE.set()
paint, modules = MapView.paintEvent, []

def end_once_racing(context):
    if context.selection.runs():
        print(json.dumps([modules, context.tabs.front.pages.cost.isVisible()]), flush=True)
        os._exit(0)

def paint_and_note(view, event):
    paint(view, event)
    if view.values is not None and not modules:
        modules.extend(sys.modules)
        timer = QTimer(view, interval=20)
        timer.timeout.connect(lambda: end_once_racing(view.window().context))
        timer.start()

MapView.paintEvent = paint_and_note
main([])
"""
_NOT_FOR_THE_FIRST_MAP = {
    *("numba", "scipy.ndimage", "scipy.linalg", "scipy.sparse", "pyqtgraph", "matplotlib"),
    *("h5py", "nibabel", "pydicom", "nrrd", "pypulseq", "pooch"),
    *(
        f"shimstudio.{name}"
        for name in (
            *("readers.layouts.table", "readers.containers.metaimage", "readers.weights_reader"),
            *("readers.played.opening", "project.format_1", "writers.report", "studies"),
            *("gui.compare.hand_tab", "gui.compare.design_tab", "gui.compare.plot_pages", "gui.playback"),
            *("gui.check.tab", "gui.pulses.tab", "gui.planes.tab", "gui.slices.tab", "gui.scenes.dialog"),
        )
    ),
}


def _run(*arguments):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True, timeout=200)


def test_help_loads_no_numpy():
    done = _run("-X", "importtime", "-m", "shimstudio", "--help")
    assert "ktpoints" in done.stdout and "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_the_quick_help_is_that_of_the_whole_parser(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--help"])
    assert (ended.value.code, capsys.readouterr().out) == (0, build_parser().format_help())


def test_the_first_map_comes_before_the_heavy_modules_and_the_race_follows():
    modules, plot_shown = json.loads(_run("-c", _LAUNCH).stdout)
    assert "shimstudio.gui.compare.race_tab" in modules
    assert sorted(_NOT_FOR_THE_FIRST_MAP & set(modules)) == []
    assert plot_shown
