"""Letting one map or plot fill its tab."""

from PySide6.QtCore import QPoint, Signal
from PySide6.QtGui import QContextMenuEvent, QResizeEvent
from PySide6.QtWidgets import QToolButton, QWidget

from shimstudio.gui.widgets.colours import ColourBar
from shimstudio.gui.widgets.layouts import column, holding, row


class Card(QWidget):
    """A view within it is enlarged together with all of it."""


class Frame(QWidget):
    """Holds a tab. What is enlarged moves onto a sheet above it, and leaves a placeholder."""

    menu_wanted = Signal(QWidget, QPoint)

    def __init__(self) -> None:
        super().__init__()
        self.setLayout(row())
        self._sheet: QWidget | None = None
        self._moved: list[tuple[QWidget, QWidget]] = []

    @property
    def enlarged(self) -> bool:
        return self._sheet is not None

    def enlarge(self, view: QWidget) -> None:
        """A map takes its colour bar along."""
        holders = _ancestors(view)
        subject = next((each for each in holders if isinstance(each, Card)), view)
        bars = next(
            (found for each in holders[: holders.index(self)] if (found := _bars_beside(each, subject))), []
        )
        for widget in (subject, *bars * hasattr(view, "values")):
            self._moved.append((widget, placeholder := QWidget()))
            placeholder.setSizePolicy(widget.sizePolicy())
            _swap(widget, placeholder)
        back = QToolButton()
        back.setText("Back (Esc)")
        back.clicked.connect(self.restore)
        self._sheet = holding(
            column(
                row(None, back), (row((subject, 1), *(widget for widget, _ in self._moved[1:])), 1), margin=4
            ),
            "The enlarged view",
        )
        self._sheet.setParent(self)
        self._sheet.setAutoFillBackground(True)
        self._sheet.setGeometry(self.rect())
        self._sheet.show()
        view.setFocus()

    def restore(self) -> bool:
        """Whether anything was enlarged."""
        sheet, self._sheet = self._sheet, None
        while self._moved:
            widget, placeholder = self._moved.pop()
            _swap(placeholder, widget)
            placeholder.hide()
            placeholder.deleteLater()
        if sheet is not None:
            sheet.hide()
            sheet.deleteLater()
        return sheet is not None

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._sheet is not None:
            self._sheet.setGeometry(self.rect())

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu_wanted.emit(self.childAt(event.pos()) or self, event.globalPos())


def toggle_enlarged(view: QWidget) -> None:
    frame = next((each for each in _ancestors(view) if isinstance(each, Frame)), None)
    if frame is not None and not frame.restore():
        frame.enlarge(view)


def _ancestors(widget: QWidget) -> list[QWidget]:
    parent = widget.parentWidget()
    return [] if parent is None else [parent, *_ancestors(parent)]


def _bars_beside(holder: QWidget, subject: QWidget) -> list[QWidget]:
    return [
        bar for bar in holder.findChildren(ColourBar) if bar.isVisible() and not subject.isAncestorOf(bar)
    ]


def _swap(old: QWidget, new: QWidget) -> None:
    parent = old.parentWidget()
    layout = parent.layout() if parent else None
    assert layout is not None
    layout.replaceWidget(old, new)
