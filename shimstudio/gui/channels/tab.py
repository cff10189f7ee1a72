"""Each channel's magnitude and phase."""

import math

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout

from shimstudio.gui.shell.tab import Page
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.colours import PHASE, ColourBar, Scale
from shimstudio.gui.widgets.layouts import column, holding, row
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.map_view import MapView


class ChannelsPage(Page):
    def __init__(self, workspace: Workspace, link: MapLink) -> None:
        super().__init__()
        self._workspace, self._link = workspace, link
        self.views: list[list[MapView]] = [[], []]  # Magnitudes, then phases.
        self._grids, self._bars = [QGridLayout(), QGridLayout()], [ColourBar(), ColourBar(PHASE)]
        self._arranged = (0, 0)
        names = ("Magnitude of each channel", "Phase of each channel")
        halves = [
            holding(row((g, 1), bar), name)
            for g, bar, name in zip(self._grids, self._bars, names, strict=True)
        ]
        self.setLayout(column(*((half, 1) for half in halves), margin=4, spacing=8))
        workspace.changed.connect(self._follow)
        link.view_changed.connect(self.refresh)
        link.hovered.connect(self._label)

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self.refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.refresh()

    def redraw(self) -> None:
        maps, where = self._workspace.project.dataset.maps, self._workspace.project.where
        self._arrange(maps.channels)
        planes = self._link.layout.to_screen(
            np.where(maps.usable[where.key][..., None], maps.data[where.key], np.nan)
        )
        magnitudes = np.abs(planes)
        top = np.percentile(magnitudes[np.isfinite(magnitudes)], 99) if maps.usable[where.key].any() else 0
        self._bars[0].set_scale(
            Scale(
                0, float(f"{top:.2g}") or 1.0, f"|B1+| ({maps.unit.replace('uT', 'µT') or 'arbitrary units'})"
            )
        )
        for channel in range(maps.channels):
            self.views[0][channel].set_values(magnitudes[..., channel], self._bars[0].scale)
            self.views[1][channel].set_values(np.angle(planes[..., channel], deg=True), PHASE)
        self._label()

    def _arrange(self, channels: int) -> None:
        height, width = np.multiply(
            (self._link.home.height(), self._link.home.width()), self._link.layout.spacing
        )

        def zoom(columns: int) -> float:
            return min(
                (self.width() - 70) / columns / width,
                self.height() / 2 / math.ceil(channels / columns) / height,
            )

        columns = max(range(1, channels + 1), key=zoom)
        if (channels, columns) == self._arranged:
            return
        self._arranged = channels, columns
        for views, grid in zip(self.views, self._grids, strict=True):
            grid.setSpacing(2)
            views += [MapView(self._link, lettered=not views and not n) for n in range(channels - len(views))]
            for channel, view in enumerate(views):
                grid.removeWidget(view)
                if channel < channels:
                    view.setMinimumSize(16, 16)
                    view.blends = False
                    grid.addWidget(view, *divmod(channel, columns))
                view.setVisible(channel < channels)

    def _label(self) -> None:
        """Each map shows its own value under the cursor."""
        cell = self._link.cell(self._link.cursor)
        for views, pattern in zip(self.views, ("{:.3g}", "{:.0f}°"), strict=True):
            for channel, view in enumerate(views):
                known = (
                    cell is not None
                    and view.values is not None
                    and view.values.shape == self._link.layout.shape
                )
                value = view.values[cell] if known and view.values is not None else math.nan
                view.corner = f"Tx{channel + 1}" + ("" if math.isnan(value) else "\n" + pattern.format(value))
