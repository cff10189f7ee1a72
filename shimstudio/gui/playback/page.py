"""What these pages share: the selected design as it is played, computed on a worker."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio.design.design import Choice, Design
from shimstudio.design.result import Result
from shimstudio.evaluation.playback import Playback
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.colours import Scale
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.gui.widgets.wording import worded
from shimstudio.project.evaluation_cache import EvaluationCache
from shimstudio.project.project import Project
from shimstudio.writers.check_figures import highest_flip

_STOPPED = "Stopped. Run (F5) starts it again."


@dataclass(frozen=True, eq=False)
class PlaybackScene:
    """The selected design on screen. Of several slices or bands, `result` is that of the slice on show."""

    project: Project
    choice: Choice
    design: Design
    result: Result
    played: Playback
    scale: Scale


def _scene(cache: EvaluationCache, project: Project, choice: Choice, iteration: int | None) -> PlaybackScene:
    design = cache.resolve(project, choice, iteration)
    if design is None:
        raise InputError("Select a design, or drop a shim or a pulse on the window.")
    here = [part for part in design.parts if part.evaluation.where == project.where]
    if not here and choice.kind.per_slice:
        raise InputError(f"{design.title} has no shim for slice {project.where.index}. Go to another.")
    here = here or list(design.parts)
    played = cache.playback(here[0], project.hardware)
    return PlaybackScene(
        project, choice, design, here[0], played, Scale(0, highest_flip(played), "Flip angle (°)")
    )


class PlaybackPage(Page):
    """A page that follows the selected design.

    It gives `compute`, which runs on a worker, then `draw` or else `clear`. It computes again when the
    design, its task or the page's own `inputs` change.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(60)
        self._context, self._runner = context, context.jobs.runner("Checking")
        self.scene: PlaybackScene | None = None
        self.stopped = self._waiting = False
        self._asked: Hashable = None
        self._runner.changed.connect(self._notice_stop)
        for signal in (context.selection.changed, context.solvers.changed, context.display_settings.changed):
            signal.connect(self.refresh)
        context.workspace.changed.connect(self._follow)

    def inputs(self) -> Hashable:
        return self._context.workspace.project.where

    def compute(self, scene: PlaybackScene) -> Any:
        raise NotImplementedError

    def draw(self, scene: PlaybackScene, computed: Any) -> None:
        raise NotImplementedError

    def clear(self, message: str) -> None:
        raise NotImplementedError

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        """What its maps of the slice on show hold under the cursor."""
        return []

    def restart(self) -> None:
        self._asked = None
        self.refresh()

    def redraw(self) -> None:
        selection, project = self._context.selection, self._context.workspace.project
        choice, iteration = selection.choice, selection.iteration
        wanted = choice, iteration, selection.peek(), project.hand, project.hardware, project.null_threshold
        asked = *wanted, *selection.task.inputs.values(), project.where, self.inputs()
        if asked == self._asked:
            if self.scene is not None and not self._waiting:
                self.draw(self.scene, self._computed)
            return
        if self.scene is not None and self.scene.choice != choice:
            self._give_up("Simulating…")  # The maps of one design must not stand under another's name.
        self._asked, self._waiting, self.stopped = asked, True, False

        def work() -> tuple[PlaybackScene, Any]:
            scene = _scene(selection.cache, project, choice, iteration)
            return scene, self.compute(scene)

        self._runner.submit(work, self._take, lambda error: self._give_up(worded(message_of(error))), 0.3)

    def _take(self, found: tuple[PlaybackScene, Any]) -> None:
        if found[0].choice == self._context.selection.choice:
            (self.scene, self._computed), self._waiting = found, False
            self.draw(*found)

    def _give_up(self, message: str) -> None:
        self.scene, self._waiting, self.stopped = None, False, message == _STOPPED
        self.clear(message)

    def _notice_stop(self) -> None:
        # A refusal comes just after the runner has ended, and then replaces this.
        if self._waiting and not self._runner.busy:
            self._give_up(_STOPPED)

    def _follow(self, names: frozenset[str]) -> None:
        if "maps" in names:
            self._runner.cancel()
            self._asked = None
            self._give_up("")


class SliceMap(MapView):
    """Values on the slice on show."""

    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context.link, name)
        self._workspace = context.workspace

    def show_plane(
        self, scene: PlaybackScene, plane: Array, scale: Scale, bar: LevelBar | None = None
    ) -> None:
        """With a `bar`, the scale is the default for the user's levels and colours."""
        project, own = scene.project, scene.result.evaluation.where
        if project.where != self._workspace.project.where:
            return
        if np.isnan(plane).all():
            elsewhere = own and own != project.where
            self.show_nothing(
                f"It is played on slice {own.index}." if own and elsewhere else "Nothing lies here."
            )
            return
        self.message = ""
        scale = bar.fit(scale, [plane[project.dataset.roi[project.where.key]]]) if bar else scale
        self.set_values(self._link.layout.to_screen(plane), scale)

    def show_nothing(self, message: str = "") -> None:
        project = self._workspace.project
        show_anatomy(self, self._link.layout.to_screen(project.dataset.maps.strength(project.where)), message)

    def read_out(self, cell: tuple[int, int]) -> list[str]:
        known = (
            self.values is not None and not self._placeholder and self.values.shape == self._link.layout.shape
        )
        value = self.values[cell] if known and self.values is not None else np.nan
        return [f"{self.accessibleName()}: {value:.4g}"] if np.isfinite(value) else []
