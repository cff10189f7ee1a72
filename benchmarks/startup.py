"""Time to the first map and to `--help`, beside a bare window and release 1.2.0. It needs a display."""

from functools import partial

from benchmarks.measuring import finish, medians, show
from benchmarks.release import both_versions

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
from shimstudio.gui.app import launch
make_application = launch.make_application
def make_and_watch():  # Importing the maps any earlier would change the order of the start-up.
    application = make_application()
    from shimstudio.gui.widgets.map_view import MapView
    end_at_painting(MapView, "paintEvent", "values")
    return application
launch.make_application = make_and_watch
main([])
"""

if __name__ == "__main__":
    with both_versions() as versions:
        works = {"bare": partial(versions["now"].run, "-c", _PREAMBLE + _BARE)}
        for name, version in versions.items():
            works[f"map {name}"] = partial(version.run, "-c", _PREAMBLE + _OURS)
            works[f"help {name}"] = partial(version.run, "-m", "shimstudio", "--help")
        times = medians(works, rounds=7)
    show("A bare PySide6 and pyqtgraph window", times["bare"], "s")
    show("The first map", times["map now"], "s")
    show("  over the bare window", times["map now"] / times["bare"], "×", at_most=1.7)
    show("  the release's, over the bare window", times["map release"] / times["bare"], "×")
    show("shimstudio --help", times["help now"], "s")
    show("  over the release's", times["help now"] / times["help release"], "×", at_most=0.5)
    finish()
