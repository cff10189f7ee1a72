"""The tabs. Each is built when first shown, which keeps start-up short."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QPoint, Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from shimstudio.design.task import Kind
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.state.selection import Selection
from shimstudio.gui.widgets.enlarging import Frame


@dataclass
class _Entry:
    build: Callable[[], Tab]
    kinds: Sequence[Kind]
    frame: Frame
    tab: Tab | None = None


class TabSet(QTabWidget):
    """The tab in front and the selection follow each other."""

    menu_wanted = Signal(QWidget, QPoint)

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self._selection = selection
        self._entries: dict[str, _Entry] = {}
        self.setDocumentMode(True)
        self.currentChanged.connect(self._enter)
        selection.chosen.connect(self.show_selected)

    def add(self, name: str, build: Callable[[], Tab], kinds: Sequence[Kind] = ()) -> None:
        """`kinds` are the designs that it shows."""
        self._entries[name] = _Entry(build, kinds, Frame())
        self._entries[name].frame.menu_wanted.connect(self.menu_wanted)
        self.addTab(self._entries[name].frame, name)

    @property
    def front_name(self) -> str:
        return self.tabText(self.currentIndex())

    @property
    def front(self) -> Tab:
        entry = self._entries[self.front_name]
        if entry.tab is None:
            entry.tab = entry.build()
            entry.frame.layout().addWidget(entry.tab)  # type: ignore[union-attr]
        return entry.tab

    def show_tab(self, name: str) -> Tab:
        self.setCurrentIndex(list(self._entries).index(name))
        return self.front

    @property
    def frame(self) -> Frame:
        return self._entries[self.front_name].frame

    def show_selected(self) -> None:
        if self._selection.kind in self._entries[self.front_name].kinds:
            return
        self.show_tab(
            next(name for name, entry in self._entries.items() if self._selection.kind in entry.kinds)
        )

    def _enter(self) -> None:
        if kinds := self._entries[self.front_name].kinds:
            self._selection.turn_to(kinds)
        self.front.refresh()
