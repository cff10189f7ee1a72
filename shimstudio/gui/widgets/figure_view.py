"""A `Figure` on the screen."""

from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPalette, QPolygonF
from PySide6.QtWidgets import QGraphicsPolygonItem, QHBoxLayout, QVBoxLayout, QWidget

from shimstudio.gui.widgets.colours import ColourBar, Scale, translucent
from shimstudio.gui.widgets.layouts import magnification
from shimstudio.gui.widgets.plots import Plot, pen
from shimstudio.writers.figure import Figure, Panel, Series

_REACH = 12  # Pixels within which a click finds a point.
_MOST_SMOOTH_POINTS = 400
# As shares of the plot from its top left, in order of preference.
_LEGEND_PLACES = [(1.0, 0.0), (0.0, 0.0), (0.5, 0.0), (1.0, 1.0), (0.0, 1.0), (1.0, 0.5), (0.0, 0.5)]


def _strokes(series: Series) -> tuple[float, int]:
    """The line's width and the symbols' size. Qt is slow at wide lines with many points."""
    count = len(series.x)
    usual = 5 if series.style == "points" or count < 70 else 3
    return 1.6 if count <= _MOST_SMOOTH_POINTS else 1.0, 9 if series.marker and count < 70 else usual


def _looks(panel: Panel) -> object:
    """All that its lines hold but their data; None if it has more than lines."""
    if panel.picture is not None or any(series.style == "area" for series in panel.series):
        return None
    lines = [(series.label, series.colour, series.style, _strokes(series)) for series in panel.series]
    return panel.log_x, panel.log_y, lines


class PanelView(Plot):
    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.panel = Panel("")
        self._pressed_at, self._legend_place = QPointF(), _LEGEND_PLACES[0]
        self.plotItem.vb.sigResized.connect(self._place_legend)

    def show_panel(self, panel: Panel) -> None:
        looks, plot = _looks(panel), self.plotItem
        alike, self.panel = looks is not None and looks == _looks(self.panel), panel
        if not alike:
            plot.clear()
        self.set_texts(panel.title, panel.x_label, panel.y_label)
        plot.setLogMode(panel.log_x, panel.log_y)
        plot.getAxis("bottom").setTicks([list(panel.x_ticks.items())] if panel.x_ticks else None)
        plot.setAspectLocked(panel.picture is not None)
        if (picture := panel.picture) is not None:
            left, right, bottom, top = picture.extent
            image = pg.ImageItem(picture.values[::-1], levels=picture.levels, lut=Scale(0, 1, "").table)
            image.setRect(QRectF(left, bottom, right - left, top - bottom))
            plot.addItem(image)
        if alike:  # Making lines is slow, and a run draws the same ones in each frame.
            for item, series in zip(plot.listDataItems(), panel.series, strict=True):
                item.setData(np.asarray(series.x, float), np.asarray(series.y, float))
        else:
            for series in panel.series:
                plot.addItem(self._item(series))
        self.legend.setColumnCount(3 if all(len(series.label) < 7 for series in panel.series) else 1)
        self.legend.setVisible(any(series.label for series in panel.series))
        for side, log, values in (
            ("bottom", panel.log_x, [series.x for series in panel.series]),
            ("left", panel.log_y, [series.y for series in panel.series]),
        ):
            plot.getAxis(side).counts = not log and {np.asarray(each).dtype.kind for each in values} == {"i"}
        highest = max((np.max(series.y, initial=0) for series in panel.series), default=0)
        counted = plot.getAxis("left").counts and panel.picture is None
        lowest = -0.04 * max(highest, 1) if counted else -1e300  # pyqtgraph fails on None.
        plot.vb.setLimits(yMin=float(lowest), minYRange=1 if counted else None)
        plot.enableAutoRange()
        if plot.getAxis("bottom").counts and panel.picture is None:
            places = np.unique(np.concatenate([series.x for series in panel.series]))
            if len(places) == 1:  # It would keep the width of whatever was shown before.
                plot.setXRange(places[0] - 0.5, places[0] + 0.5)
        self._place_legend()

    def _place_legend(self) -> None:
        """In an empty place, or above the data. It moves only for a clear gain, so that it does not flit."""
        traces = [self._trace(series) for series in self.panel.series if len(series.x)]
        if not traces or not self.legend.isVisible():
            return
        points, box = np.nan_to_num(np.vstack(traces)), self.plotItem.vb
        shares = np.abs([0, 1] - (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1e-300))
        wanted = self.legend.layout.preferredSize()
        size = np.array([wanted.width() / max(box.width(), 1), wanted.height() / max(box.height(), 1)])

        def hidden(place: tuple[float, float]) -> int:
            return int((np.abs(shares - (size / 2 + (1 - size) * place)) <= 0.501 * size).all(1).sum())

        emptiest = min(_LEGEND_PLACES, key=hidden)
        if hidden(emptiest) and size[1] < 0.45 and self.panel.picture is None:
            low, high = points[:, 1].min(), points[:, 1].max()
            box.setYRange(low, low + (high - low) / (1 - size[1]))
            self._legend_place = _LEGEND_PLACES[0]
        elif 2 * hidden(emptiest) < hidden(self._legend_place):
            self._legend_place = emptiest
        place = self._legend_place
        self.legend.anchor(place, place, (4 - 8 * place[0], 1 - 2 * place[1]))

    def _trace(self, series: Series) -> Any:
        """Its points, and on a short line also points between them."""
        points = self._placed(series)
        if series.style == "points" or len(points) > 100:
            return points
        along = np.linspace(0, len(points) - 1, 100)
        return np.column_stack([np.interp(along, range(len(points)), values) for values in points.T])

    def _placed(self, series: Series) -> Any:
        """Points (N, 2) in the view's coordinates, which are logarithms on a log axis."""
        pairs = ((series.x, self.panel.log_x), (series.y, self.panel.log_y))
        return np.column_stack(
            [np.log10(np.maximum(values, 1e-12)) if log else values for values, log in pairs]
        )

    def _item(self, series: Series) -> Any:
        if series.style == "area":
            area = QGraphicsPolygonItem(QPolygonF([QPointF(x, y) for x, y in self._placed(series).tolist()]))
            area.setBrush(translucent(series.colour, 70))
            area.setPen(pg.mkPen(None))
            return area
        width, size = _strokes(series)
        return pg.PlotDataItem(
            np.asarray(series.x, float),
            np.asarray(series.y, float),
            name=escape(series.label, quote=False) or None,
            pen=None
            if series.style == "points"
            else pen(series.colour, width * magnification(self) ** 2, series.style == "dashed"),
            symbol=(series.marker or "o") if series.style in ("points", "marked") else None,
            symbolSize=size,
            symbolBrush=series.colour,
            symbolPen=None,
        )

    def position_of(self, series: Series, index: int) -> QPointF:
        return self.plotItem.vb.mapViewToScene(QPointF(*self._placed(series)[index]))

    def _pick_at(self, position: QPointF) -> object:
        box, nearest, reach = self.plotItem.vb, self.panel.pick, float(_REACH)
        point = box.mapSceneToView(position)
        for series in (series for series in self.panel.series if len(series.picks)):
            distances = np.hypot(*((self._placed(series) - [point.x(), point.y()]) / box.viewPixelSize()).T)
            if distances.min() < reach:
                nearest, reach = series.picks[int(np.argmin(distances))], distances.min()
        return nearest

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        over = self._pick_at(event.position()) is not None
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor if over else Qt.CursorShape.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        self._pressed_at = event.position()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        still = (event.position() - self._pressed_at).manhattanLength() < 5
        if (
            still
            and event.button() == Qt.MouseButton.LeftButton
            and (pick := self._pick_at(event.position())) is not None
        ):
            self.picked.emit(pick)


