"""A bar of how much of a limit is used."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QSizePolicy, QWidget

from shimstudio.gui.widgets.colours import translucent
from shimstudio.writers.figure import GREEN, RED


class Gauge(QWidget):
    """Without a limit it shows the figure alone."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.share, self.over = "", 0.0, False
        self.colour = GREEN
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0.0000"), self.fontMetrics().height() + 3)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def show_use(self, text: str, share: float = 0.0, over: bool = False) -> None:
        self.text, self.share, self.over = text, share, over
        self.setToolTip(
            f"The selected design uses {share:.0%} of this limit"
            if share
            else "What the selected design uses"
        )
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        frame, palette = QRectF(self.rect()), self.palette()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            if self.share:
                painter.setBrush(palette.midlight())
                painter.drawRoundedRect(frame, 3, 3)
                painter.setBrush(QColor(RED) if self.over else translucent(self.colour, 130))
                painter.drawRoundedRect(
                    QRectF(0, 0, frame.width() * min(self.share, 1), frame.height()), 3, 3
                )
            painter.setPen(
                QColor("white")
                if self.over
                else palette.color(
                    QPalette.ColorRole.Text if self.share else QPalette.ColorRole.PlaceholderText
                )
            )
            painter.drawText(
                frame, Qt.AlignmentFlag.AlignCenter, f"{self.text} ⚠" if self.over else self.text
            )
