"""A flat row of tabs. It paints itself, as a style sheet would keep the colours of the theme it began in."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QTabBar

_UNDERLINE = 3


class Switch(QTabBar):
    """The tab in front is underlined, or if the switch is `prominent`, filled. `padding` is in pixels."""

    def __init__(self, name: str, padding: int, prominent: bool = False) -> None:
        super().__init__()
        self._padding, self._prominent = padding, prominent
        self.setAccessibleName(name)
        self.setDrawBase(False)
        self.setExpanding(False)
        self.setUsesScrollButtons(False)

    def _font(self) -> QFont:
        font = self.font()
        font.setBold(self._prominent)
        return font

    def tabSizeHint(self, index: int) -> QSize:
        metrics = QFontMetrics(self._font())
        return QSize(metrics.horizontalAdvance(self.tabText(index)) + 2 * self._padding, 2 * metrics.height())

    def minimumTabSizeHint(self, index: int) -> QSize:
        return self.tabSizeHint(index)

    def paintEvent(self, event: QPaintEvent) -> None:
        palette = self.palette()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self._font())
            for index in range(self.count()):
                room, in_front = (
                    QRectF(self.tabRect(index)).adjusted(1, 1, -1, -1),
                    index == self.currentIndex(),
                )
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(palette.highlight() if in_front else palette.midlight())
                if not self._prominent:
                    painter.drawRect(room.adjusted(0, room.height() - _UNDERLINE, 0, 0))
                elif in_front:
                    painter.drawRoundedRect(room, 4, 4)
                ink = palette.highlightedText() if in_front and self._prominent else palette.windowText()
                painter.setPen(QPen(ink.color(), 1, Qt.PenStyle.DotLine))
                painter.drawText(room, Qt.AlignmentFlag.AlignCenter, self.tabText(index))
                if in_front and self.hasFocus():
                    painter.setBrush(Qt.BrushStyle.NoBrush)
                    painter.drawRect(room.adjusted(2.5, 2.5, -2.5, -4.5))
