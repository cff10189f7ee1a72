"""Any map or plot as PNG or SVG."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QPoint, QRect, Qt
from PySide6.QtGui import QImage, QPaintDevice, QPainter, QPalette
from PySide6.QtWidgets import QWidget

from shimstudio._base.files import atomic_path

_PNG_SCALE = 2


def pictures_in(window: QWidget) -> dict[str, QWidget]:
    """What is on show and has a name."""
    return {
        each.accessibleName(): each
        for each in window.findChildren(QWidget)
        if each.accessibleName() and each.isVisible()
    }


def save_picture(path: Path, widget: QWidget, caption: str) -> None:
    """The caption names the maps, and so says when they are simulated."""
    text = widget.fontMetrics().boundingRect(
        QRect(0, 0, widget.width() - 8, 0), Qt.TextFlag.TextWordWrap, caption
    )
    frame, buffer = widget.rect().adjusted(0, 0, 0, text.height() + 6), QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)

    def paint(device: QPaintDevice) -> None:
        with QPainter(device) as painter:
            painter.fillRect(frame, widget.palette().base())
            # pyqtgraph's views have a `render` of their own, which leaves out what is drawn on top.
            QWidget.render(widget, painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
            painter.setFont(widget.font())
            painter.setPen(widget.palette().color(QPalette.ColorRole.Text))
            painter.drawText(frame.adjusted(4, widget.height() + 3, -4, 0), Qt.TextFlag.TextWordWrap, caption)

    if path.suffix.lower() == ".svg":
        from PySide6.QtSvg import QSvgGenerator

        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setResolution(widget.logicalDpiX())
        drawing.setSize(frame.size())
        drawing.setViewBox(frame)
        paint(drawing)
    else:
        image = QImage(frame.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_SCALE)
        paint(image)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    with atomic_path(path) as scratch:
        scratch.write_bytes(buffer.data().data())
