"""The shims that the solvers have made for the open project."""

from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QObject, Signal

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.shim import Shim
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.pacing import RACERS, Pacer, Playback, Race, race
from shimstudio.gui.state.workspace import Workspace
from shimstudio.project.project import Project
from shimstudio.solver.warm_up import warm_up

LIVE_PATIENCE = 0.15


def same_problem(old: Project, new: Project) -> bool:
    """Whether a design made for `old` is what `new` would give."""

    def inputs(project: Project) -> tuple[object, ...]:
        start = project.given_start
        data = project.dataset.sar, project.hand.fixed, project.target
        return *data, project.settings, project.limits, None if start is None else start.tobytes()

    rois = old.dataset.roi, new.dataset.roi
    return inputs(old) == inputs(new) and (rois[0] is rois[1] or np.array_equal(*rois))


class Comparison(QObject):
    """`iteration` is the one being replayed, or None for the newest."""

    changed = Signal()
    started = Signal()
    found_best = Signal()

    def __init__(self, workspace: Workspace, jobs: Jobs, playback: Playback) -> None:
        super().__init__(workspace)
        self._workspace, self._playback = workspace, playback
        self._lane, self._best_lane = jobs.lane("Solving"), jobs.lane("Searching for the best")
        self._lane.changed.connect(self._follow_lane)
        self._asked = workspace.project
        self._best_project = workspace.project
        self._was_running = False
        self.race: Race | None = None
        self.best: Shim | None = None
        self.iteration: int | None = None
        self.live = False
        self.refusal = ""
        workspace.changed.connect(self._follow)

    @property
    def running(self) -> bool:
        return self._lane.busy

    def outdated(self, key: str) -> bool:
        made_for = self._best_project if key == "best" else self.race and self.race.project
        return key in ("best", *RACERS) and bool(
            made_for and not same_problem(made_for, self._workspace.project)
        )

    def weights(self, key: str) -> Array | None:
        if key == "best":
            return None if self.best is None else self.best.weights
        if self.race is None:
            return None
        x = self.race.x("exact", 0) if key == "start" else self.race.x(key, self.iteration)
        return x * self.race.region.weight_scale

    def run(self, instant: bool = False, patience: float = 0.0) -> None:
        project = self._asked = self._workspace.project
        pacer = Pacer(self._playback, instant)

        def work() -> Iterator[Race]:
            region = project.region()
            warm_up()
            yield from race(project, project.designer(region), project.given_start, pacer)

        self._lane.stream(work, self._take, self._refuse, patience)
        if not patience:
            self.race, self.iteration, self.refusal = None, None, ""
            self.started.emit()
            self.changed.emit()

    def find_best(self) -> None:
        project = self._workspace.project

        def work() -> Shim:
            warm_up()
            return project.designer(project.region()).design("best", project.settings, project.hand.weights)

        def take(shim: Shim) -> None:
            self.best, self._best_project = shim, project
            self.found_best.emit()
            self.changed.emit()

        self._best_lane.submit(work, take)

    def replay(self, iteration: int) -> None:
        if self.race is not None:
            self.iteration = None if iteration >= self.race.steps else max(iteration, 0)
            self.changed.emit()

    def set_live(self, live: bool) -> None:
        self.live = live
        if live and (self.race is None or self.outdated("exact")):
            self.run(instant=True)

    def _take(self, newest: Race) -> None:
        if self.race is None or newest.project is not self.race.project:
            self.iteration = None
        self.race, self.refusal = newest, ""
        self.changed.emit()

    def _refuse(self, error: InputError) -> None:
        self.race, self.iteration, self.refusal = None, None, str(error)
        self.changed.emit()

    def _follow_lane(self) -> None:
        if self._was_running != self.running:
            self._was_running = self.running
            if not self.running and (self.race is None or self.race.results is None):
                self.changed.emit()

    def _follow(self, names: frozenset[str]) -> None:
        project, asked = self._workspace.project, self._asked
        elsewhere = "maps" in names or "whole_roi" in names or ("where" in names and not project.whole_roi)
        if elsewhere:
            self._lane.cancel()
            self.race, self.best, self.iteration, self.refusal = None, None, None, ""
        if elsewhere or "roi" in names:
            self._best_lane.cancel()
        if self.live and (elsewhere or not same_problem(asked, project)):
            self.run(instant=True, patience=LIVE_PATIENCE)
        elif "roi" in names:
            self._lane.cancel()
            self.refusal = ""
        self.changed.emit()
