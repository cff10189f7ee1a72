"""What the window asks of whichever tab is in front."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from shimstudio.gui.widgets.layouts import throttled


class Page(QWidget):
    """Draws itself only while it is on show, and at most once in `milliseconds`."""

    def __init__(self, milliseconds: int = 0) -> None:
        super().__init__()
        self._stale = True
        self._soon = throttled(self, self._redraw_if_stale, milliseconds)

    def refresh(self, *_: object) -> None:
        self._stale = True
        if self.isVisible():
            self._soon()

    def showEvent(self, event: QShowEvent) -> None:
        self._redraw_if_stale()

    def _redraw_if_stale(self) -> None:
        if self._stale and self.isVisible():
            self._stale = False
            self.redraw()

    def redraw(self) -> None:
        raise NotImplementedError


class Tab(Page):
    """`handlers` take over commands, such as "run" and "export", from the Compare tab."""

    shim_wanted = Signal(object)

    def __init__(self, milliseconds: int = 0) -> None:
        super().__init__(milliseconds)
        self.handlers: dict[str, Callable[[], object]] = {}

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        """What its maps hold under the cursor."""
        return []
