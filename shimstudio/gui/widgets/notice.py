"""A strip for warnings and refusals, which interrupts nothing."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QPushButton, QWidget

from shimstudio.gui.widgets.colours import translucent
from shimstudio.gui.widgets.layouts import column, label, plain_button, row
from shimstudio.gui.widgets.two_lines import TwoLines
from shimstudio.gui.widgets.wording import with_way_to_controls
from shimstudio.writers.figure import GREY, YELLOW


class Tinted(QWidget):
    def __init__(self, colour: str) -> None:
        super().__init__()
        self._colour = colour

    def set_colour(self, colour: str) -> None:
        if colour != self._colour:
            self._colour = colour
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), translucent(self._colour, 25 if self._colour == GREY else 45))
            painter.fillRect(QRectF(0, 0, 3, self.height()), self._colour)


class Banner(Tinted):
    """A strip that stays as long as what it says is true. Its buttons, beside or below, offer the cures."""

    def __init__(self, *buttons: QWidget, stacked: bool = False) -> None:
        super().__init__(YELLOW)
        self.label = label(wrap=True, bold=True)
        self.setLayout((column if stacked else row)((self.label, 1), *buttons, margin=5))
        self.hide()

    def tell(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))


class Remark(Tinted):
    """Two lines of text before some buttons. For a longer text, a button asks to show it whole."""

    read_wanted = Signal(str)

    def __init__(self, colour: str, *buttons: QWidget) -> None:
        super().__init__(colour)
        self.label, self.show_all = TwoLines(), plain_button("Show all", "Read the whole of this message")
        layout = row((self.label, 1), self.show_all, *buttons, spacing=4)
        layout.setContentsMargins(9, 0, 4, 0)
        self.setLayout(layout)
        self.show_all.hide()
        self.label.cut.connect(self.show_all.setVisible)
        self.show_all.clicked.connect(lambda: self.read_wanted.emit(self.text))

    @property
    def text(self) -> str:
        return self.label.text()


class Notice(Remark):
    said = Signal(str)

    def __init__(self) -> None:
        close = plain_button("Dismiss", "Put this message away")
        cure = QPushButton()
        super().__init__(YELLOW, cure, close)
        self._warning, self._refusing = "", False
        self.cure = cure
        self._act: Callable[[], object] | None = None
        cure.clicked.connect(lambda: self._act and self._act())
        close.clicked.connect(lambda: self.tell(""))
        self.hide()

    def tell(self, text: str) -> None:
        """A warning stays until it is dismissed."""
        self._warning = text
        self._show(text)

    def refuse(self, text: str) -> None:
        """A refusal stays until the user does something else."""
        self._refusing = True
        self._show(text)

    def offer(self, text: str, answer: str, act: Callable[[], object]) -> None:
        """Like a refusal, with a button that does `act`."""
        self.refuse(text)
        self._act = act
        self.cure.setText(answer)
        self.cure.show()

    def move_on(self) -> None:
        if self._refusing:
            self._refusing = False
            self._show(self._warning)

    def _show(self, text: str) -> None:
        self.cure.hide()
        self.label.setText(with_way_to_controls(text))
        self.setVisible(bool(text))
        self.said.emit(self.text)
