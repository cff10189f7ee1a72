"""The line of advice. It has one place and one height, so that nothing moves when it changes."""

from PySide6.QtCore import QMargins, QSize
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.summary import Summary
from shimstudio.gui.widgets.layouts import row
from shimstudio.gui.widgets.notice import Remark
from shimstudio.writers.figure import GREY


class AdviceLine(QWidget):
    """Shows the summary of the tab in front, or else what that tab is for. A notice stands beside it."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._stack, self._purpose = context, QStackedWidget(), Remark(GREY)
        self._stack.addWidget(self._purpose)
        for part in (self._stack, context.notice):
            part.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setLayout(row((self._stack, 1), (context.notice, 1), spacing=4))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        for remark in (self._purpose, context.notice):
            remark.read_wanted.connect(self._show_all)
        context.tabs.front_changed.connect(self._follow)

    def sizeHint(self) -> QSize:
        return self._purpose.label.sizeHint().grownBy(QMargins(0, 2, 0, 2))

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def _follow(self) -> None:
        front = self._context.tabs.front
        summary = getattr(front, "summary", None)
        self._purpose.label.setText(front.purpose)
        if isinstance(summary, Summary) and self._stack.indexOf(summary) < 0:
            self._stack.addWidget(summary)
            summary.read_wanted.connect(self._show_all)
        self._stack.setCurrentWidget(summary if isinstance(summary, Summary) else self._purpose)

    def _show_all(self, text: str) -> None:
        dialogs.ask(self._context.window, text)
