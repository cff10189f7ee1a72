"""The marks on maps, and their legend. They differ in lightness, and so survive colour blindness."""

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from shimstudio.gui.widgets.key import Key, Sample
from shimstudio.gui.widgets.map_layers import BACKGROUND, OUTLINE, cosmetic_pen
from shimstudio.gui.widgets.map_link import FLAGGED, UNUSABLE

# A light ring in a dark one: one of the two stands out on any colour.
NULL_RING = ((BACKGROUND, 5.0), ("#ffffff", 2.0))
SKETCH = "#ffd34d"
_UNDER_SAMPLES = "#31688e"


def draw_null(painter: QPainter, centre: QPointF, weight: float = 1, radius: float = 11) -> None:
    radius *= weight**0.7  # A heavy ring must not hide the hole.
    for colour, width in NULL_RING:
        painter.setPen(cosmetic_pen(colour, width * weight))
        painter.drawEllipse(centre, radius, radius)


def draw_minibatch_voxel(painter: QPainter, centre: QPointF, weight: float = 1) -> None:
    painter.setPen(cosmetic_pen(BACKGROUND))
    painter.setBrush(QColor("#ffffff"))
    painter.drawEllipse(centre, 3 * weight, 3 * weight)


def draw_cursor(painter: QPainter, centre: QPointF, colour: str = SKETCH, weight: float = 1) -> None:
    painter.setPen(cosmetic_pen(colour, 1.2 * weight))
    for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
        painter.drawLine(centre + arm * 3 * weight, centre + arm * 8 * weight)


def _draw_outline(painter: QPainter, room: QRectF) -> None:
    painter.setPen(cosmetic_pen(OUTLINE))
    painter.drawRect(room.adjusted(3.5, 3.5, -3.5, -3.5))


def _on_a_map(draw: Sample) -> Sample:
    def paint(painter: QPainter, room: QRectF) -> None:
        painter.save()
        painter.fillRect(room.adjusted(0, 0.5, 0, -0.5), QColor(_UNDER_SAMPLES))
        draw(painter, room)
        painter.restore()

    return paint


def _voxel(colour: str) -> Sample:
    return lambda painter, room: painter.fillRect(room.adjusted(5, 5, -5, -5), QColor(colour))


def legend() -> Key:
    marks: dict[str, Sample] = {
        "ROI: the region that should be even": _draw_outline,
        "A null: a hole in the field": lambda painter, room: draw_null(painter, room.center(), radius=5),
        "A voxel of the minibatch": lambda painter, room: draw_minibatch_voxel(painter, room.center()),
        "The inspected voxel": lambda painter, room: draw_cursor(painter, room.center()),
        "In the ROI, but without data": _voxel(UNUSABLE),
        "Saturated, an outlier or noise": _voxel(FLAGGED),
    }
    return Key({text: _on_a_map(draw) for text, draw in marks.items()})
