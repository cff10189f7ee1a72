"""Colour scales for maps, and the bar that explains one."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from shimstudio._base.arrays import Array
from shimstudio.writers.figure import MAGNITUDE_TOP


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    label: str
    colours: str = "viridis"

    @property
    def table(self) -> Array:
        return _table(self.colours)


@cache
def _table(colours: str) -> Array:
    if colours == "grey":
        return np.repeat(np.linspace(25, 150, 256).astype(np.uint8)[:, None], 3, axis=1)
    return pg.colormap.get(colours).getLookupTable(nPts=256, alpha=False)


DIVERGING, CYCLIC = "CET-D1", "CET-C2"
MAGNITUDE = Scale(0, 100 * MAGNITUDE_TOP, "|B1+| (% of target)")
PHASE = Scale(-180, 180, "Phase (°)", CYCLIC)
ERROR = Scale(-50, 50, "|B1+| − target (% of target)", DIVERGING)


def flip_scale(degrees: float) -> Scale:
    return Scale(0, MAGNITUDE_TOP * degrees, "Flip angle (°)")


def to_image(rgba: Array) -> QImage:
    rows, columns = rgba.shape[:2]
    return QImage(rgba.tobytes(), columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()


class ColourBar(QWidget):
    def __init__(self, scale: Scale = MAGNITUDE) -> None:
        super().__init__()
        self.set_scale(scale)

    def set_scale(self, scale: Scale) -> None:
        self.scale = scale
        self._ticks = {
            share: f"{scale.low + share * (scale.high - scale.low):.3g}" for share in np.linspace(0, 1, 5)
        }
        self._fit()
        self.update()

    def _fit(self) -> None:
        metrics = self.fontMetrics()
        self.setFixedWidth(
            20 + max(map(metrics.horizontalAdvance, [*self._ticks.values(), "-180"])) + metrics.height()
        )

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FontChange:
            self._fit()
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        line = self.fontMetrics().height()
        bar = QRectF(2, line / 2, 11, self.height() - line)
        with QPainter(self) as painter:
            rgba = np.column_stack([self.scale.table, np.full(256, 255, np.uint8)])
            painter.drawImage(bar, to_image(rgba[::-1, None]))
            for share, text in self._ticks.items():
                top = bar.bottom() - share * bar.height() - line / 2
                painter.drawText(QRectF(17, top, self.width(), line), Qt.AlignmentFlag.AlignVCenter, text)
            painter.translate(self.width() - line, self.height())
            painter.rotate(-90)
            label = self.fontMetrics().elidedText(
                self.scale.label, Qt.TextElideMode.ElideRight, self.height()
            )
            painter.drawText(QRectF(0, 0, self.height(), line), Qt.AlignmentFlag.AlignCenter, label)
