"""The five tabs. All but Compare are built when first shown, which keeps start-up short."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget

from shimstudio.gui.channels.tab import ChannelsTab
from shimstudio.gui.compare.nulls_page import NullsPage
from shimstudio.gui.compare.profile_page import ProfilePage
from shimstudio.gui.compare.tab import CompareTab
from shimstudio.gui.pulses.tab import PulseTab
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.slices.tab import SlicesTab
from shimstudio.gui.studies.tab import StudiesTab
from shimstudio.gui.widgets.layouts import holding, row

if TYPE_CHECKING:
    from shimstudio.gui.app.window import MainWindow


class TabSet(QTabWidget):
    shim_wanted = Signal(object)

    def __init__(self, compare: CompareTab, builders: dict[str, Callable[[], Tab]]) -> None:
        super().__init__()
        self.compare, self._builders = compare, builders
        self._built: dict[str, Tab] = {"Compare": compare}
        self._holders = {name: row() for name in builders}
        self.setDocumentMode(True)
        self.addTab(compare, "Compare")
        for name, layout in self._holders.items():
            self.addTab(holding(layout), name)
        self.currentChanged.connect(lambda: self.front)

    @property
    def front_name(self) -> str:
        return self.tabText(self.currentIndex())

    @property
    def front(self) -> Tab:
        name = self.front_name
        if name not in self._built:
            self._built[name] = self._builders[name]()
            self._built[name].shim_wanted.connect(self.shim_wanted)
            self._holders[name].addWidget(self._built[name])
        return self._built[name]

    def show_tab(self, name: str) -> Any:
        self.setCurrentIndex(["Compare", *self._builders].index(name))
        return self.front

    def perform(self, command: str) -> object:
        """By the tab in front, or else by Compare."""
        tab = self.front if command in self.front.handlers else self.show_tab("Compare")
        return tab.handlers[command]()


def build_tabs(window: "MainWindow") -> TabSet:
    workspace, commands, jobs, exports = window.workspace, window.commands, window.jobs, window.exports
    comparison, display, editor = window.comparison, window.display, window.editor
    pages = {
        "Nulls": NullsPage(workspace, commands, comparison, display, editor, jobs),
        "Profile and histogram": ProfilePage(display, editor),
    }
    compare = CompareTab(commands, comparison, display, window.link, pages)
    compare.handlers = {
        "run": comparison.run,
        "running": lambda: comparison.running,
        "best": comparison.find_best,
        "keep": window.hand.keep,
        "export": lambda: exports.shims([display.shim()]),
    }
    return TabSet(
        compare,
        {
            "Channels": lambda: ChannelsTab(workspace, window.link),
            "Slices": lambda: SlicesTab(workspace, commands, jobs, exports),
            "Pulse": lambda: PulseTab(workspace, commands, window.pulses, editor, jobs, exports),
            "Studies": lambda: StudiesTab(workspace, commands, jobs, exports),
        },
    )
