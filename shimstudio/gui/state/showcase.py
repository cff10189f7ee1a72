"""The example that the window starts with, and that the lessons are written for."""

from concurrent.futures import Future, ThreadPoolExecutor

from shimstudio.project.project import Project
from shimstudio.readers import loader
from shimstudio.readers.options import LoadOptions
from shimstudio.simulate.anatomy.field_series import SLICE
from shimstudio.simulate.examples import PREFIX
from shimstudio.solver.settings import Settings

HEAD = PREFIX + "anatomy"
# On the head's slice through the isocentre, exact GS ends in a null from this start and inexact GS does not.
SHOWCASE = Settings(init="random", seed=1)
SHOWCASE_SLICE = SLICE
_read_ahead: list[Future[Project]] = []


def showcase() -> Project:
    return _read_ahead.pop().result() if _read_ahead else _read()


def read_ahead() -> None:
    """Begin to read the example on another thread. Unpacking it leaves Python free to import the window."""
    reader = ThreadPoolExecutor(1)
    _read_ahead.append(reader.submit(_read))
    reader.shutdown(wait=False)


def _read() -> Project:
    return Project.of(loader.load([HEAD], LoadOptions()), SHOWCASE_SLICE).changed(settings=SHOWCASE)
