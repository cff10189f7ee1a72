"""Reading the figures that a step speaks of from a project, as the window shows them."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from shimstudio.design.landscape import landscape_of
from shimstudio.project.evaluation_cache import EvaluationCache
from shimstudio.project.project import Project
from shimstudio.teaching.scene import WAY_OUT, Scene
from shimstudio.teaching.staging import probed_voxel, staged
from shimstudio.teaching.terms import Screen

_landscape_of = lru_cache(maxsize=4)(landscape_of)


def read_screen(
    cache: EvaluationCache,
    project: Project,
    scene: Scene,
    names: Collection[str],
    iteration: int | None,
    before_fit: bool,
) -> Screen:
    """The screen with those of a scene's maps that are finished and up to date, at an iteration.

    `before_fit` shows the first half of the step that follows that iteration.
    """
    results = {}
    for name in names:
        design = cache.resolve(project, scene.choice(name), iteration)
        if design and design.finished and project.is_current(design):
            results[name] = design.parts[0]
    # The hand changes with each move of the mouse, and its landscape would hold the goals back.
    explained = {
        name: results.get(name) for name in scene.maps[:1] if scene.page == WAY_OUT and name != "hand"
    }
    landscapes = {
        name: _landscape_of(shim) for name, shim in explained.items() if shim and shim.metrics.nulls
    }
    return Screen(project, results, None if iteration is None else iteration + before_fit, None, landscapes)


@lru_cache(maxsize=32)
def screen_of(scene: Scene) -> Screen:
    """What a scene shows before the student changes anything."""
    screen = read_screen(EvaluationCache(), staged(scene), scene, scene.maps, *scene.replay)
    if not scene.probe:
        return screen
    return replace(screen, probe=probed_voxel(scene, screen.results[scene.select]))
