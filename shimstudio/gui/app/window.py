"""The main window: builds what the features share, and installs them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QPoint, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QMainWindow

from shimstudio.gui.app import help as help_texts
from shimstudio.gui.app import menus, theme
from shimstudio.gui.app.chrome import Chrome
from shimstudio.gui.app.features import FEATURES
from shimstudio.gui.app.keys import SharedKeys
from shimstudio.gui.app.manual import open_manual
from shimstudio.gui.app.status import StatusBar
from shimstudio.gui.files.feature import Files
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.hand_actions import HandActions
from shimstudio.gui.shell.saver import Saver
from shimstudio.gui.shell.surfaces import Surfaces
from shimstudio.gui.shell.tab_set import TabSet
from shimstudio.gui.state.display_settings import DisplaySettings
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.selection import Selection
from shimstudio.gui.state.solvers import Solvers
from shimstudio.gui.state.views import Views
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.notice import Notice
from shimstudio.project.project import Project
from shimstudio.project.store import unused_name

# A window without a parent lives only as long as something refers to it.
OPEN_WINDOWS: list["MainWindow"] = []
_CASCADE = 48


class MainWindow(QMainWindow):
    """`purpose` sets its title apart from that of the window that opened it."""

    def __init__(self, purpose: str = "") -> None:
        theme.apply_theme(str(dialogs.preferences().value("theme", "system")))
        super().__init__()
        self._purpose: str = purpose and unused_name(purpose, [window._purpose for window in OPEN_WINDOWS])
        OPEN_WINDOWS.append(self)
        self.context = context = self._build_context()
        for feature in FEATURES:
            feature.install(context)
        files = self.findChild(Files)
        assert files is not None
        self.files = files
        self.chrome = Chrome(context)
        self.setCentralWidget(self.chrome)
        context.tabs.show_tab(context.selection.place)
        SharedKeys(self)
        self._connect()
        self.setAcceptDrops(True)
        self._show_state()

    def _build_context(self) -> Context:
        of_features = [menu for feature in FEATURES for menu in feature.MENUS]
        jobs, workspace, link, views = Jobs(self), Workspace(self), MapLink(self), Views()
        display_settings = DisplaySettings(self)
        # It lays out the slice, so it must be the first to hear of a change.
        surfaces = Surfaces(workspace, display_settings, link, jobs)
        selection, waiter = Selection(workspace, jobs), dialogs.Waiter(self, jobs)
        tabs, solvers = TabSet(selection), Solvers(workspace, selection, jobs)
        self.status = StatusBar(
            workspace, link, jobs, lambda cell: tabs.front.values_at(cell), solvers.playback
        )
        self.setStatusBar(self.status)
        views.register("selection", selection.as_json, selection.from_json)
        views.register("tab", lambda: tabs.front_name, tabs.restore)
        views.register("look", display_settings.as_json, display_settings.from_json)
        views.register("zoom", link.as_json, link.from_json)
        return Context(
            window=self,
            commands=Commands(self, [*menus.FIRST, *of_features, *menus.LAST]),
            jobs=jobs,
            workspace=workspace,
            selection=selection,
            solvers=solvers,
            views=views,
            display_settings=display_settings,
            surfaces=surfaces,
            link=link,
            tabs=tabs,
            notice=Notice(),
            waiter=waiter,
            saver=Saver(self, workspace, waiter, self.status.tell),
            hand=HandActions(workspace, selection, solvers, waiter),
            say=self.status.tell,
            open_here=self._open_here,
            open_beside=self._open_beside,
        )

    def _connect(self) -> None:
        context = self.context
        commands, workspace, notice = context.commands, context.workspace, context.notice
        self.status.stop.clicked.connect(commands["stop"].trigger)
        commands.on("undo", workspace.undo)
        commands.on("redo", workspace.redo)
        commands.on("close", self.close)
        commands.on("minimise", self.showMinimized)
        commands.on("manual", lambda: open_manual(self))
        commands.on(
            "shortcuts",
            lambda: dialogs.show_page(self, "Keys and mouse", help_texts.shortcuts_text(commands)),
        )
        commands.on("glossary", lambda: dialogs.show_page(self, "Glossary", help_texts.glossary_text()))
        commands.on("about", lambda: dialogs.show_page(self, "About ShimStudio", help_texts.about_text()))
        commands.refused.connect(notice.refuse)
        context.jobs.refused.connect(notice.refuse)
        workspace.refused.connect(notice.refuse)
        commands.attempting.connect(notice.move_on)
        commands.attempting.connect(self.status.clearMessage)
        workspace.changed.connect(lambda names: None if names == {"results"} else notice.move_on())
        workspace.saved_state_changed.connect(self._show_state)
        workspace.opened.connect(context.display_settings.forget_maps)

    def start(self, paths: Sequence[str] = ()) -> None:
        self.files.start(paths, lambda: self._another("recovered").files)

    def _open_here(self, make: Callable[[], Project]) -> None:
        self.files.documents.build(make, self.files.documents.resume)

    def _open_beside(
        self,
        source: Callable[[], Project] | Sequence[str | Path],
        then: Callable[[Context], object],
        purpose: str,
    ) -> None:
        other = self._another(purpose)
        if callable(source):
            other.files.documents.build(source, lambda: then(other.context))
        else:
            other.files.documents.open(source, lambda: then(other.context))

    def _another(self, purpose: str) -> "MainWindow":
        """Set off from the others, so that it is seen to be new."""
        other = MainWindow(purpose)
        room, shift = self.screen().availableGeometry(), _CASCADE * (1 + (len(OPEN_WINDOWS) - 2) % 3)
        other.showNormal()
        corner = self.frameGeometry().topLeft() + QPoint(shift, shift)
        other.resize(
            min(self.width(), room.right() - corner.x()), min(self.height(), room.bottom() - corner.y())
        )
        other.move(corner)
        return other

    def _show_state(self) -> None:
        context, workspace = self.context, self.context.workspace
        name = f"{workspace.name} •" if workspace.modified else workspace.name
        words = [name if workspace.loaded else "", self._purpose, "ShimStudio"]
        self.setWindowTitle(" – ".join(filter(None, words)))
        if self.chrome.sidebar.isEnabled() != workspace.loaded:
            context.commands.enable_for_maps(workspace.loaded)
            for widget in (self.chrome.sidebar, self.chrome.map_bar, self.chrome.top_bar.workspaces):
                widget.setEnabled(workspace.loaded)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif not self.context.tabs.frame.restore():
            self.context.commands.switch("present", False)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and "chrome" in vars(self):
            self.context.commands.draw_icons()
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Later, so that a dialog does not hold up the program that the files came from.
        QTimer.singleShot(0, self, lambda: self.take_files(paths))

    def take_files(self, paths: list[Path]) -> None:
        self.context.commands.attempt(lambda: self.files.open_dropped(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self not in OPEN_WINDOWS:
            return
        if self.context.waiter.busy or not self.files.documents.may_discard():
            event.ignore()
            return
        self.chrome.save()
        self.hide()
        self.context.jobs.close()
        self.files.recovery.close()
        OPEN_WINDOWS.remove(self)
        self.deleteLater()


def open_in_front(paths: list[Path]) -> None:
    """Take files as a drop on the active window, or else on the newest."""
    for window in [each for each in OPEN_WINDOWS if each.isActiveWindow()] or OPEN_WINDOWS[-1:]:
        window.take_files(paths)
