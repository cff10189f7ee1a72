"""A small map with a caption, to be chosen with a click."""

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy

from shimstudio.gui.widgets.enlarging import Card
from shimstudio.gui.widgets.layouts import column, label
from shimstudio.gui.widgets.map_view import MapView


class Thumbnail(Card):
    chosen = Signal()

    def __init__(self, view: MapView) -> None:
        super().__init__()
        self.view, self.caption, self._frame = view, label(), ""
        font = self.caption.font()
        font.setPointSizeF(0.88 * font.pointSizeF())
        self.caption.setFont(font)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)
        self.setLayout(column((view, 1), self.caption, margin=2, spacing=1))
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        view.chosen.connect(self.chosen)

    def describe(self, caption: str, frame: str) -> None:
        """With the colour of a `frame`, it is shown as chosen."""
        self.caption.setText(caption)
        self._frame = frame
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.chosen.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._frame:
            with QPainter(self) as painter:
                painter.setPen(QPen(QColor(self._frame), 2))
                painter.drawRect(QRectF(self.rect()).adjusted(1, 1, -1, -1))
