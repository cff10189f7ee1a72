"""What shimming by hand draws on maps. Each mark is light on dark and has its own shape, not just a hue."""

import cmath
from collections.abc import Sequence

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from shimstudio.gui.widgets.map_layers import BACKGROUND, cosmetic_pen
from shimstudio.gui.widgets.marks import SKETCH

_WHITE = "#ffffff"
PIN_RADIUS = 7


def draw_label(painter: QPainter, corner: QPointF, text: str, room: QRectF) -> None:
    """Text on a dark plate, with its top left at `corner`, or as near to that as `room` allows."""
    plate = painter.boundingRect(room.adjusted(4, 0, -4, 0), Qt.TextFlag.TextWordWrap, text)
    plate.adjust(-3, 0, 3, 0)
    plate.moveTo(
        max(room.left(), min(corner.x(), room.right() - plate.width())),
        max(room.top(), min(corner.y(), room.bottom() - plate.height())),
    )
    painter.fillRect(plate, QColor("#c814161a"))
    painter.setPen(QColor(_WHITE))
    painter.drawText(plate.adjusted(3, 0, 0, 0), Qt.TextFlag.TextWordWrap, text)


def draw_diamond(painter: QPainter, centre: QPointF, radius: float, fill: str | None = _WHITE) -> None:
    """Without a `fill` it is hollow."""
    corners = QPolygonF([centre + QPointF(x, y) * radius for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else QColor(fill))
    for colour, width in ((BACKGROUND, 3.5), (fill or _WHITE, 1.5)):
        painter.setPen(cosmetic_pen(colour, width))
        painter.drawPolygon(corners)


def draw_way_out(painter: QPainter, points: Sequence[QPointF], ridge: int | None) -> None:
    """A dotted line that ends in an arrow, with a triangle on the point numbered `ridge`."""
    line, dotted = QPolygonF(points), cosmetic_pen(_WHITE, 2)
    dotted.setStyle(Qt.PenStyle.DotLine)
    for pen in (cosmetic_pen("#9014161a", 4), dotted):
        painter.setPen(pen)
        painter.drawPolyline(line)
    if len(points) > 1:
        heading = points[-1] - points[max(len(points) - 4, 0)]
        direction = cmath.rect(1, cmath.phase(complex(heading.x(), -heading.y())))
        draw_arrows(painter, [(points[-1] + QPointF(direction.real, -direction.imag) * 4, direction)])
    if ridge is not None:
        painter.setPen(cosmetic_pen(BACKGROUND, 1.5))
        painter.setBrush(QColor(SKETCH))
        painter.drawPolygon([points[ridge] + QPointF(x, y) for x, y in ((0, -8), (7, 5), (-7, 5))])


def draw_arrows(painter: QPainter, arrows: Sequence[tuple[QPointF, complex]], length: float = 13) -> None:
    """Each lies across its point, in the direction of a complex number of magnitude 1."""
    lines = []
    for centre, direction in arrows:
        half = direction * length / 2
        head = centre + QPointF(half.real, -half.imag)
        for back in (-2 * half, half * cmath.rect(0.8, 2.6), half * cmath.rect(0.8, -2.6)):
            lines.append(QLineF(head, head + QPointF(back.real, -back.imag)))
    for colour, width in ((BACKGROUND, 3.5), (_WHITE, 1.5)):
        painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.RoundCap))
        painter.drawLines(lines)


def draw_trail(painter: QPainter, points: Sequence[QPointF], moves: Sequence[QLineF]) -> None:
    """Small squares where nulls have been, and lines where one has moved."""
    for colour, width in ((BACKGROUND, 2), (SKETCH, 0)):
        painter.setPen(QPen(QColor(colour), 1.5 + width))
        painter.drawLines(moves)
        painter.setPen(QPen(QColor(colour), 3 + width))
        painter.drawPoints(QPolygonF(points))
