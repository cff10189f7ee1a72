"""The layers of a map as one picture, which is drawn again only when one of them changes."""

import numpy as np
from PySide6.QtCore import QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QPixmap, QTransform

from shimstudio._base.arrays import Array
from shimstudio.gui.widgets.colours import Scale
from shimstudio.gui.widgets.map_link import MapLink

BACKGROUND, OUTLINE = "#14161a", "#dcdfe4"
_VEIL_OVER_ANATOMY = 0.4


def cosmetic_pen(colour: str, width: float = 1.0) -> QPen:
    pen = QPen(QColor(colour), width)
    pen.setCosmetic(True)
    return pen


def coloured(values: Array, scale: Scale) -> QImage:
    """NaN is clear."""
    levels = np.clip((values - scale.low) * (256 / (scale.high - scale.low)), 0, 255)
    pixels = scale.pixels[np.where(np.isnan(levels), 256, levels).astype(np.intp)]
    rows, columns = values.shape
    return QImage(
        pixels.tobytes(), columns, rows, 4 * columns, QImage.Format.Format_ARGB32_Premultiplied
    ).copy()


class Layers:
    """From the bottom: anatomy, the field, the veil outside the ROI, and the outlines.

    A field that `is_image` stands alone on black, as a scan does, unless the ROI is being drawn.
    """

    def __init__(self, link: MapLink) -> None:
        self._link = link
        self.field, self.is_image = QImage(), False
        self._picture, self._ground = QPixmap(), QPixmap()
        self._drawn: object = None
        self._grounded: object = None

    def picture(self, size: QSize, ratio: float, to_screen: QTransform, opacity: float | None) -> QPixmap:
        """With the field's `opacity`, the anatomy shows through."""
        link = self._link
        if self.is_image and not link.drawing:
            return self._image(size, ratio, to_screen)
        anatomy = QImage() if opacity is None else link.anatomy
        ground = size, ratio, to_screen, link.whole, anatomy.cacheKey()
        if ground != self._grounded:
            self._ground, self._grounded = QPixmap(size * ratio), ground
            self._ground.setDevicePixelRatio(ratio)
            self._ground.fill(QColor(BACKGROUND))
            with QPainter(self._ground) as painter:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(to_screen.mapRect(link.whole), anatomy)
        wanted = ground, self.field.cacheKey(), link.veil.cacheKey(), opacity, link.line_weight
        if wanted != self._drawn:
            self._picture, self._drawn = self._ground.copy(), wanted
            with QPainter(self._picture) as painter:
                painter.drawImage(to_screen.mapRect(link.whole), self._veiled(opacity))
                painter.setTransform(to_screen)
                for path, colour, width in (
                    (link.outline, OUTLINE, 1),
                    *((*each, 2) for each in link.named),
                ):
                    painter.strokePath(path, cosmetic_pen(colour, width * link.line_weight))
        return self._picture

    def _image(self, size: QSize, ratio: float, to_screen: QTransform) -> QPixmap:
        wanted = size, ratio, to_screen, self.field.cacheKey()
        if wanted != self._drawn:
            self._picture, self._drawn = QPixmap(size * ratio), wanted
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor("black"))
            with QPainter(self._picture) as painter:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(to_screen.mapRect(self._link.whole), self.field)
        return self._picture

    def _veiled(self, opacity: float | None) -> QImage:
        """Blending the few voxels is far cheaper than blending the many pixels."""
        image = QImage(self.field.size(), QImage.Format.Format_ARGB32_Premultiplied)
        image.fill(0)
        with QPainter(image) as painter:
            painter.setOpacity(1.0 if opacity is None else opacity)
            painter.drawImage(0, 0, self.field)
            painter.setOpacity(1.0 if opacity is None else _VEIL_OVER_ANATOMY)
            painter.drawImage(QRectF(image.rect()), self._link.veil)
        return image
