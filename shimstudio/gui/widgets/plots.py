"""pyqtgraph plots that follow the window's theme and font."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QKeyEvent, QMouseEvent, QPalette
from PySide6.QtWidgets import QSizePolicy, QWidget

from shimstudio.gui.widgets.colours import translucent
from shimstudio.gui.widgets.enlarging import toggle_enlarged
from shimstudio.gui.widgets.layouts import focus_for

pg.setConfigOptions(imageAxisOrder="row-major", antialias=True, mouseRateLimit=0)
_MANTISSAS = ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 7))


def pen(colour: QColor | str, width: float = 1.6, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def _multiples(spacing: float, low: float, high: float) -> list[float]:
    low, high = sorted((low, high))
    return [spacing * each for each in range(math.ceil(low / spacing), math.floor(high / spacing) + 1)]


class _Axis(pg.AxisItem):
    """An axis that `counts` has no ticks between whole numbers."""

    counts = False

    def updateAutoSIPrefix(self) -> None:
        """Even with prefixes off, a new font or theme would have pyqtgraph show 0.035 as 35."""

    def tickSpacing(self, low: float, high: float, size: float) -> Any:
        levels = super().tickSpacing(low, high, size)
        while len(levels) > 1 and len(_multiples(levels[0][0], low, high)) < 2:  # One tick gives no scale.
            levels = levels[1:]
        return ([level for level in levels if level[0] % 1 == 0] or [(1, 0)]) if self.counts else levels

    def logTickValues(self, low: float, high: float, size: float, standard: Any) -> Any:
        """The sparsest round numbers of which two are in view. pyqtgraph's own would crowd the axis."""
        if high - low > 2 and size / (high - low) < 55:
            stride = min(math.ceil(22 * (high - low) / max(size, 1)), math.floor((high - low) / 2))
            return [(None, _multiples(stride, low, high))]
        decades = range(math.floor(low), math.floor(high) + 1)
        roomy = size / max(high - low, 1e-9) >= 55
        for mantissas in _MANTISSAS[1:] if roomy else _MANTISSAS:
            ticks = [decade + math.log10(each) for decade in decades for each in mantissas]
            if len(ticks := [each for each in ticks if low <= each <= high]) >= 2:
                return [(None, ticks)]
        spacing = 10 ** math.floor(math.log10((10**high - 10**low) / 2 or 1))
        values = _multiples(spacing, 10**low, 10**high)
        return [(None, [math.log10(each) for each in values[:: 1 + len(values) // 5]])]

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
        self.setFocusPolicy(focus_for(name))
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
        self.plotItem.setTitle(escape(title).replace("\n", "<br>") or None, color=ink, size=size)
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
            axis.setLabel(escape(label), color=ink.name())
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
