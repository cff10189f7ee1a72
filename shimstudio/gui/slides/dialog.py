"""Choosing a figure and its look beside a preview, and saving it as a picture or a movie."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QApplication, QDialog, QProgressBar, QPushButton, QWidget

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.saver import PICTURE_KINDS
from shimstudio.gui.slides.sources import STUDY, Sources
from shimstudio.gui.state.jobs import JobRunner
from shimstudio.gui.widgets.forms import Field, Form, fields_of
from shimstudio.gui.widgets.layouts import column, holding, label, row
from shimstudio.gui.widgets.wording import worded
from shimstudio.writers.figure import Figure
from shimstudio.writers.slides import files
from shimstudio.writers.slides.slide import COLUMN, FIGURES, Look, Movie, Slide

_FIGURE = Field(
    "figure", "Figure", "What is drawn. One map is of the selected design.", FIGURES | {STUDY: "The study"}
)
_STILLS = PICTURE_KINDS | {"PDF drawing": ".pdf"}
_MOVIES = {"Animated GIF": ".gif", "MP4 video": ".mp4"}


class Preview(QWidget):
    """A picture, as large as fits, or else a message."""

    def __init__(self) -> None:
        super().__init__()
        self.image, self.message = QImage(), ""
        self.setAccessibleName("Preview")
        self.setMinimumSize(400, 260)

    def set_content(self, image: QImage, message: str = "") -> None:
        self.image, self.message = image, message
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.image.isNull():
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect().adjusted(30, 0, -30, 0), flags, self.message)
                return
            ratio = self.devicePixelRatioF()
            room = self.size().shrunkBy(self.contentsMargins() + 1) * ratio
            fitted = self.image.scaled(
                room, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
            frame = QRectF(0, 0, fitted.width() / ratio, fitted.height() / ratio)
            frame.moveCenter(QRectF(self.rect()).center())
            painter.drawImage(frame, fitted)
            painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
            painter.drawRect(frame)


def _still(content: Movie | Slide | Figure) -> Slide | Figure:
    return content.still if isinstance(content, Movie) else content


class SlideDialog(QDialog):
    """`remembered` keeps the size, theme and width for the next time."""

    def __init__(
        self, context: Context, remembered: dict[str, Any], drawing: JobRunner, saving: JobRunner
    ) -> None:
        super().__init__(context.window)
        self._context, self._remembered, self._drawing, self._saving = context, remembered, drawing, saving
        self._sources = Sources(context)
        self._figure, self._look = self._sources.usual, Look(show=self._sources.show, **remembered)
        self._content: Movie | Slide | Figure | None = None
        self.form, self.preview = Form([_FIGURE, *fields_of(Look)]), Preview()
        self.status, self.progress = label(wrap=True), QProgressBar()
        self.copy = self._button("&Copy", "Put the figure on the clipboard, as a picture", self._copy)
        self.save = self._button("&Save figure…", "As PNG, SVG or PDF", self._save_figure)
        self.save_movie = self._button(
            "Save &movie…", "The race or a null's walk, as GIF or MP4", self._save_movie
        )
        self.stop = self._button("S&top", "Stop, and write nothing", self._stop)
        close = self._button("Close", "", self.reject)
        side = column(self.form, None, self.status, row((self.progress, 1), self.stop), spacing=8)
        for button in (self.copy, self.save, self.save_movie, close):
            side.addWidget(button)
        panel = holding(side)
        panel.setFixedWidth(20 * self.fontMetrics().height())
        self.setLayout(row((self.preview, 1), panel, margin=10, spacing=12))
        self.setWindowTitle("Export a figure or a movie")
        self.resize(round(0.85 * context.window.width()), round(0.75 * context.window.height()))
        self.form.edited.connect(self._edit)
        self.form.refused.connect(self.status.setText)
        saving.changed.connect(self._offer)
        self._draw()

    def _button(self, text: str, tip: str, act: Callable[[], object]) -> QPushButton:
        """Enter in a field must not press any."""
        button = QPushButton(text, autoDefault=False)
        button.setToolTip(tip)
        button.clicked.connect(lambda: act())
        return button

    def done(self, result: int) -> None:
        self._drawing.cancel()
        self._saving.cancel()
        super().done(result)

    def _edit(self, name: str, value: Any) -> None:
        before = self._figure, self._look
        if name == "figure":
            self._figure = value
        else:
            changed: dict[str, Any] = {name: value or None}
            self._look = replace(self._look, **changed)
            self._remembered.update({own: getattr(self._look, own) for own in ("size", "theme", "width")})
        if (self._figure, self._look) != before:
            self.status.clear()
            self._draw()

    def _draw(self) -> None:
        figure, look, sources = self._figure, self._look, self._sources
        self.form.show_values({"figure": figure} | vars(look))
        self.form.forbid("show", "A study has maps of its own." * (figure == STUDY))
        self._content = None
        self._offer()
        if self.preview.image.isNull():
            self.preview.set_content(QImage(), "Drawing…")

        def work() -> tuple[Movie | Slide | Figure, bytes]:
            content = sources.content(figure, look.show)
            return content, files.render(
                _still(content), replace(look, width=1000 if look.size == COLUMN else 1600)
            )

        self._drawing.submit(work, self._take, lambda error: self.preview.set_content(QImage(), _text(error)))

    def _take(self, drawn: tuple[Movie | Slide | Figure, bytes]) -> None:
        self._content = drawn[0]
        self.preview.set_content(QImage.fromData(drawn[1]))
        self._offer()

    def _offer(self) -> None:
        busy, (_, done, total) = self._saving.busy, self._saving.progress
        self.form.setEnabled(not busy)
        for widget in (self.progress, self.stop):
            widget.setVisible(busy)
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.copy.setEnabled(not busy and self._content is not None)
        self.save.setEnabled(not busy and self._content is not None)
        self.save_movie.setEnabled(not busy and isinstance(self._content, Movie))

    def _copy(self) -> None:
        def take(png: bytes) -> None:
            QApplication.clipboard().setImage(QImage.fromData(png))
            self.status.setText("The figure is on the clipboard.")

        if (content := self._content) is not None:
            self._submit(lambda: files.render(_still(content), self._look), take)

    def _save_figure(self) -> None:
        if (content := self._content) is not None:
            self._write(_STILLS, lambda path: files.write_still(path, _still(content), self._look))

    def _save_movie(self) -> None:
        if isinstance(movie := self._content, Movie):
            self._write(_MOVIES, lambda path: files.write_movie(path, movie, self._look))

    def _write(self, kinds: Mapping[str, str], write: Callable[[Path], None]) -> None:
        if target := self._context.saver.target(self._figure, kinds, self):
            self._submit(partial(write, target[0]), lambda _: self.status.setText(f"Wrote {target[0].name}."))

    def _submit(self, work: Callable[[], Any], take: Callable[[Any], object]) -> None:
        self.status.setText("Drawing…")
        self._saving.submit(work, take, lambda error: self.status.setText(_text(error)))

    def _stop(self) -> None:
        self._saving.cancel()
        self.status.setText("Stopped. Nothing was written.")


def _text(error: InputError) -> str:
    return worded(message_of(error))
