"""Slice-selective pulses side by side, above their curves."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.fields.geometry import Slice
from shimstudio.gui.pulses import pulse_figures
from shimstudio.gui.pulses.kspace_plot import KspacePlot
from shimstudio.gui.pulses.race_page import SIDES, RacePage
from shimstudio.gui.pulses.scene import ShownPulse
from shimstudio.gui.shell import images
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.widgets.colours import Scale, colour_of, flip_scale
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, row
from shimstudio.gui.widgets.map_card import MapCard
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.project.project import Project
from shimstudio.writers.figure import Figure


class DesignPage(RacePage):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._link = context.link
        cards = [
            MapCard([title], [MapView(self._link, f"{side} {band} map") for band in ("flip-angle", "fat")])
            for title, side in zip(self.titles, SIDES, strict=True)
        ]
        self._bars = [
            LevelBar(context.display_settings),
            LevelBar(context.display_settings),
        ]  # Water, then fat.
        self.kspace, self.figure = (
            KspacePlot("Spokes in k-space", "The spokes in the slice plane"),
            FigureView("Pulse curves"),
        )
        self.take_charge_of(cards, [self.kspace])
        bars = column(*self._bars, spacing=0)
        bars.setContentsMargins(0, 20, 0, 30)
        maps = holding(row(*((card, 1) for card in cards), bars, spacing=4), "All flip-angle maps")
        self.plots.setLayout(row((self.kspace, 1), (self.figure, 1)))
        self.setLayout(column((maps, 7), (self.plots, 3), margin=2))
        context.link.inspected.connect(self.refresh)

    def slices(self, project: Project) -> list[Slice]:
        return [project.where] if self._selection.kind.selective else []

    def draw(self, project: Project, slices: list[Slice]) -> None:
        shown, selected = self.shown, self._selection.choice
        pulses, banded = (
            {each.choice: each.result for each in shown if each.result},
            shown[0].choice.kind.spectral,
        )
        first = pulses.get(selected, next(iter(pulses.values()), None))
        as_image = images.shows_image(display := self._context.display_settings, first)
        planes = [self._planes(project, own, as_image) for own in shown]
        if first is not None:
            flip, roi = first.pulse.flip, project.dataset.roi[project.where.key]
            water = images.image_scale(display, first) if as_image else flip_scale(flip)
            for band, scale in enumerate((water, Scale(0, flip / 5, "In fat (°)"))):
                self._bars[band].fit(
                    scale, [images.inside(own[band], roi) for own in planes if len(own) > band]
                )
        self._bars[1].setVisible(banded)
        for each, card, own in zip(shown, self.cards, planes, strict=False):
            card.views[1].setVisible(banded)
            self._show_card(project, each, card, own)
        self.kspace.setVisible(not banded)
        k = pulses[selected].pulse.k if selected in pulses and not banded else np.zeros((0, 3))
        self.kspace.show_spokes(
            k, project.dataset.maps.grid.plane_axes(project.where.axis)[2], colour_of(selected)
        )
        if not pulses:
            self.figure.show_message("")
            return
        panels = [pulse_figures.cost_panel(pulses), *self.sweep_panels()]
        if banded and (voxel := self._voxel()) is not None:
            panels.append(pulse_figures.spectrum_panel(pulses, project.dataset, voxel))
        self.figure.show_figure(Figure([panels]))

    def _voxel(self) -> tuple[int, int, int] | None:
        """The inspected voxel, or else one in the middle of the ROI."""
        dataset, where = self._workspace.project.dataset, self._workspace.project.where
        if cell := self._link.cell(self._link.probe):
            voxel = self._link.layout.voxel(*cell, where.index)
            if dataset.maps.usable[voxel]:
                return voxel
        inside = where.voxels(dataset.roi[where.key] & dataset.maps.usable[where.key])
        return (
            tuple(inside[np.argmin(np.abs(inside - inside.mean(0)).sum(1))].tolist()) if len(inside) else None
        )

    def _planes(self, project: Project, shown: ShownPulse, as_image: bool) -> list[Array]:
        """What a pulse's maps show: its flip angles in water or else its image, and then those in fat."""
        if not as_image or shown.design is None or not shown.maps:
            return list(shown.maps)
        shares, display = shown.maps[0] / shown.design.pulse.flip, self._context.display_settings
        return [images.image_values(display, shown.design.parts, project.where, [shares]), *shown.maps[1:]]

    def _show_card(self, project: Project, shown: ShownPulse, card: MapCard, planes: list[Array]) -> None:
        layout = self._link.layout
        if shown.design is None or shown.result is None:
            strength = layout.to_screen(project.dataset.maps.strength(project.where))
            for band, view in enumerate(card.views):
                show_anatomy(view, strength, "" if band else shown.refusal)
            return
        for band, (view, degrees) in enumerate(zip(card.views, shown.maps, strict=False)):
            nulls = [
                null.voxel
                for null in shown.result.metrics.nulls
                if null.voxel[project.where.axis] == project.where.index
            ]
            view.nulls = [] if band else [tuple(layout.cells(np.array(voxel))) for voxel in nulls]
            named = len(shown.maps) > 1 and planes[band] is degrees
            view.message, view.corner = "", ("Water", "Fat")[band] if named else ""
            view.set_values(
                layout.to_screen(planes[band]),
                self._bars[band].scale,
                layout.to_screen(degrees / shown.design.pulse.flip) if band == 0 else None,
            )
