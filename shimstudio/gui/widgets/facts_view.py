"""Named values, one to a line."""

from collections.abc import Mapping

from PySide6.QtCore import QEvent, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from shimstudio.gui.widgets.glossary import defined

_GAP = 6


class FactsView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.facts: Mapping[str, str] = {}
        self._lines: list[tuple[str, str]] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(100, len(self._lines) * (self.fontMetrics().height() + 1))

    def show_facts(self, facts: Mapping[str, str]) -> None:
        if len(facts) != len(self.facts):
            self.setToolTip(defined(" ".join(facts)))
        self.facts = facts
        self._lay_out()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._lay_out()

    def _lay_out(self) -> None:
        """A value that does not fit beside its name goes under it."""
        width_of, lines = self.fontMetrics().horizontalAdvance, []
        for name, value in self.facts.items():
            fits = width_of(name) + _GAP + width_of(value) <= self.width()
            lines += [(name, value)] if fits else [(name, ""), ("", value)]
        resized, self._lines = len(lines) != len(self._lines), lines
        if resized:
            self.updateGeometry()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, palette = self.fontMetrics(), self.palette()
        with QPainter(self) as painter:
            for number, (name, value) in enumerate(self._lines):
                line = QRectF(0, number * (metrics.height() + 1), self.width(), metrics.height() + 1)

                painter.setPen(palette.color(QPalette.ColorRole.PlaceholderText))
                painter.drawText(
                    line,
                    Qt.AlignmentFlag.AlignVCenter,
                    metrics.elidedText(name, Qt.TextElideMode.ElideRight, self.width()),
                )
                painter.setPen(palette.color(QPalette.ColorRole.Text))
                painter.drawText(line, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, value)
