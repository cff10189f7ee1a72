"""A frame that points at the control which a lesson names."""

from PySide6.QtCore import QPoint, QRect, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from shimstudio.gui.widgets.layouts import reveal
from shimstudio.writers.figure import YELLOW

_MARGIN = 4


class Pointer(QWidget):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.target: QWidget | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()
        # Any of the control's ancestors may move, so asking is simpler than being told.
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.follow)

    def point_at(self, target: QWidget | None) -> None:
        self.target = target
        if target is None:
            self._timer.stop()
        else:
            reveal(target, focus=False)
            self._timer.start()
        self.follow()

    def follow(self) -> None:
        target, window = self.target, self.window()
        if target is None or target.window() is not window:
            self.hide()
            return
        frame = QRect(target.mapTo(window, QPoint()), target.size())
        on_top = window.childAt(frame.center())
        self.setGeometry(frame.adjusted(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN))
        self.raise_()
        self.setVisible(on_top is not None and (on_top is target or target.isAncestorOf(on_top)))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(YELLOW), 3))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(1.5, 1.5, -1.5, -1.5), 6, 6)
