"""Complex numbers as arrows: a dial to set weights, and a chain to see them add up."""

import cmath

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPalette, QPen, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from shimstudio._base.arrays import Array
from shimstudio.writers.figure import GREY, channel_colours

_ROLE = QPalette.ColorRole


def _disc(painter: QPainter, centre: QPointF, radius: float, text: str, fill: QColor, rim: QPen) -> None:
    painter.setPen(rim)
    painter.setBrush(fill)
    painter.drawEllipse(centre, radius, radius)
    font = painter.font()
    font.setPixelSize(round(1.25 * radius))
    painter.setFont(font)
    painter.setPen(QColor("#101010"))
    painter.drawText(QRectF(centre.x() - 20, centre.y() - 20, 40, 40), Qt.AlignmentFlag.AlignCenter, text)


class PhasorDial(QWidget):
    """One handle per channel: its distance is the amplitude and its direction the phase."""

    turned = Signal(int, complex)
    let_go = Signal()
    selected = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._weights: Array = np.ones(1, complex)
        self._locked: frozenset[int] = frozenset()
        self._off: frozenset[int] = frozenset()
        self._reach, self._dragging, self.channel = 1.0, False, 0
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(130, 130)
        self.setAccessibleName("Phasor dial")
        self.setToolTip(
            "Drag a handle to set that channel's amplitude and phase; with Shift, its phase alone.\n"
            "The wheel and ← → turn the selected channel, ↑ ↓ scale it, and Space selects the next."
        )

    def sizeHint(self) -> QSize:
        return QSize(170, 170)

    def show_weights(self, weights: Array, locked: frozenset[int], off: frozenset[int]) -> None:
        self._weights, self._locked, self._off = weights, locked, off
        if not self._dragging:  # The scale must not move under the mouse.
            self._reach = 1.2 * float(np.abs(weights).max()) or 1.0
        self.update()

    @property
    def _radius(self) -> float:
        label = self.fontMetrics().horizontalAdvance("0°")
        return min(self.width() - 2 * label, self.height()) / 2 - 6

    def position_of(self, weight: complex) -> QPointF:
        return QRectF(self.rect()).center() + QPointF(weight.real, -weight.imag) * (
            self._radius / self._reach
        )

    def _weight_at(self, position: QPointF) -> complex:
        offset = (position - QRectF(self.rect()).center()) * (self._reach / self._radius)
        return complex(offset.x(), -offset.y())

    def paintEvent(self, event: QPaintEvent) -> None:
        palette, centre, count = self.palette(), self.position_of(0), len(self._weights)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(palette.color(_ROLE.Highlight if self.hasFocus() else _ROLE.Mid))
            painter.setBrush(palette.base())
            painter.drawEllipse(centre, self._radius, self._radius)
            painter.setPen(palette.color(_ROLE.Midlight))
            painter.drawEllipse(centre, self._radius / 2, self._radius / 2)
            for axis in (1, 1j):
                painter.drawLine(self.position_of(-axis * self._reach), self.position_of(axis * self._reach))
            painter.setPen(palette.color(_ROLE.PlaceholderText))
            painter.drawText(self.position_of(self._reach) + QPointF(3, 4), "0°")
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignBottom, f"rim\n{self._reach:.3g}")
            colours = [
                QColor(GREY if c in self._off else name) for c, name in enumerate(channel_colours(count))
            ]
            for channel, weight in enumerate(self._weights):
                painter.setPen(QPen(colours[channel], 1.5))
                painter.drawLine(centre, self.position_of(weight))
            for channel in sorted(range(count), key=lambda c: c == self.channel):
                rim = QPen(palette.color(_ROLE.Text if channel == self.channel else _ROLE.Base), 1.5)
                if channel in self._locked:
                    rim = QPen(palette.color(_ROLE.Text), 2, Qt.PenStyle.DotLine)
                place = self.position_of(self._weights[channel])
                _disc(
                    painter,
                    place,
                    9 if count <= 16 else 7,
                    str(channel + 1),
                    colours[channel].lighter(120),
                    rim,
                )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        pixels = np.abs(self._weights - self._weight_at(event.position())) * (self._radius / self._reach)
        # The selected handle lies on top, and so wins where several overlap.
        channel = self.channel if pixels[self.channel] < 9 else int(np.argmin(pixels))
        if event.button() == Qt.MouseButton.LeftButton and pixels[channel] < 18:
            self._dragging = True
            self.selected.emit(channel)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragging:
            amplitude, phase = cmath.polar(self._weight_at(event.position()))
            if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                amplitude = abs(self._weights[self.channel])
            self.turned.emit(self.channel, cmath.rect(min(amplitude, self._reach), phase))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._dragging:
            self._dragging = False
            self.let_go.emit()
            self.show_weights(self._weights, self._locked, self._off)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._nudge(event.angleDelta().y() / 24, 0)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        moves = {
            Qt.Key.Key_Left: (5, 0),
            Qt.Key.Key_Right: (-5, 0),
            Qt.Key.Key_Up: (0, 1),
            Qt.Key.Key_Down: (0, -1),
        }
        if event.key() in moves:
            self._nudge(*moves[Qt.Key(event.key())])
        elif event.key() == Qt.Key.Key_Space:
            self.selected.emit((self.channel + 1) % len(self._weights))
        else:
            super().keyPressEvent(event)

    def _nudge(self, degrees: float, notches: int) -> None:
        amplitude, phase = cmath.polar(self._weights[self.channel])
        amplitude = max(0.0, amplitude + notches * self._reach / 30)
        self.turned.emit(self.channel, cmath.rect(amplitude, phase + np.radians(degrees)))
        self.let_go.emit()


