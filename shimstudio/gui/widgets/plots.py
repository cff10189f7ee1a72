"""pyqtgraph plots that follow the window's theme and font."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QKeyEvent, QMouseEvent, QPalette
from PySide6.QtWidgets import QSizePolicy, QWidget

from shimstudio.gui.widgets.enlarging import toggle_enlarged

pg.setConfigOptions(imageAxisOrder="row-major", antialias=True, mouseRateLimit=0)


def pen(colour: str, width: float = 1.6, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def translucent(colour: str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


class _Axis(pg.AxisItem):
    """An axis that `counts` has no ticks between whole numbers."""

    counts = False

    def tickSpacing(self, low: float, high: float, size: float) -> Any:
        levels = super().tickSpacing(low, high, size)
        return ([level for level in levels if level[0] % 1 == 0] or [(1, 0)]) if self.counts else levels

    def logTickValues(self, low: float, high: float, size: float, standard: Any) -> Any:
        """At 1, 2 and 5, where pyqtgraph would crowd the axis with powers of ten."""
        if size / max(high - low, 1e-9) < 55:
            return standard[:1]
        first = int(low // 1)
        steps = (
            (0.0, 0.30103, 0.69897)
            if high - low > 0.7
            else (0, 0.1761, 0.30103, 0.47712, 0.60206, 0.69897, 0.8451)
        )
        return [(None, [decade + step for decade in range(first, int(high) + 2) for step in steps])]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [f"{10**value:.3g}" for value in values]


class Plot(pg.PlotWidget):
    """The wheel zooms and a drag pans, until the next data arrive."""

    def __init__(
        self, name: str = "", x_label: str = "", y_label: str = "", parent: QWidget | None = None
    ) -> None:
        super().__init__(
            parent, enableMenu=False, axisItems={side: _Axis(side) for side in ("left", "bottom")}
        )
        self.setAccessibleName(name)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(60, 70)
        self.setAcceptDrops(False)
        self.plotItem.layout.setContentsMargins(2, 8, 10, 2)
        self.legend = self.plotItem.addLegend(offset=(-4, 1), verSpacing=-7)
        self.legend.layout.setContentsMargins(2, 0, 4, 0)
        self._texts = ("", x_label, y_label)
        self._restyle()

    def set_texts(self, title: str, x_label: str, y_label: str) -> None:
        if self._texts != (title, x_label, y_label):
            self._texts = (title, x_label, y_label)
            self._restyle()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        toggle_enlarged(self)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        event.ignore()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange) and "_texts" in vars(self):
            self._restyle()
        return super().event(event)

    def _restyle(self) -> None:
        palette, (title, x_label, y_label) = self.palette(), self._texts
        ink, size = palette.color(QPalette.ColorRole.Text), f"{self.font().pointSizeF():.0f}pt"
        self.setBackground(palette.color(QPalette.ColorRole.Base))
        self.plotItem.setTitle(title.replace("\n", "<br>") or None, color=ink, size=size)
        if title:
            height = (title.count("\n") + 1) * self.fontMetrics().height() + 4
            self.plotItem.titleLabel.setMaximumHeight(height)
            self.plotItem.layout.setRowFixedHeight(0, height)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=self.font(), maxTickLevel=1, tickLength=4)
            axis.setPen(palette.color(QPalette.ColorRole.Mid))
            axis.setTextPen(ink)
            axis.label.setFont(self.font())
            axis.setLabel(label, color=ink.name())
            self.plotItem.showAxis(side, bool(x_label or y_label))
        self.plotItem.getAxis("bottom").setHeight(self.fontMetrics().height() * (2 if x_label else 1) + 5)
        # One width, so that plots above each other line up.
        self.plotItem.getAxis("left").setWidth(
            self.fontMetrics().horizontalAdvance("0.0001") + self.fontMetrics().height() + 8
        )
        self.legend.setBrush(translucent(palette.color(QPalette.ColorRole.Base).name(), 190))
        self.legend.setLabelTextColor(ink)
        self.legend.setLabelTextSize(size)
        for _, label in self.legend.items:
            label.setText(label.text)
