"""What surrounds the tabs: the toolbar, the docks, their remembered layout, and the window's look."""

from PySide6.QtCore import QByteArray, QObject, QSize, Qt
from PySide6.QtWidgets import (
    QApplication,
    QDockWidget,
    QMainWindow,
    QTabWidget,
    QToolBar,
    QToolButton,
    QWidget,
)

from shimstudio.gui.app import theme
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.dialogs import preferences
from shimstudio.gui.widgets.layouts import combo, menu_button, scrolling

_LEFT, _RIGHT = Qt.DockWidgetArea.LeftDockWidgetArea, Qt.DockWidgetArea.RightDockWidgetArea
# Raise this when the set of docks changes, so that an older layout is not restored.
_LAYOUT_VERSION = 2
# For each side, its upper and its lower group of docks.
_SIDES = {
    _LEFT: (("Data", "ROIs", "View"), ("Designs",)),
    _RIGHT: (("Parameters", "Protocol", "Limits"), ("Weights",)),
}
_DOCKS = [title for groups in _SIDES.values() for group in groups for title in group]
_WIDEST = QSize(1700, 1000)


class Chrome(QObject):
    def __init__(self, window: QMainWindow, commands: Commands, panels: dict[str, QWidget]) -> None:
        super().__init__(window)
        self._window, self._commands = window, commands
        self.docks = {title: self._dock(title, panels[title]) for title in _DOCKS}
        self._before_presenting: QByteArray | None = None
        self._build_toolbar()
        commands.menus["Panels"].addActions([dock.toggleViewAction() for dock in self.docks.values()])
        commands.menus["Panels"].addAction("&Reset layout", self._arrange)
        commands.on_each("theme", self.set_theme)
        commands.on("present", self._present)
        commands.on_each("side", self._fold)
        window.setTabPosition(_LEFT | _RIGHT, QTabWidget.TabPosition.South)
        saved = preferences()
        if not window.restoreGeometry(QByteArray(saved.value("geometry", b""))):  # type: ignore[call-overload]
            window.resize(window.screen().availableSize().boundedTo(_WIDEST))
            if window.width() < _WIDEST.width():  # A small screen has no room to spare, nor for the frame.
                window.setWindowState(Qt.WindowState.WindowMaximized)
        self._arrange()
        window.restoreState(QByteArray(saved.value("docks", b"")), _LAYOUT_VERSION)  # type: ignore[call-overload]
        name = str(saved.value("theme"))
        commands[f"theme.{name if name in ('light', 'dark') else 'system'}"].setChecked(True)

    def save(self) -> None:
        for name in ("present", "side.left", "side.right"):
            self._commands.switch(name, False)
        saved = preferences()
        saved.setValue("geometry", self._window.saveGeometry())
        saved.setValue("docks", self._window.saveState(_LAYOUT_VERSION))

    def set_theme(self, name: str) -> None:
        preferences().setValue("theme", name)
        theme.apply_theme(name)

    def _dock(self, title: str, panel: QWidget) -> QDockWidget:
        dock, area = QDockWidget(title, self._window), scrolling(panel)
        dock.setObjectName(title)
        area.setMinimumWidth(panel.minimumSizeHint().width() + 4)
        dock.setWidget(area)
        return dock

    def _arrange(self) -> None:
        window, line = self._window, self._window.fontMetrics().height()
        widths = {_LEFT: 14 * line, _RIGHT: max(19 * line, window.width() // 6)}
        for area, (upper, lower) in _SIDES.items():
            first, last, *tabbed = (self.docks[title] for title in (upper[0], *lower, *upper[1:]))
            for dock in (first, last, *tabbed):
                dock.setFloating(False)
                window.addDockWidget(area, dock)
                dock.show()
            for dock in tabbed:
                window.tabifyDockWidget(first, dock)
            first.raise_()
            first.setMinimumHeight(15 * line)  # In a lower window, the lists give way first.
            window.resizeDocks([first], [widths[area]], Qt.Orientation.Horizontal)
            height = max((23 if area == _LEFT else 19) * line, min(28 * line, window.height() * 2 // 5))
            window.resizeDocks(
                [first, last], [height, window.height() - 6 * line - height], Qt.Orientation.Vertical
            )

    def _fold(self, side: str) -> None:
        groups = _SIDES[_LEFT if side == "left" else _RIGHT]
        for title in (title for group in groups for title in group):
            self.docks[title].setHidden(self._commands[f"side.{side}"].isChecked())
        self.docks[groups[0][0]].raise_()

    def _build_toolbar(self) -> None:
        commands, bar = self._commands, QToolBar("Toolbar", movable=False)
        bar.setObjectName("Toolbar")
        bar.setIconSize(QSize(20, 20))
        bar.toggleViewAction().setVisible(False)
        self._window.addToolBar(bar)
        examples = menu_button("Examples", "Open simulated maps", commands.menus["Examples"])
        speeds = {command.id: command.text for command in commands.all if command.group == "speed"}
        self.speed = combo(speeds, "Speed: how long a run takes to unfold")
        self.speed.setCurrentIndex(self.speed.findData(commands.checked("speed")))
        self.speed.activated.connect(lambda: commands[self.speed.currentData()].trigger())
        commands.on_each(
            "speed", lambda seconds: self.speed.setCurrentIndex(self.speed.findData(f"speed.{seconds}"))
        )
        tools = [command.id for command in commands.all if command.group == "tool"]
        groups: list[list[str | QWidget]] = [
            ["open", examples, "save"],
            ["undo", "redo"],
            [*tools],
            ["run", "pause", "step", "stop", self.speed, "live"],
            ["new_start", "best"],
            [command.id for command in commands.all if command.group == "view"],
        ]
        for group in groups:
            for entry in group:
                if isinstance(entry, QWidget):
                    bar.addWidget(entry)
                    continue
                bar.addAction(commands[entry])
                button = bar.widgetForAction(commands[entry])
                if entry in ("open", "run", "live", "new_start", "best") and isinstance(button, QToolButton):
                    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            bar.addSeparator()

    def _present(self) -> None:
        window, presenting = self._window, self._commands["present"].isChecked()
        font = QApplication.font()
        font.setPointSizeF(theme.text_size(presenting))
        for widget in filter(None, (window.centralWidget(), window.statusBar())):
            widget.setFont(font)
        if presenting:
            self._before_presenting = window.saveState(_LAYOUT_VERSION)
            window.setWindowState(window.windowState() | Qt.WindowState.WindowFullScreen)
            for dock in self.docks.values():
                dock.hide()
        elif self._before_presenting is not None:
            window.setWindowState(window.windowState() & ~Qt.WindowState.WindowFullScreen)
            window.restoreState(self._before_presenting, _LAYOUT_VERSION)
            self._before_presenting = None
