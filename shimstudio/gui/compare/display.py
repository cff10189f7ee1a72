"""The scene of the three maps, kept in step with the project and the selection."""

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
        self._settings = context.display_settings
        context.workspace.changed.connect(self._follow)

    def request(self) -> None:
        if self._workspace.loaded:
            selection = self._selection
            wanted = selection.cache, self._workspace.project, tuple(selection.cards), selection.iteration
            denoised = self._settings.mode == "denoised"
            before_fit = selection.half == "phase"
            self._runner.submit(
                lambda: compose(*wanted, denoised, before_fit), self._take, patience=_PATIENCE
            )

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self._runner.cancel()
        # Its images would no longer fit the maps' layout.
        if self.scene and (
            "maps" in names or self.scene.project.where.axis != self._workspace.project.where.axis
        ):
            self.scene = None
            self.changed.emit()

    def _take(self, scene: ShimScene) -> None:
        self.scene = scene
        self.changed.emit()
