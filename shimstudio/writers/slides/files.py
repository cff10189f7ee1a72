"""Slides as PNG, SVG or PDF, and movies as GIF or MP4."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.files import atomic_path
from shimstudio._base.jobs import checkpoint, report
from shimstudio.writers import figure_writer
from shimstudio.writers.figure import Figure
from shimstudio.writers.slides.drawing import drawn
from shimstudio.writers.slides.slide import COLUMN, SLIDE, Look, Movie, Slide

FIGURE_ENDINGS, MOVIE_ENDINGS = (".png", ".svg", ".pdf"), (".gif", ".mp4")
_WIDTHS, _GIF_WIDTHS = {SLIDE: 1920, COLUMN: 2100}, {SLIDE: 1280, COLUMN: 700}
_FRAMES_PER_SECOND = 10


def render(content: Slide | Figure, look: Look, kind: str = "png") -> bytes:
    """The bytes of a "png", "svg" or "pdf" file."""
    with drawn(content, look) as sheet:
        return figure_writer.saved(sheet, kind, (look.width or _WIDTHS[look.size]) / sheet.get_figwidth())


def write_still(path: Path, content: Slide | Figure, look: Look) -> None:
    _require_ending(path, FIGURE_ENDINGS)
    data = render(content, look, path.suffix.lower()[1:])
    with atomic_path(path) as scratch:
        checkpoint()
        scratch.write_bytes(data)


def write_movie(path: Path, movie: Movie, look: Look) -> None:
    """It reports its progress. If it is stopped, any file of that name stays as it was."""
    _require_ending(path, MOVIE_ENDINGS)
    with atomic_path(path) as scratch:
        (_write_gif if path.suffix.lower() == ".gif" else _write_mp4)(scratch, movie, look)
        checkpoint()


def mp4_encoder() -> Any:
    """The module that writes MP4. Raises InputError if it is not installed."""
    try:
        import imageio_ffmpeg

        imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "An MP4 needs an encoder, which is too large to come with ShimStudio. Install it with "
            "pip install imageio-ffmpeg, or save a GIF."
        ) from error
    return imageio_ffmpeg


def _require_ending(path: Path, endings: tuple[str, ...]) -> None:
    if path.suffix.lower() not in endings:
        raise InputError(f"This cannot be written to {path.name}. End the name in {', '.join(endings)}.")


def _pixels(slide: Slide, look: Look, width: int) -> Array:
    """The picture as RGB (rows, columns, 3), with an even number of each, as video needs."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with drawn(slide, look) as sheet:
        sheet.set_dpi(width / sheet.get_figwidth())
        canvas = FigureCanvasAgg(sheet)
        canvas.draw()
        rgba = np.asarray(canvas.buffer_rgba())
    return np.ascontiguousarray(rgba[: rgba.shape[0] // 2 * 2, : rgba.shape[1] // 2 * 2, :3])


def _frames(movie: Movie, look: Look, width: int) -> Iterator[Array]:
    for number, step in enumerate(movie.seconds):
        report("Drawing the movie", number, len(movie.seconds))
        yield _pixels(movie.slide_at(step), look, width)


def _write_gif(path: Path, movie: Movie, look: Look) -> None:
    from PIL import Image

    width = look.width or _GIF_WIDTHS[look.size]
    # One palette for all, so that colours do not flicker and what stays the same is stored once.
    palette = Image.fromarray(_pixels(movie.still, look, width)).quantize(255, Image.Quantize.MAXCOVERAGE, 1)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in _frames(movie, look, width)
    )
    milliseconds = [round(1e3 * seconds) for seconds in movie.seconds.values()]
    first.save(
        path,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=milliseconds if rest else milliseconds[0],
        loop=0,
    )


def _write_mp4(path: Path, movie: Movie, look: Look) -> None:
    """H.264 in 4:2:0, which presentation programs play."""
    encoder, width = mp4_encoder(), look.width or _WIDTHS[look.size]
    size = _pixels(movie.still, look, width).shape[1::-1]
    options = ["-crf", "18", "-preset", "veryfast", "-movflags", "+faststart", "-f", "mp4"]
    stream = encoder.write_frames(
        str(path),
        size,
        fps=_FRAMES_PER_SECOND,
        quality=None,
        macro_block_size=2,
        output_params=options,
        codec="libx264",
        ffmpeg_log_level="quiet",
    )
    with closing(stream):
        stream.send(None)
        for frame, seconds in zip(_frames(movie, look, width), movie.seconds.values(), strict=True):
            for _ in range(round(seconds * _FRAMES_PER_SECOND)):
                stream.send(frame)
