"""From the start of the process to the first map, against a bare pyqtgraph window. It needs a display."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.measuring import finish, medians, seconds, show

# Each program ends at the first painting of an image.
_PREAMBLE = """
import os
def end_at_painting(kind, method, content):
    paint = getattr(kind, method)
    def paint_and_end(item, *arguments):
        paint(item, *arguments)
        if getattr(item, content) is not None:
            os._exit(0)
    setattr(kind, method, paint_and_end)
"""
_BARE = """
import PySide6.QtWidgets, pyqtgraph, numpy
end_at_painting(pyqtgraph.ImageItem, "paint", "image")
application = PySide6.QtWidgets.QApplication([])
view = pyqtgraph.PlotWidget()
view.addItem(pyqtgraph.ImageItem(numpy.eye(64)))
view.show()
application.exec()
"""
_OURS = """
from shimstudio.__main__ import main
from shimstudio.gui.widgets.map_view import MapView
end_at_painting(MapView, "paintEvent", "values")
main([])
"""


def run(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL, timeout=120)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"SHIMSTUDIO_STATE": folder, "SHIMSTUDIO_CACHE": folder}
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Bytecode is one of the warm caches.
        ours = partial(run, "-c", _PREAMBLE + _OURS)
        show("First map, when the example must be simulated", seconds(ours), "s")
        design = partial(run, "-m", "shimstudio", "shim", "example:head", "--slice", "29")
        show("A command that must compile the kernel", seconds(partial(design, NUMBA_CACHE_DIR=folder)), "s")
        times = medians(
            {
                "bare": partial(run, "-c", _PREAMBLE + _BARE),
                "ours": ours,
                "design": design,
                "help": partial(run, "-m", "shimstudio", "--help"),
            },
            rounds=11,
        )
    show("The same command with warm caches", times["design"], "s")
    show("shimstudio --help", times["help"], "s")
    show("A bare PySide6 and pyqtgraph window", times["bare"], "s")
    show("ShimStudio with its first map", times["ours"], "s")
    show("Ratio", times["ours"] / times["bare"], "×", at_most=2)
    finish()
