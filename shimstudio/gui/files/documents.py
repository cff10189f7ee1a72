"""Opening maps and projects, saving, and the list of recent files."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.gui.files.import_dialog import Import, ImportDialog
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.dialogs import Waiter
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.wording import names_an_import_control, without_flags
from shimstudio.project import storage
from shimstudio.project.project import Project
from shimstudio.readers import loader
from shimstudio.readers.containers.opening import ENDINGS
from shimstudio.readers.options import LoadOptions
from shimstudio.simulate.examples import PREFIX
from shimstudio.solver.settings import Settings

HEAD = PREFIX + "head"
# On the head's central slice, exact GS ends in a null from this start and inexact GS does not.
SHOWCASE = Settings(init="random", seed=1)
_RECENT = 10


def recent_files() -> list[list[str]]:
    try:
        return [
            [str(name) for name in each]
            for each in json.loads(str(dialogs.preferences().value("recent", "[]")))
            if each
        ]
    except (ValueError, TypeError):
        return []


def _remember(paths: Sequence[str | Path]) -> None:
    if not str(paths[0]).startswith(PREFIX):
        newest = [str(Path(path).absolute()) for path in paths]
        listed = [newest, *(each for each in recent_files() if each != newest)]
        dialogs.preferences().setValue("recent", json.dumps(listed[:_RECENT]))


def _read_project(paths: Sequence[str | Path]) -> Project:
    if len(paths) == 1 and storage.is_project(Path(paths[0])):
        return storage.open_project(Path(paths[0]))
    project = Project.of(loader.load(paths, LoadOptions()))
    return replace(project, settings=SHOWCASE) if str(paths[0]) == HEAD else project


class Documents(QObject):
    opened = Signal()
    warned = Signal(str)

    def __init__(self, window: QWidget, workspace: Workspace, jobs: Jobs, waiter: Waiter) -> None:
        super().__init__(window)
        self._window, self._workspace, self._waiter = window, workspace, waiter
        self._lane, self.preview_lanes = jobs.lane("Opening"), (jobs.lane(), jobs.lane())
        # What the open maps were read from, and how. A project has no paths.
        self.paths: Sequence[str | Path] = ()
        self.options = LoadOptions()

    def open(self, paths: Sequence[str | Path], then: Callable[[], object] | None = None) -> None:
        """What is open stays until the new file has been read. `then` replaces the signal `opened`."""
        if paths:
            self._lane.submit(
                lambda: _read_project(paths),
                lambda project: self._adopt(project, paths, then),
                lambda error: self._explain(error, paths),
            )

    def build(self, make: Callable[[], Project], then: Callable[[], object]) -> None:
        self._lane.submit(make, lambda project: self._adopt(project, (), then))

    def choose(self, with_options: bool = False) -> None:
        endings = (*ENDINGS, ".dcm", ".ima", *([] if with_options else [storage.ENDING]))
        paths = dialogs.choose_files(self._window, "Open B1+ maps or a project", "Maps and projects", endings)
        if paths:
            (self._import if with_options else self.open)(paths)

    def save(self, rename: bool = False) -> bool:
        project, path = self._workspace.project, self._workspace.path
        if rename or path is None:
            kinds = {"ShimStudio project": storage.ENDING}
            target = dialogs.choose_target(self._window, "Save project", project.dataset.maps.name, kinds)
            if target is None:
                return False
            path = target[0]
        if not self._waiter.write(lambda: storage.save_project(path, project)):
            return False
        if self._workspace.project.dataset.maps is project.dataset.maps:
            self._workspace.mark_saved(path, modified=self._workspace.project is not project)
        _remember([path])
        return True

    def may_discard(self) -> bool:
        """Asks, and saves if told to."""
        while self._workspace.modified:
            question = f"Save the changes to {self._workspace.project.dataset.maps.title}?"
            answer = dialogs.ask(self._window, question, ("Save", "Discard", "Cancel"))
            try:
                return answer == "Discard" or (answer == "Save" and self.save())
            except InputError as error:
                dialogs.ask(self._window, str(error))
                self._workspace.mark_saved(None, modified=True)  # The next try asks for another place.
        return True

    def _adopt(
        self,
        project: Project,
        paths: Sequence[str | Path],
        then: Callable[[], object] | None,
        options: LoadOptions | None = None,
    ) -> None:
        if self._waiter.busy or not self.may_discard():
            return
        saved = Path(paths[0]) if paths and storage.is_project(Path(paths[0])) else None
        self.paths, self.options = () if saved else paths, options or LoadOptions()
        self._workspace.open(project, saved)
        if paths:
            _remember(paths)
        self.warned.emit("" if saved else "\n".join(project.dataset.warnings))
        (then or self.opened.emit)()

    def _explain(self, error: InputError, paths: Sequence[str | Path]) -> None:
        answers = ("Import options…", "Cancel") if names_an_import_control(str(error)) else ("OK",)
        if (
            isinstance(error, AmbiguousInputError)
            or dialogs.ask(self._window, without_flags(str(error)), answers) == "Import options…"
        ):
            self._import(paths)

    def _import(self, paths: Sequence[str | Path]) -> None:
        subject = Import(f"Import {Path(paths[0]).name}", partial(loader.load, paths), Path(paths[0]))
        dialog = ImportDialog(self._window, self.preview_lanes, subject)
        if dialogs.run_dialog(dialog) and (dataset := dialog.dataset) is not None:
            options = dialog.options
            self._lane.submit(
                lambda: Project.of(dataset), lambda project: self._adopt(project, paths, None, options)
            )
