"""The example that the window starts with, and that the lessons are written for."""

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


def showcase() -> Project:
    return Project.of(loader.load([HEAD], LoadOptions()), SHOWCASE_SLICE).changed(settings=SHOWCASE)
