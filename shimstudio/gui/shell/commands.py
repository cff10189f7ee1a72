"""The command table as Qt actions and menus."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QCheckBox, QMainWindow, QMenu, QMenuBar, QSizePolicy, QToolButton, QWidget

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio.gui.shell.icons import icon
from shimstudio.gui.shell.menus import Command, Menu, commands_in, plain
from shimstudio.gui.state import start_up
from shimstudio.gui.widgets.forms import finish_typing


class Commands(QObject):
    """`attempting` comes before each act of the user's, and `refused` after one that cannot be done."""

    attempting = Signal()
    refused = Signal(object)

    def __init__(self, window: QMainWindow, menus: Sequence[Menu]) -> None:
        super().__init__(window)
        self.table = list(commands_in(menus))
        self.all = [command for _, command in self.table]
        self._icons = {command.id: command.icon for command in self.all if command.icon}
        self.menus: dict[str, QMenu] = {}
        self._actions: dict[str, QAction] = {}
        self._groups: dict[str, QActionGroup] = {}
        for menu in menus:
            self._fill(window.menuBar(), menu)
        start_up.when_over(self, self.draw_icons)

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def on(self, name: str, handler: Callable[[], object]) -> None:
        def perform() -> None:
            if finish_typing():  # Otherwise the box has said what is wrong with its number.
                self.attempt(handler)

        self._actions[name].triggered.connect(perform)

    def on_each(self, prefix: str, handler: Callable[[str], object]) -> None:
        """For all commands named `prefix`.something; the handler gets that something."""
        for name in self._actions:
            if name.startswith(prefix + "."):
                self.on(name, partial(handler, name.partition(".")[2]))

    def attempt(self, handler: Callable[[], object]) -> None:
        """A refusal becomes a message."""
        self.attempting.emit()
        try:
            handler()
        except InputError as error:
            self.refused.emit(message_of(error))

    def switch(self, name: str, on: bool) -> None:
        if self[name].isChecked() != on:
            self[name].trigger()

    def checked(self, group: str) -> str:
        return next(each.id for each in self.all if each.group == group and self[each.id].isChecked())

    def button(self, name: str, text: bool = False, flat: bool = True, wide: bool = False) -> QToolButton:
        button = QToolButton()
        if self[name].icon().isNull() and name in self._icons:  # The menus' icons wait for the first map.
            self[name].setIcon(icon(self._icons[name]))
        button.setDefaultAction(self[name])
        button.setAutoRaise(flat)
        button.setAccessibleName(plain(self[name].text()))
        if wide:
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        if text:
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        return button

    def pop_up(self, parent: QWidget, *names: str | None) -> QMenu:
        """Of commands, and of whole menus by their titles. None is a separator."""
        menu = QMenu(parent)
        for name in names:
            if name is None:
                menu.addSeparator()
            else:
                menu.addAction(self.menus[name].menuAction() if name in self.menus else self[name])
        return menu

    def check_box(self, name: str) -> QCheckBox:
        box = QCheckBox(self[name].iconText())
        box.setToolTip(self[name].toolTip())
        box.setChecked(self[name].isChecked())
        box.clicked.connect(self[name].trigger)
        self[name].toggled.connect(box.setChecked)
        return box

    def enable_for_maps(self, loaded: bool) -> None:
        for command in self.all:
            self[command.id].setEnabled(loaded or not command.needs_maps)

    def draw_icons(self) -> None:
        for name, shape in self._icons.items():
            self[name].setIcon(icon(shape))

    def _fill(self, parent: QMenu | QMenuBar, menu: Menu) -> None:
        if plain(menu.title) not in self.menus:
            self.menus[plain(menu.title)] = parent.addMenu(menu.title)
        widget = self.menus[plain(menu.title)]
        widget.setToolTipsVisible(True)
        for entry in menu.entries:
            if entry is None:
                widget.addSeparator()
            elif isinstance(entry, Menu):
                self._fill(widget, entry)
            else:
                widget.addAction(self._action(entry))

    def _action(self, command: Command) -> QAction:
        action = self._actions[command.id] = QAction(command.text, self)
        action.setShortcuts([QKeySequence(key) for key in command.shortcuts()])
        key = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(f"{plain(command.text)}{f' ({key})' if key else ''}\n{command.tip}")
        action.setIconText(command.short or plain(command.text))
        action.setCheckable(command.switch or bool(command.group))
        if command.group:
            if command.group not in self._groups:
                self._groups[command.group] = QActionGroup(self)
                action.setChecked(True)
            self._groups[command.group].addAction(action)
        return action
