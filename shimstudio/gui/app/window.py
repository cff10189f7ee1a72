"""The main window: builds the parts, and decides what opens where."""

import time
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QWidget

from shimstudio.design.settings import Limits, SpokesSettings
from shimstudio.fields.geometry import Slice
from shimstudio.gui import wiring
from shimstudio.gui.app import theme
from shimstudio.gui.app.chrome import Chrome
from shimstudio.gui.app.status import StatusBar
from shimstudio.gui.compare.display import Display
from shimstudio.gui.compare.runs import Comparison
from shimstudio.gui.designs.panel import KeptPanel
from shimstudio.gui.files import recovery
from shimstudio.gui.files.attachments import Attachments
from shimstudio.gui.files.documents import HEAD, Documents
from shimstudio.gui.files.exports import Exports
from shimstudio.gui.hand.actions import HandActions
from shimstudio.gui.hand.panel import WeightsPanel
from shimstudio.gui.learn.lesson_bar import LessonBar
from shimstudio.gui.learn.lessons import Lesson
from shimstudio.gui.learn.stage import Stage
from shimstudio.gui.parameters.solver_panel import LimitsPanel, ParametersPanel
from shimstudio.gui.pulses.runs import PulseDesign
from shimstudio.gui.roi.editor import RoiEditor
from shimstudio.gui.roi.panel import DataPanel
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.tab_set import build_tabs
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.pacing import Playback
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.layouts import column, holding
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.notice import Notice
from shimstudio.project import storage
from shimstudio.project.project import Project
from shimstudio.readers import pairs
from shimstudio.studies.plan import Pick

