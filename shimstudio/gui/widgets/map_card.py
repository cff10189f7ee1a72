"""A map under a coloured heading, with its figures beneath."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPalette, QPen
from PySide6.QtWidgets import QComboBox, QLayout, QSizePolicy, QWidget

from shimstudio.gui.widgets.enlarging import Card
from shimstudio.gui.widgets.figures import Figures
from shimstudio.gui.widgets.layouts import column, row
from shimstudio.gui.widgets.map_view import MapView


class MapCard(Card):
    chosen = Signal()

    def __init__(
        self, heading: Sequence[QWidget], views: Sequence[MapView], body: QLayout | None = None
    ) -> None:
        """The `views` stand above each other, unless a `body` lays them out."""
        super().__init__()
        self.views, self.figures = views, Figures()
        self._colour, self._selected = QColor(), False
        widest = next((part for part in heading if isinstance(part, QComboBox)), heading[0])
        layout = column(
            row(*((part, int(part is widest)) for part in heading), spacing=4),
            (body or column(*((view, 1) for view in views), spacing=3), 1),
            self.figures,
            spacing=3,
        )
        layout.setContentsMargins(4, 7, 4, 2)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

        for view in views:
            view.chosen.connect(self.chosen)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.chosen.emit()

    def set_look(self, colour: str, selected: bool = False) -> None:
        if (QColor(colour), selected) != (self._colour, self._selected):
            self._colour, self._selected = QColor(colour), selected
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        frame = QRectF(self.rect()).adjusted(1, 1, -1, -1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            quiet = QPen(self.palette().color(QPalette.ColorRole.Midlight))
            painter.setPen(QPen(self._colour, 2) if self._selected else quiet)
            painter.setBrush(self.palette().base())
            painter.drawRoundedRect(frame, 4, 4)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self._colour)
            painter.drawRoundedRect(QRectF(frame.left(), frame.top(), frame.width(), 4), 2, 2)
