"""The example that the window starts with, and that the lessons are written for."""

from dataclasses import replace

from shimstudio.project.project import Project
from shimstudio.readers import loader
from shimstudio.readers.options import LoadOptions
from shimstudio.simulate.examples import PREFIX
from shimstudio.solver.settings import Settings

HEAD = PREFIX + "head"
# On the head's central slice, exact GS ends in a null from this start and inexact GS does not.
SHOWCASE = Settings(init="random", seed=1)


def showcase() -> Project:
    return replace(Project.of(loader.load([HEAD], LoadOptions())), settings=SHOWCASE)