class FigureView(QWidget):
    """Plots are slow to build, so they are kept and used again."""

    picked = Signal(object)

    def __init__(self, name: str, message: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self._message = message
        self._rows: list[tuple[QWidget, QHBoxLayout, list[PanelView], ColourBar]] = []
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)

    def views(self) -> list[PanelView]:
        return [view for strip, _, views, _ in self._rows for view in views if view.isVisibleTo(self)]

    def show_message(self, message: str) -> None:
        self.show_figure(Figure([]))
        self._message = message
        self.update()

    def show_figure(self, figure: Figure) -> None:
        self._message = ""
        while len(self._rows) < len(figure.rows):
            self._add_row()
        for number, (strip, layout, views, bar) in enumerate(self._rows):
            panels = figure.rows[number] if number < len(figure.rows) else ()
            while len(views) < len(panels):
                views.append(PanelView())
                views[-1].picked.connect(self.picked)
                layout.insertWidget(len(views) - 1, views[-1], 1)
            for index, view in enumerate(views):
                view.setVisible(index < len(panels))
                view.show_panel(panels[index] if index < len(panels) else Panel(""))
            labelled = [panel.picture for panel in panels if panel.picture and panel.picture.label]
            if labelled:
                bar.set_scale(Scale(*labelled[0].levels, labelled[0].label))
            bar.setVisible(bool(labelled))
            strip.setVisible(bool(panels))

    def _add_row(self) -> None:
        strip, bar = QWidget(), ColourBar()
        layout = QHBoxLayout(strip)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(bar)
        self._column.addWidget(strip, 1)
        self._rows.append((strip, layout, [], bar))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect().adjusted(30, 0, -30, 0), flags, self._message)
