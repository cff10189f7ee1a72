"""The scene of the three maps, kept in step with the project and the selection."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from shimstudio.gui.compare.scene import ShimScene, compose
from shimstudio.gui.shell.context import Context

_PATIENCE = 2.0


class Display(QObject):
    changed = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__(context.workspace)
        self._workspace, self._selection, self._runner = (
            context.workspace,
            context.selection,
            context.jobs.runner(),
        )
        self.scene: ShimScene | None = None
        # What the last scene was asked for, and what the present one was composed of.
        self._wanted: object = None
        self._composed: object = None
        self._settings = context.display_settings
        context.workspace.changed.connect(self._follow)

    def request(self) -> bool:
        """Compose the scene, unless it was last asked for with the same inputs. Say whether one is coming."""
        selection, denoised = self._selection, self._settings.mode == "denoised"
        before_fit = selection.half == "phase"
        wanted = self._workspace.project, tuple(selection.cards), selection.iteration, denoised, before_fit
        if self._workspace.loaded and wanted != self._wanted:
            self._wanted = wanted
            take = partial(self._take, wanted)
            self._runner.submit(lambda: compose(selection.cache, *wanted), take, patience=_PATIENCE)
        return wanted != self._composed

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self._runner.cancel()
            self._wanted = None
        # Its images would no longer fit the maps' layout.
        if self.scene and (
            "maps" in names or self.scene.project.where.axis != self._workspace.project.where.axis
        ):
            self.scene = None
            self.changed.emit()

    def _take(self, inputs: object, scene: ShimScene) -> None:
        self.scene, self._composed = scene, inputs
        self.changed.emit()
