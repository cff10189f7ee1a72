"""Which shims the three maps show, kept in step with the project and the solvers."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from shimstudio._base.errors import InputError
from shimstudio.design.region import Region
from shimstudio.design.shim import Shim
from shimstudio.gui.compare.runs import Comparison
from shimstudio.gui.compare.scene import Composer, Scene, Shown
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.pacing import RACERS
from shimstudio.gui.state.workspace import Workspace
from shimstudio.writers.figure import METHOD_COLOURS, METHOD_NAMES, YELLOW

DIFFERENCE = "difference"
KEPT = "kept:"
_PATIENCE = 2.0


def colour_of(key: str) -> str:
    return METHOD_COLOURS.get(key, YELLOW)


class Display(QObject):
    """`keys` are method names, "start", "hand", KEPT plus a name, or on the right DIFFERENCE."""

    scene_changed = Signal()
    choice_changed = Signal()

    def __init__(self, workspace: Workspace, comparison: Comparison, jobs: Jobs) -> None:
        super().__init__(workspace)
        self._workspace, self._comparison = workspace, comparison
        self._lane, self._composer = jobs.lane(), Composer()
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._compose)
        self.keys = ["start", *RACERS]
        self.selected = 2
        self.scene: Scene | None = None
        workspace.changed.connect(self._follow)
        comparison.changed.connect(self._soon.start)
        comparison.started.connect(self._show_race)
        comparison.found_best.connect(lambda: self.show(0, "best"))

    @property
    def settled(self) -> bool:
        return not (self._soon.isActive() or self._lane.busy)

    def choices(self) -> dict[str, str]:
        return METHOD_NAMES | {KEPT + shim.name: shim.name for shim in self._workspace.project.shims}

    def show(self, position: int, key: str) -> None:
        self.keys[position] = key
        self.select(0 if key == DIFFERENCE else position)
        self._soon.start()

    def select(self, position: int) -> None:
        if self.keys[position] != DIFFERENCE:
            self.selected = position
        self.choice_changed.emit()

    def region(self) -> Region:
        if self.scene is None:
            return self._workspace.project.region()
        if self.scene.region is None:
            raise InputError(self.scene.refusal)
        return self.scene.region

    def shim(self, position: int | None = None) -> Shim:
        """What a map shows, by default the selected one."""
        if self.scene is None:
            raise InputError("The maps are not ready yet. Try again.")
        region = self.region()
        shown, project = self.scene.shown[self.selected if position is None else position], self.scene.project
        if shown.weights is None or shown.metrics is None:
            raise InputError(f"{shown.name} has no shim yet. Press Run, or select another map.")
        method = shown.name if shown.key.startswith(KEPT) else shown.key
        shim = Shim(
            shown.weights,
            shown.metrics,
            np.array([shown.metrics.cost]),
            method,
            region.slice_index,
            project.settings,
        )
        race, best = self._comparison.race, self._comparison.best
        if shown.key == "best" and best is not None:
            shim = replace(shim, settings=best.settings, limits=best.limits, seconds=best.seconds)
        elif shown.key in RACERS and race is not None:
            costs = race.runs[shown.key].costs
            shim = replace(shim, settings=race.project.settings, limits=race.project.limits, costs=costs)
        return replace(shim, axis=project.where.axis)

    def _show_race(self) -> None:
        if self.keys[0] != "hand":
            self.keys[0] = "start"
        self.keys[1:] = RACERS
        self.select(2)

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self._lane.cancel()
        if self.scene is not None and self.scene.project.where.axis != self._workspace.project.where.axis:
            self.scene = None  # Its images no longer fit the maps' layout.
        if "maps" in names:
            self.scene, self.keys, self._composer = None, ["start", *RACERS], Composer()
        elif "hand" in names and "hand" not in self.keys:
            self.keys[0] = "hand"
        if names & {"hand", "shims"}:
            known, usual = {*self.choices(), DIFFERENCE}, ("start", *RACERS)
            self.keys = [key if key in known else other for key, other in zip(self.keys, usual, strict=True)]
            self.choice_changed.emit()
        self._soon.start()

    def _wanted(self, key: str) -> Shown:
        project, comparison = self._workspace.project, self._comparison
        name, race = self.choices().get(key, "Difference"), comparison.race
        if key == "hand" or (key == "start" and race is None and project.start_from_hand):
            return Shown(key, name, project.hand.weights)
        if key.startswith(KEPT):
            return Shown(key, name, next(shim.weights for shim in project.shims if shim.name == name))
        if key == "start" and race is None:
            return Shown("cp", METHOD_NAMES["cp"], None)
        if key in ("cp", DIFFERENCE):
            return Shown(key, name, None)
        drawn = None
        if (
            key == "inexact"
            and race is not None
            and (comparison.iteration is not None or race.results is None)
        ):
            run = race.runs[key]
            drawn = race.region.voxels[
                run.batch(run.steps if comparison.iteration is None else comparison.iteration)
            ]
        return Shown(key, name, comparison.weights(key), drawn)

    def _compose(self) -> None:
        if self._workspace.loaded:
            project, composer, wanted = (
                self._workspace.project,
                self._composer,
                list(map(self._wanted, self.keys)),
            )
            self._lane.submit(lambda: composer.compose(project, wanted), self._take, patience=_PATIENCE)

    def _take(self, scene: Scene) -> None:
        self.scene = scene
        self.scene_changed.emit()