class PhasorChain(QWidget):
    """The channels' fields at one voxel, head to tail, in units of the target."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: Array | None = None
        self._caption = ""
        self.setAutoFillBackground(True)
        self.setBackgroundRole(_ROLE.Base)
        self.setMinimumSize(110, 90)
        self.setAccessibleName("Phasors at the voxel")
        self.setToolTip(
            "Each channel's field at the marked voxel, head to tail. The thick line is their sum,\n"
            "and the circle is the target. In a null the chain closes on itself."
        )

    def show_parts(self, parts: Array | None, caption: str) -> None:
        self.parts, self._caption = parts, caption
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            flags = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop | Qt.TextFlag.TextWordWrap
            used = painter.boundingRect(self.rect(), flags, self._caption)
            painter.drawText(self.rect(), flags, self._caption)
            if self.parts is not None:
                self._draw_chain(
                    painter, self.parts, QRectF(self.rect()).adjusted(8, used.height() + 6, -8, -8)
                )

    def _draw_chain(self, painter: QPainter, parts: Array, frame: QRectF) -> None:
        corners = np.append(0, np.cumsum(parts))
        shown = np.append(corners, [0.5 + 0.5j, -0.5 - 0.5j])
        middle = complex(shown.real.max() + shown.real.min(), shown.imag.max() + shown.imag.min()) / 2
        scale = min(frame.width() / np.ptp(shown.real), frame.height() / np.ptp(shown.imag))
        points = [frame.center() + QPointF(z.real, -z.imag) * scale for z in corners - middle]
        painter.setClipRect(frame.adjusted(-8, -6, 8, 8))
        painter.setPen(QPen(self.palette().color(_ROLE.Mid), 1, Qt.PenStyle.DashLine))
        painter.drawEllipse(points[0], scale, scale)
        painter.setPen(QPen(self.palette().color(_ROLE.Text), 3, c=Qt.PenCapStyle.RoundCap))
        painter.drawLine(points[0], points[-1])
        painter.drawEllipse(points[0], 2, 2)
        for channel, colour in enumerate(map(QColor, channel_colours(len(parts)))):
            tail, head, length = points[channel], points[channel + 1], abs(parts[channel]) * scale
            painter.setPen(QPen(colour, 2, c=Qt.PenCapStyle.RoundCap))
            painter.drawLine(tail, head)
            for barb in parts[channel] * scale * min(0.4, 7 / (length or 1)) * np.exp([2.7j, -2.7j]):
                painter.drawLine(head, head + QPointF(barb.real, -barb.imag))
            if length > 26:
                _disc(painter, (tail + head) / 2, 6.5, str(channel + 1), colour.lighter(120), QPen(colour))
