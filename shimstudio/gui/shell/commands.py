"""The command table as Qt actions and menus."""

from collections.abc import Callable, Iterator
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QAction, QActionGroup, QIcon, QKeySequence, QPalette, QPixmap
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QToolButton

from shimstudio._base.errors import InputError
from shimstudio.gui.app.menus import BUTTON_TEXTS, MENUS, Command, Menu


def plain(text: str) -> str:
    return text.replace("&", "").removesuffix("…")


def all_commands(entries: "tuple[Command | Menu | None, ...]" = MENUS) -> Iterator[Command]:
    for entry in entries:
        if isinstance(entry, Menu):
            yield from all_commands(entry.entries)
        elif entry is not None:
            yield entry


class Commands(QObject):
    refused = Signal(str)

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self.menus: dict[str, QMenu] = {}
        self._actions: dict[str, QAction] = {}
        self._groups: dict[str, QActionGroup] = {}
        blank = QPixmap(32, 32)
        blank.fill(Qt.GlobalColor.transparent)
        self._blank = QIcon(blank)
        for menu in MENUS:
            self._fill(window.menuBar().addMenu(menu.title), menu)

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def on(self, name: str, handler: Callable[[], object]) -> None:
        self._actions[name].triggered.connect(lambda: self.attempt(handler))

    def on_each(self, prefix: str, handler: Callable[[str], object]) -> None:
        """For all commands named `prefix`.something; the handler gets that something."""
        for name in self._actions:
            if name.startswith(prefix + "."):
                self.on(name, partial(handler, name.partition(".")[2]))

    def attempt(self, handler: Callable[[], object]) -> None:
        """A refusal becomes a message."""
        try:
            handler()
        except InputError as error:
            self.refused.emit(str(error))

    def button(self, name: str, text: bool = False, flat: bool = True) -> QToolButton:
        button = QToolButton()
        button.setDefaultAction(self[name])
        button.setAutoRaise(flat)
        if text:
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        return button

    def enable_for_maps(self, loaded: bool) -> None:
        for command in all_commands():
            self[command.id].setEnabled(loaded or not command.needs_maps)

    def draw_icons(self) -> None:
        import qtawesome

        palette = QApplication.palette()
        colours = {
            "color": palette.color(QPalette.ColorRole.Text),
            "color_disabled": palette.color(QPalette.ColorRole.Mid),
        }
        for command in all_commands():
            if command.icon:
                self[command.id].setIcon(qtawesome.icon(f"mdi6.{command.icon}", **colours))

    def _fill(self, widget: QMenu, menu: Menu) -> None:
        self.menus[plain(menu.title)] = widget
        widget.setToolTipsVisible(True)
        for entry in menu.entries:
            if entry is None:
                widget.addSeparator()
            elif isinstance(entry, Menu):
                self._fill(widget.addMenu(entry.title), entry)
            else:
                widget.addAction(self._action(entry))

    def _action(self, command: Command) -> QAction:
        action = self._actions[command.id] = QAction(command.text, self)
        action.setShortcuts([QKeySequence(key) for key in command.keys.split()])
        key = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(f"{plain(command.text)}{f' ({key})' if key else ''}\n{command.tip}")
        action.setIconText(BUTTON_TEXTS.get(command.id, plain(command.text)))
        if command.icon:  # Buttons have their final size before `draw_icons`.
            action.setIcon(self._blank)
        action.setCheckable(command.switch or bool(command.group))
        if command.group:
            if command.group not in self._groups:
                self._groups[command.group] = QActionGroup(self)
                action.setChecked(True)
            self._groups[command.group].addAction(action)
        return action
