"""Spokes or kT-points in excitation k-space, where they can be dragged."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QMouseEvent

from shimstudio._base.arrays import Array
from shimstudio.gui.widgets.plots import Plot, pen

_REACH = 14


class KspacePlot(Plot):
    let_go = Signal()
    moved = Signal(int, object)  # The spoke, and its k in the world frame.

    def __init__(self, name: str, tip: str) -> None:
        super().__init__(name, "kx (cycles/m)", "ky")
        self.setToolTip(f"{tip}, numbered as they play. Drag one, and the weights are solved again.")
        self.setAspectLocked()
        self.showGrid(True, True, 0.2)
        self._path = self.plot(symbol="o", symbolSize=15, symbolPen=None)
        self._numbers: list[Any] = []
        self._points: Array = np.zeros((0, 2))
        self._k: Array = np.zeros((0, 3))
        self._axes = [0, 1]
        self._normal: Array | None = None
        self._held: int | None = None

    def show_spokes(self, k: Array, normal: Array, colour: str) -> None:
        """Along the two world axes nearest the slice, so that its numbers are those of the files."""
        self.show_points(k, np.delete(range(3), np.abs(normal).argmax()).tolist(), colour)
        self._normal = normal

    def show_points(self, k: Array, axes: list[int], colour: str) -> None:
        self._path.setPen(pen(colour, 1, dashed=True))
        self._path.setSymbolBrush(colour)
        if self._held is None or len(k) != len(self._points):  # The mouse is ahead of the solver.
            self._k, self._axes, self._points, self._held = k, axes, k[:, axes], None
            self.set_texts("", f"k{'xyz'[axes[0]]} (cycles/m)", f"k{'xyz'[axes[1]]}")
            reach = 1.35 * max(np.abs(self._points).max(initial=0), 2)
            self.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)
            self._draw()

    def position_of(self, spoke: int) -> QPointF:
        return self.plotItem.vb.mapViewToScene(QPointF(*self._points[spoke]))

    def _draw(self) -> None:
        self._path.setData(*self._points.T)
        while len(self._numbers) < len(self._points):
            self._numbers.append(pg.TextItem(str(len(self._numbers) + 1), "w", anchor=(0.5, 0.5)))
            self.addItem(self._numbers[-1], ignoreBounds=True)
        for spoke, number in enumerate(self._numbers):
            number.setVisible(spoke < len(self._points))
            if spoke < len(self._points):
                number.setPos(*self._points[spoke])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        distances = [
            (self.position_of(s) - event.position()).manhattanLength() for s in range(len(self._points))
        ]
        if event.button() == Qt.MouseButton.LeftButton and min(distances, default=_REACH) < _REACH:
            self._held = int(np.argmin(distances))
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            super().mouseMoveEvent(event)
            return
        point = self.plotItem.vb.mapSceneToView(event.position())
        self._points[self._held] = point.x(), point.y()
        self._draw()
        k = self._k[self._held].copy()
        k[self._axes] = self._points[self._held]
        if self._normal is not None:  # A spoke stays in the slice's plane.
            through = np.abs(self._normal).argmax()
            k[through] -= k @ self._normal / self._normal[through]
        self.moved.emit(self._held, k)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            super().mouseReleaseEvent(event)
        self._held = None
        self.let_go.emit()
