"""The window's layout: the bars at the top, the tab in front and the sidebar, and the window's look."""

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QWidget

from shimstudio.gui.app import theme
from shimstudio.gui.app.advice_line import AdviceLine
from shimstudio.gui.app.sidebar import Sidebar
from shimstudio.gui.app.top_bar import TopBar
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.dialogs import preferences
from shimstudio.gui.state.places import Place
from shimstudio.gui.widgets.layouts import column, holding, row

_WIDEST = QSize(1700, 1000)


class Chrome(QWidget):
    """The central widget. It is the same in all workspaces, which only fill it differently."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        window, commands, panels = context.window, context.commands, context.panels
        self._window, self._commands, self._selection = window, commands, context.selection
        self.top_bar, self.advice = TopBar(context), AdviceLine(context)
        self._of_maps = panels["Show"], panels["Tools"]
        self.map_bar = holding(row(*self._of_maps, None, panels["Slice"], spacing=14))
        self.sidebar = Sidebar(context.selection, panels)
        body = row((context.tabs, 1), self.sidebar, spacing=4)
        layout = column(self.top_bar, *context.strips, self.advice, self.map_bar, (body, 1), spacing=2)
        layout.setContentsMargins(3, 0, 3, 0)
        self.setLayout(layout)
        commands.on_each("theme", self.set_theme)
        commands.on("present", self._present)
        commands.on("fold_panels", self._show_bars)
        context.selection.moved.connect(self._show_bars)
        saved = preferences()
        if not window.restoreGeometry(QByteArray(saved.value("geometry", b""))):  # type: ignore[call-overload]
            window.resize(window.screen().availableSize().boundedTo(_WIDEST))
            if window.width() < _WIDEST.width():  # A small screen has no room to spare, nor for the frame.
                window.setWindowState(Qt.WindowState.WindowMaximized)
        name = str(saved.value("theme"))
        commands[f"theme.{name if name in ('light', 'dark') else 'system'}"].setChecked(True)

    def save(self) -> None:
        self._commands.switch("present", False)
        preferences().setValue("geometry", self._window.saveGeometry())

    def set_theme(self, name: str) -> None:
        preferences().setValue("theme", name)
        theme.apply_theme(name)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.sidebar.fit_to(self.width())

    def _show_bars(self) -> None:
        self.sidebar.setHidden(any(self._commands[name].isChecked() for name in ("present", "fold_panels")))
        self.map_bar.setHidden(self._selection.place is Place.STUDIES)
        for bar in self._of_maps:
            bar.setHidden(self._selection.place is Place.EXPORT)

    def _present(self) -> None:
        window, presenting = self._window, self._commands["present"].isChecked()
        font = QApplication.font()
        font.setPointSizeF(theme.text_size(presenting))
        for widget in (self, window.statusBar()):
            widget.setFont(font)
        full = Qt.WindowState.WindowFullScreen
        window.setWindowState(window.windowState() | full if presenting else window.windowState() & ~full)
        self._show_bars()
