"""kT-points side by side, each in three planes, above k-space and their costs."""

import numpy as np
from PySide6.QtWidgets import QLayout

from shimstudio.fields.geometry import Slice
from shimstudio.gui.pulses import pulse_figures
from shimstudio.gui.pulses.kspace_plot import KspacePlot
from shimstudio.gui.pulses.race_page import SIDES, RacePage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.images import shows_image
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.three_planes import ThreePlanes, in_roi, planes_of
from shimstudio.gui.widgets.colours import MZ, colour_of, flip_scale
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, row
from shimstudio.gui.widgets.map_card import MapCard
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.project.project import Project
from shimstudio.writers.figure import Figure

_K_PLANES = ([0, 1], [0, 2])


def _one_large(large: MapView, second: MapView, third: MapView) -> QLayout:
    return row((large, 5), (column((third, 1), (second, 1), spacing=2), 3), spacing=2)


class VolumePage(RacePage):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.planes: list[ThreePlanes] = []
        for side in SIDES:
            first = next(iter(self.planes), None)
            self.planes.append(ThreePlanes(context, f"{side} pulse, plane", _one_large, first, small=True))
        cards = [
            MapCard([title], planes.views, row(planes))
            for title, planes in zip(self.titles, self.planes, strict=True)
        ]
        self.kspace = [
            KspacePlot(f"kT-points in k{across}", "The kT-points") for across in ("x and ky", "x and kz")
        ]
        self.take_charge_of(cards, self.kspace)
        self._bar, self.figure = LevelBar(context.display_settings), FigureView("Cost of the kT-points")
        maps = holding(row(*((card, 1) for card in cards), self._bar, spacing=4), "All three pulses")
        self.plots.setLayout(row(*((plot, 4) for plot in self.kspace), (self.figure, 5)))
        self.setLayout(column((maps, 7), (self.plots, 3), margin=2))

    def slices(self, project: Project) -> list[Slice]:
        return planes_of(project) if self._selection.kind.volumetric else []

    def draw(self, project: Project, slices: list[Slice]) -> None:
        pulses, selected = (
            {each.choice: each.result for each in self.shown if each.result},
            self._selection.choice,
        )
        first = pulses.get(selected, next(iter(pulses.values()), None))
        as_mz = first is not None and first.pulse.spin_target.inverts
        values = [
            [np.cos(np.radians(plane)) if as_mz else plane for plane in each.maps] for each in self.shown
        ]
        as_image = shows_image(self._context.display_settings, first)
        if first is not None and not as_image:
            inside = [part for planes in values for part in in_roi(project, planes)]
            self._bar.fit(MZ if as_mz else flip_scale(first.pulse.flip), inside)
        for shown, planes, own in zip(self.shown, self.planes, values, strict=False):
            planes.title = self._selection.name(shown.choice)
            if shown.design is None or shown.result is None:
                planes.show_nothing(project, shown.refusal)
            else:
                shares = [plane / shown.design.pulse.flip for plane in shown.maps]
                if as_image:
                    planes.show_image(project, shown.design, shares, self._bar)
                else:
                    planes.show_design(project, shown.design, own, self._bar.scale, shares)
        k = pulses[selected].pulse.k if selected in pulses else np.zeros((0, 3))
        for plot, axes in zip(self.kspace, _K_PLANES, strict=True):
            plot.show_points(k, axes, colour_of(selected))
        panels = [each for each in (pulse_figures.cost_panel(pulses), *self.sweep_panels()) if each.series]
        self.figure.setVisible(bool(panels))
        if panels:
            self.figure.show_figure(Figure([panels]))
