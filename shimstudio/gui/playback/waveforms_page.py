"""The page with the waveforms and k-space, and a slider through time that tips the spins on a map."""

from typing import NamedTuple

import numpy as np
from PySide6.QtWidgets import QWidget

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import join, message_of
from shimstudio.design.check import export_playback
from shimstudio.design.result import Result
from shimstudio.gui.playback.page import PlaybackPage, PlaybackScene, SliceMap
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, label, row, slider
from shimstudio.gui.widgets.notice import Banner
from shimstudio.gui.widgets.wording import worded
from shimstudio.writers import check_figures
from shimstudio.writers.figure import Figure

_FRAMES = 100


class _Frames(NamedTuple):
    """The `degrees` (frames, voxels) at `voxels`, after `times` ms, and what an export would say."""

    times: Array
    voxels: Array
    degrees: Array
    summary: str
    warnings: str


def _as_exported(result: Result) -> tuple[str, str]:
    """The description of a designed pulse's samples, and the warnings about them."""
    if not (result.task.kind.pulsed and result.task.kind.methods):
        return "", ""
    try:
        exported = export_playback(result)
    except InputError as error:
        return "", message_of(error)
    return exported.describe(), join("\n", filter(None, [exported.refusal, *exported.warnings]))


class WaveformsPage(PlaybackPage):
    """Any `settings` stand beside the plots."""

    def __init__(self, context: Context, *settings: QWidget) -> None:
        super().__init__(context)
        self.view, self._bar = SliceMap(context, "Tipped so far (°)"), LevelBar(context.display_settings)
        self.waveforms, self.kspace = FigureView("Checked waveforms"), FigureView("Checked k-space")
        self.slider, self.time = slider("The time within the pulse", _FRAMES), label()
        self.slider.setValue(_FRAMES)
        self.time.setMinimumWidth(self.fontMetrics().horizontalAdvance("After 000.00 ms"))
        self._drawn: _Frames | None = None
        tipped = holding(row((self.view, 1), self._bar, spacing=4), "The magnetisation over time")
        self.summary, self.banner = label(wrap=True), Banner()
        self.banner.label.setFont(self.font())
        self.channel = combo({}, "The channel whose RF is plotted", letters=10)
        body = row((column((tipped, 3), (self.kspace, 2)), 1), (self.waveforms, 1))
        controls = row(label("Time"), (self.slider, 1), self.time, self.channel)
        plots = row((column((body, 1), controls), 1), *settings, spacing=10)
        self.setLayout(column(self.summary, self.banner, (plots, 1), margin=4))
        self.channel.activated.connect(self.refresh)
        self.slider.valueChanged.connect(self.refresh)

    def compute(self, scene: PlaybackScene) -> _Frames:
        waveforms, voxels = scene.played.waveforms, scene.played.shown_voxels(scene.project.where)
        ends = np.linspace(0, len(waveforms.rf), _FRAMES + 1).round().astype(int)
        distinct, frames = np.unique(ends, return_inverse=True)
        degrees = np.vstack([np.zeros(len(voxels)), scene.played.tipping(voxels, distinct[1:].tolist())])
        return _Frames(1e3 * waveforms.dwell * ends, voxels, degrees[frames], *_as_exported(scene.result))

    def draw(self, scene: PlaybackScene, computed: _Frames) -> None:
        played, frame = scene.played, self.slider.value()
        plane = played.on_plane(scene.project.where, computed.voxels, computed.degrees[frame])
        self.view.show_plane(scene, plane, scene.scale, self._bar)
        self.time.setText(f"After {computed.times[frame]:.2f} ms")
        self._tell(computed.summary, computed.warnings)
        channels = {channel: f"Tx{channel + 1}" for channel in range(played.dataset.maps.channels)}
        fill_combo(self.channel, {None: "All channels"} | channels, self.channel.currentData())
        panels = check_figures.waveform_panels(played, computed.times[frame], self.channel.currentData())
        self.waveforms.show_figure(Figure([[panel] for panel in panels]))
        if computed is not self._drawn:
            self._drawn, panels = computed, check_figures.kspace_panels(played)
            self.kspace.show_figure(Figure([panels]))
            self.kspace.setVisible(bool(panels))

    def _tell(self, summary: str, warnings: str) -> None:
        self.summary.setText(summary)
        self.summary.setVisible(bool(summary))
        self.banner.tell(worded(warnings))

    def clear(self, message: str) -> None:
        self._tell("", "")
        self.view.show_nothing()
        self.waveforms.show_message(message)
        self.kspace.hide()
        self.time.setText("")

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        return self.view.read_out(cell)
