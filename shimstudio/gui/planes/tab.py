"""The Planes tab: the selected design in three planes with one cursor, beside its histogram."""

import numpy as np
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from shimstudio.design.task import Kind
from shimstudio.gui.planes.scene import Scene, compose
from shimstudio.gui.shell import scales
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.widgets.figure_cells import card_cells
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, label, row
from shimstudio.gui.widgets.map_card import Figures
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.project.design import colour_of
from shimstudio.writers.figure import MAGNITUDE_TOP, Figure, Panel, Series

_EDGES = np.linspace(0, 1.25 * MAGNITUDE_TOP, 81)


class PlanesTab(Tab):
    """`views` go by array axis."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._selection, self._look = context, context.selection, context.look
        self._lane, self.surfaces = context.jobs.lane(), [context.surfaces.add(axis) for axis in range(3)]
        self.scene: Scene | None = None
        self._counted: object = None
        self.views = [MapView(surface.link, f"Plane {axis}") for axis, surface in enumerate(self.surfaces)]
        self._title, self.figures, self.histogram = label(bold=True), Figures(4), FigureView("Histogram")
        self._title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._bar, grid = LevelBar(context.look), QGridLayout()
        grid.setSpacing(4)
        summary = holding(column(self._title, self.figures, (self.histogram, 1)))
        quarters: list[QWidget] = [*self.views[::-1], summary]
        for place, widget in enumerate(quarters):
            grid.addWidget(widget, place // 2, place % 2)
        for line in range(2):
            grid.setRowStretch(line, 1)
            grid.setColumnStretch(line, 1)
        self.setLayout(row(holding(row((grid, 1), self._bar), "All three planes"), margin=4))
        for surface in self.surfaces:
            surface.link.crosshair = True
            surface.link.hovered.connect(lambda surface=surface: self._read_out(surface.where.axis))
        for signal in (context.selection.changed, context.solvers.changed, context.look.changed):
            signal.connect(self.refresh)
        context.workspace.changed.connect(lambda names: self._lane.cancel() if "maps" in names else None)

    @property
    def caption(self) -> str:
        return f"{self._context.workspace.project.dataset.maps.title}: {self._title.text()}"

    def showEvent(self, event: QShowEvent) -> None:
        for surface in self.surfaces:
            surface.wake(True)
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        for surface in self.surfaces:
            surface.wake(False)

    def redraw(self) -> None:
        selection = self._selection
        for surface in self.surfaces:
            surface.keeps_slice = selection.task.scope is not None
        wanted = selection.bench, self._context.workspace.project, selection.choice, selection.iteration
        self._lane.submit(lambda: compose(*wanted), self._draw, patience=1.0)

    def _draw(self, scene: Scene) -> None:
        self.scene, design, dataset = scene, scene.design, scene.project.dataset
        self._title.setText(design.title if design else self._selection.name(self._selection.choice))
        self.figures.show_cells(
            card_cells(design.parts[0] if design and len(design.parts) == 1 else self._selection.part())
        )
        if design is None:
            why = scene.refusal or self._context.solvers.why_none(self._selection.choice)
            for view, surface, where in zip(self.views, self.surfaces, scene.slices, strict=True):
                show_anatomy(
                    view, surface.link.layout.to_screen(dataset.maps.strength(where)), why * (where.axis == 2)
                )
            self._counted = None
            self.histogram.show_message("")
            return
        pulsed = design.task.kind.pulsed
        mode = "magnitude" if pulsed and self._look.mode == "phase" else self._look.mode
        target, unit = scales.in_unit("degrees" if pulsed else self._look.unit, design.parts[0], dataset.maps)
        values = [scales.values_of(mode, share, target) for share in scene.shares]
        if mode == "b0" and dataset.b0 is not None:
            values = [
                np.where(dataset.maps.usable[where.key], dataset.b0[where.key], np.nan)
                for where in scene.slices
            ]
        scale = self._bar.fit(
            scales.default_scale(mode, target, unit),
            [each[dataset.roi[where.key]] for each, where in zip(values, scene.slices, strict=True)],
        )
        nulls = np.array([null.voxel for part in design.parts for null in part.metrics.nulls]).reshape(-1, 3)
        for view, surface, where in zip(self.views, self.surfaces, scene.slices, strict=True):
            layout = surface.link.layout
            view.nulls = layout.cells(nulls[nulls[:, where.axis] == where.index]).tolist()
            view.message, view.corner = (
                "",
                f"{dataset.maps.grid.plane_name(where.axis).capitalize()} {where.index}",
            )
            view.banner = self._context.solvers.headline(design, scene.project) * (where.axis == 2)
            view.set_values(
                layout.to_screen(values[where.axis]),
                scale,
                layout.to_screen(np.abs(scene.shares[where.axis])),
            )
        counted = design.weights.tobytes(), design.task.region_inputs, list(scene.samples), target
        if counted != self._counted:
            self._counted = counted
            self._count(scene, target, scales.default_scale("magnitude", target, unit).label)

    def _count(self, scene: Scene, target: float, axis: str) -> None:
        series = []
        for choice, shares in scene.samples.items():
            counts = 100 * np.histogram(np.minimum(shares, _EDGES[-1]), _EDGES)[0] / max(len(shares), 1)
            baseline = scene.design is not None and choice != scene.design.choice
            name = self._selection.name(choice) + " shim" * (baseline and choice.kind is Kind.SHIM)
            series.append(
                Series(
                    target * np.repeat(_EDGES, 2)[1:-1],
                    np.repeat(counts, 2),
                    colour_of(choice),
                    name,
                    "dashed" if baseline else "line",
                )
            )
        self.histogram.show_figure(Figure([[Panel("", axis, "Voxels (%)", series)]]))

    def _read_out(self, axis: int) -> None:
        link, scene = self.surfaces[axis].link, self.scene
        if (
            (cell := link.cell(link.cursor))
            and scene
            and (values := self.views[axis].values) is not None
            and values.shape == link.layout.shape
        ):
            value = (
                f": {values[cell]:.4g}, {self._bar.scale.label}"
                if scene.design and np.isfinite(values[cell])
                else ""
            )
            self._context.say(f"Voxel {link.layout.voxel(*cell, scene.slices[axis].index)}{value}")
