"""A strip for warnings and refusals, which interrupts nothing."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QToolButton, QWidget

from shimstudio.gui.widgets.layouts import label, row
from shimstudio.gui.widgets.plots import translucent
from shimstudio.gui.widgets.wording import with_way_to_controls
from shimstudio.writers.figure import YELLOW


class Tinted(QWidget):
    def __init__(self, colour: str) -> None:
        super().__init__()
        self._colour = colour

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), translucent(self._colour, 45))
            painter.fillRect(QRectF(0, 0, 3, self.height()), self._colour)


class Notice(Tinted):
    def __init__(self) -> None:
        super().__init__(YELLOW)
        self._label = label(wrap=True)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        close = QToolButton()
        close.setText("Dismiss")
        close.setAutoRaise(True)
        close.clicked.connect(lambda: self.tell(""))
        self.setLayout(row((self._label, 1), close, margin=7))
        self.hide()

    @property
    def text(self) -> str:
        return self._label.text()

    def tell(self, text: str) -> None:
        self._label.setText(with_way_to_controls(text))
        self.setVisible(bool(text))
