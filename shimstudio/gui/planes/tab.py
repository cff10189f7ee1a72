"""The Planes tab: the selected design in three planes with one cursor, beside its histogram."""

import numpy as np
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from shimstudio.gui.planes.scene import PlanesScene, compose
from shimstudio.gui.shell import images, scales
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.histogram import histogram_panel
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.summary import Summary
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.shell.three_planes import ThreePlanes, in_roi
from shimstudio.gui.widgets.colours import MZ
from shimstudio.gui.widgets.figure_cells import card_cells
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.figures import Figures
from shimstudio.gui.widgets.layouts import column, holding, label, row
from shimstudio.writers.figure import Figure


class PlanesTab(Tab):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._selection, self._display = context, context.selection, context.display_settings
        self._runner, self._bar = context.jobs.runner(), LevelBar(context.display_settings)
        self._counted: object = None
        self._title, self.figures, self.histogram = label(bold=True), Figures(), FigureView("Histogram")
        self._title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.summary, self.planes = Summary(context), ThreePlanes(context, "Plane", self._in_quarters)
        planes = holding(row((self.planes, 1), self._bar), "All three planes")
        self.setLayout(column(planes))
        for signal in (context.selection.changed, context.solvers.changed, context.display_settings.changed):
            signal.connect(self.refresh)
        context.workspace.changed.connect(lambda names: self._runner.cancel() if "maps" in names else None)

    def _in_quarters(self, *views: QWidget) -> QGridLayout:
        grid, figures = QGridLayout(), holding(column(self._title, self.figures, (self.histogram, 1)))
        grid.setSpacing(4)
        grid.setContentsMargins(0, 0, 0, 0)
        for place, widget in enumerate([*views, figures]):
            grid.addWidget(widget, place // 2, place % 2)
            grid.setRowStretch(place // 2, 1)
            grid.setColumnStretch(place % 2, 1)
        return grid

    def redraw(self) -> None:
        selection = self._selection
        wanted = selection.cache, self._context.workspace.project, selection.choice, selection.iteration
        denoised = self._display.mode == "denoised"
        self._runner.submit(lambda: compose(*wanted, denoised), self._draw, patience=1.0)

    def _draw(self, scene: PlanesScene) -> None:
        design, project, dataset = scene.design, scene.project, scene.project.dataset
        self._title.setText(design.title if design else self._selection.name(self._selection.choice))
        part = design.parts[0] if design and len(design.parts) == 1 else self._selection.part()
        self.figures.show_cells(card_cells(part))
        self.summary.show_for([design] if design else [], scene.refusal)
        if design is None:
            self.planes.show_nothing(project)
            self._counted = None
            self.histogram.show_message("")
            return
        has_phase = not design.task.kind.pulsed and design.modes == 1
        lacking = ("image",) if has_phase else ("image", "phase")
        mode = "magnitude" if self._display.mode in lacking else self._display.mode
        wanted_unit = "degrees" if design.task.kind.pulsed else self._display.unit
        target, unit = scales.in_unit(wanted_unit, design.parts[0], dataset.maps)
        values = [scales.values_of(mode, share, target) for share in scene.shares]
        default = scales.default_scale(mode, target, unit)
        if mode == "magnitude" and design.parts[0].excitation.spin_target.inverts:
            values, default = [np.cos(np.radians(degrees)) for degrees in values], MZ
        if scene.mz and scales.shows_mz(self._display):
            values, default = list(scene.mz), MZ
        if mode == "b0" and dataset.b0 is not None:
            values = [
                np.where(dataset.maps.usable[at.key], dataset.b0[at.key], np.nan) for at in scene.slices
            ]
        for axis, (view, surface) in enumerate(zip(self.planes.views, self.planes.surfaces, strict=True)):
            denoised = scene.denoised[axis] if scene.denoised else None
            view.crosses = surface.link.layout.cells(denoised.left_out).tolist() if denoised else ()
            view.corner = denoised.legend if denoised else ""
        shares = [np.abs(plane) for plane in scene.shares]
        if images.shows_image(self._display, design.parts[0]):
            self.planes.show_image(project, design, shares, self._bar)
        else:
            scale = self._bar.fit(default, in_roi(project, values))
            self.planes.show_design(project, design, values, scale, shares)
        counted = design.weights.tobytes(), design.task.inputs, target
        if counted != self._counted and scene.sample is not None:
            self._counted, heading = counted, scales.default_scale("magnitude", target, unit).label
            panel = histogram_panel(
                {design.choice: scene.sample}, scene.baselines, self._selection.name, target, heading
            )
            self.histogram.show_figure(Figure([[panel]]))