# A window without a parent lives only as long as something refers to it.
OPEN_WINDOWS: list["MainWindow"] = []


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        theme.apply_theme(str(dialogs.preferences().value("theme", "system")))
        super().__init__()
        OPEN_WINDOWS.append(self)
        self.commands, self.jobs, self.playback = Commands(self), Jobs(self), Playback()
        self.workspace, self.link, self.waiter = (
            Workspace(self),
            MapLink(self),
            dialogs.Waiter(self, self.jobs),
        )
        self.editor = RoiEditor(self.workspace, self.link, self.waiter)
        self.comparison = Comparison(self.workspace, self.jobs, self.playback)
        self.display = Display(self.workspace, self.comparison, self.jobs)
        self.hand = HandActions(self.workspace, self.display)
        self.pulses = PulseDesign(self.workspace, self.jobs, self.playback)
        self.documents = Documents(self, self.workspace, self.jobs, self.waiter)
        self.attachments = Attachments(self, self.workspace, self.documents, self.waiter)
        self.exports = Exports(self, self.workspace, self.display, self.hand, self.waiter)
        self.recovery = recovery.Recovery(self.workspace, self.jobs)

        self.notice, self.lesson_bar, self.tabs = Notice(), LessonBar(Stage(self)), build_tabs(self)
        self.setCentralWidget(holding(column(self.lesson_bar, self.notice, (self.tabs, 1), spacing=2)))
        self.status = StatusBar(
            self.workspace, self.link, self.jobs, lambda cell: self.tabs.front.values_at(cell)
        )
        self.setStatusBar(self.status)
        self.data_panel = DataPanel(self.workspace, self.commands, self.editor)
        self.kept_panel = KeptPanel(self.workspace, self.commands, self.display, self.hand)
        self.parameters = ParametersPanel(self.workspace, self.commands)
        self.limits = LimitsPanel(self.workspace, self.commands, self.display)
        self.weights_panel = WeightsPanel(self.workspace, self.commands, self.hand)
        self._panels: dict[str, QWidget] = {
            "Data and ROI": self.data_panel,
            "Kept shims": self.kept_panel,
            "Parameters": self.parameters,
            "Limits": self.limits,
            "Weights by hand": self.weights_panel,
        }
        self.chrome = Chrome(self, self.commands, self._panels)
        wiring.connect(self)
        self.workspace.saved_state_changed.connect(self._show_state)
        self.setAcceptDrops(True)
        self._show_state()

    def start(self, paths: Sequence[str] = ()) -> None:
        """Offer back what a crash left; otherwise open `paths`, or the example."""
        recovered = 0
        for file in recovery.abandoned():
            when = time.strftime("%d %b %Y, %H:%M", time.localtime(file.stat().st_mtime))
            question = f"ShimStudio did not close properly, and kept unsaved work from {when}."
            answer = dialogs.ask(self, question, ("Recover", "Discard", "Ask again later"))
            if answer == "Recover":
                (self._another() if recovered or paths else self).recover(file)
                recovered += 1
            elif answer == "Discard":
                recovery.forget(file)
        if paths or not recovered:
            self.documents.open(paths or [HEAD])

    def recover(self, file: Path) -> None:
        def then() -> None:
            self.recovery.adopt(file)
            self.workspace.mark_saved(None, modified=True)
            self.comparison.run(instant=True)

        self.documents.build(lambda: storage.open_project(file), then)

    def switch(self, command: str, on: bool) -> None:
        if self.commands[command].isChecked() != on:
            self.commands[command].trigger()

    def begin_lesson(self, lesson: Lesson) -> None:
        """Here if this window shows the untouched example or a lesson; otherwise in a new one."""
        spare = list(self.documents.paths) == [HEAD] and not self.workspace.modified
        if spare or self.lesson_bar.lesson is not None:
            self.lesson_bar.begin(lesson)
        else:
            other = self._another()
            other.documents.open([HEAD], lambda: other.lesson_bar.begin(lesson))

    def open_design(self, wanted: object) -> None:
        """A slice from the Slices tab, or a study's pick. One on other maps gets a window of its own."""
        if isinstance(wanted, Slice):
            self.workspace.change(where=wanted, whole_roi=False)
            self.tabs.show_tab("Compare")
            self.comparison.run(instant=True)
        elif isinstance(wanted, Pick):
            project, case = self.workspace.project, wanted.case
            same = (
                case.dataset is not None
                and case.dataset.maps is project.dataset.maps
                and case.dataset.roi is project.dataset.roi
            )
            if same and project.limits == Limits() and not project.hand.fixed:
                self._repeat(wanted, case.where)
            else:
                other = self._another()
                other.documents.build(
                    lambda: Project.of(*case.opened()),
                    lambda: other._repeat(wanted, other.workspace.project.where),
                )

    def _repeat(self, pick: Pick, where: Slice) -> None:
        self.workspace.change(where=where, whole_roi=False, settings=pick.settings, start_from_hand=False)
        if pick.pulse is None:
            self.tabs.show_tab("Compare")
            self.comparison.run(instant=True)
            return
        spokes = isinstance(pick.pulse, SpokesSettings)
        self.workspace.change(**{"spokes" if spokes else "spectral": pick.pulse})
        self.tabs.show_tab("Pulse")
        self.pulses.set_kind("spokes" if spokes else "spsp")
        self.pulses.run(instant=True)

    def _another(self) -> "MainWindow":
        other = MainWindow()
        other.resize(self.size())
        other.show()
        return other

    def _show_state(self) -> None:
        workspace = self.workspace
        name = workspace.path.name if workspace.path else workspace.project.dataset.maps.title
        self.setWindowTitle(
            f"{name}{' •' * workspace.modified} – ShimStudio" if workspace.loaded else "ShimStudio"
        )
        if self.tabs.tabBar().isEnabled() != workspace.loaded:
            self.commands.enable_for_maps(workspace.loaded)
            for widget in (self.tabs.tabBar(), *self._panels.values()):
                widget.setEnabled(workspace.loaded)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and "chrome" in vars(self):
            self.commands.draw_icons()
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Later, so that a dialog does not hold up the program that the files came from.
        QTimer.singleShot(0, self, lambda: self.commands.attempt(lambda: self._open_dropped(paths)))

    def _open_dropped(self, paths: list[Path]) -> None:
        """One file whose name says that it is a mask, B0 map, SAR matrices or weights joins the open maps."""
        words = set(pairs.words(paths[0].name))
        roles = {
            "mask": words & {"mask", "roi"},
            "b0": "b0" in paths[0].name.lower(),
            "vops": "vop" in paths[0].name.lower() or "sar" in words,
        }
        role = next((role for role, named in roles.items() if named), None)
        if (
            len(paths) > 1
            or not self.workspace.loaded
            or paths[0].is_dir()
            or storage.is_project(paths[0])
            or "b1" in paths[0].name.lower()
        ):
            self.documents.open(paths)
        elif paths[0].suffix.lower() in (".txt", ".csv", ".json"):
            self.exports.open_weights(paths)
        elif role is not None:
            self.attachments.load_from(role, paths)
        else:
            self.documents.open(paths)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self not in OPEN_WINDOWS:
            return
        if self.waiter.busy or not self.documents.may_discard():
            event.ignore()
            return
        self.chrome.save()
        self.hide()
        self.jobs.close()
        self.recovery.close()
        OPEN_WINDOWS.remove(self)
        self.deleteLater()
