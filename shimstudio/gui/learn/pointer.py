"""A frame that points at the control which a lesson names."""

from PySide6.QtCore import QPoint, QRect, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from shimstudio.writers.figure import YELLOW

_MARGIN = 4


class Pointer(QWidget):
    """`lost` tells, now and then, that its control is not on show."""

    lost = Signal()

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.target: QWidget | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()
        # Any of the control's ancestors may move, so asking is simpler than being told.
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.follow)
        self._search = QTimer(self, interval=400)
        self._search.timeout.connect(lambda: None if self.isVisible() else self.lost.emit())

    def point_at(self, target: QWidget | None) -> None:
        self.target = target
        for timer in (self._timer, self._search):
            timer.stop() if target is None else timer.start()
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
